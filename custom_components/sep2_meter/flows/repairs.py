"""The repairs that the user can carry out with a click."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, cast

import probatio
from homeassistant.components.repairs import ConfirmRepairFlow, RepairsFlow, RepairsFlowResult
from homeassistant.config_entries import ConfigEntryState
from homeassistant.const import CONF_PIN
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import issue_registry as ir
from homeassistant.helpers.selector import selector

from .. import sep2
from ..connection.entry_data import EntryData
from ..connection.keystore import async_get_keystore
from ..connection.probe import is_taken
from ..const import DOMAIN
from ..runtime import MeterConfigEntry
from ..text import plain
from .changes import async_replace_meter, async_use_identity

if TYPE_CHECKING:
    from ..function_sets.registration import RegistrationPart

_CONNECTION_POINT = "connection_point_id"
_REGISTRATION_FIELDS = probatio.Schema(
    {
        probatio.Optional(CONF_PIN): selector({"text": {"type": "password"}}),
        probatio.Optional(_CONNECTION_POINT): selector({"text": {}}),
    }
)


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


class RegistrationFlow(RepairsFlow):
    """Registers the site. It outlives its repair, which goes as soon as the server has a site."""

    ISSUES = ("no_site", "registration_unfinished")

    def __init__(self, entry: MeterConfigEntry) -> None:
        self._entry = entry

    async def async_step_init(self, _: dict[str, Any] | None = None) -> RepairsFlowResult:
        """Show the form."""
        return self._show({CONF_PIN: self._entry.options.get(CONF_PIN)})

    async def async_step_register(self, answer: dict[str, Any] | None = None) -> RepairsFlowResult:
        """Send what the user has entered."""
        if answer is None:
            return await self.async_step_init()
        entry = self._entry
        loaded = entry.state is ConfigEntryState.LOADED
        part = entry.runtime_data.function_sets.parts.get("registration") if loaded else None
        if part is None:
            return self._show(answer, "not_connected")
        pin, point = (answer.get(key, "").strip() or None for key in (CONF_PIN, _CONNECTION_POINT))
        outcome = await cast("RegistrationPart", part).async_register(pin, point)
        if outcome.error:
            return self._show(answer, outcome.error)
        if outcome.remark:
            return self.async_abort(reason=outcome.remark)
        return self.async_create_entry(data={})

    def _show(self, values: dict[str, Any], error: str | None = None) -> RepairsFlowResult:
        entry = self._entry
        return self.async_show_form(
            step_id="register",
            data_schema=self.add_suggested_values_to_schema(_REGISTRATION_FIELDS, values),
            errors={"base": error} if error else None,
            description_placeholders={
                "name": plain(entry.title),
                "lfdi": EntryData.of(entry).identity,
            },
        )
