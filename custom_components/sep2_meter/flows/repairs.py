"""The repairs that the user can carry out with a click."""

from abc import ABC, abstractmethod
from typing import Any

from homeassistant.components.repairs import ConfirmRepairFlow, RepairsFlowResult
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import issue_registry as ir

from .. import sep2
from ..connection.keystore import async_get_keystore
from ..connection.probe import is_taken
from ..const import DOMAIN
from ..runtime import MeterConfigEntry
from .changes import async_replace_meter, async_use_identity


class _EntryRepairFlow(ConfirmRepairFlow, ABC):
    """Shows the issue's text, and acts once the user confirms."""

    def __init__(self, entry: MeterConfigEntry) -> None:
        self._entry = entry

    async def async_step_confirm(self, answer: dict[str, Any] | None = None) -> RepairsFlowResult:
        if ir.async_get(self.hass).async_get_issue(DOMAIN, self.issue_id) is None:
            return self.async_abort(reason="solved")
        if answer is None:
            return await super().async_step_confirm()
        return await self._async_confirmed()

    @abstractmethod
    async def _async_confirmed(self) -> RepairsFlowResult: ...


class ReplacedMeterFlow(_EntryRepairFlow):
    """The user says that the other device at the address is their new meter."""

    async def _async_confirmed(self) -> RepairsFlowResult:
        meter_lfdi = str((self.data or {})["meter_lfdi"])
        if is_taken(self.hass, meter_lfdi, self._entry):
            return self.async_abort(reason="already_configured")
        await async_replace_meter(self.hass, self._entry, meter_lfdi)
        return self.async_create_entry(data={})


class RenewalFlow(_EntryRepairFlow):
    """Makes the next certificate, and shows its LFDI."""

    async def _async_confirmed(self) -> RepairsFlowResult:
        keys, identity = await async_get_keystore(self.hass), sep2.Identity.generate()
        try:
            await keys.async_add(identity)
        except HomeAssistantError:
            return self.async_abort(reason="not_saved")
        await async_use_identity(self.hass, self._entry, identity.lfdi)
        # Finishing would announce that it is repaired, which it isn't until the meter accepts.
        return self.async_abort(
            reason="renewal_started", description_placeholders={"lfdi": identity.lfdi}
        )
