"""Stands in for a subentry's flow, so that its code is loaded only when its dialog opens."""

from typing import Any

from homeassistant.config_entries import ConfigSubentryFlow, SubentryFlowResult

from ..late import async_load
from ..subentry_kinds import CONTROLLER_KINDS
from ..tariff import SUBENTRY_TARIFF

SUBENTRY_FLOWS = {
    SUBENTRY_TARIFF: "flows.tariff:TariffFlow",
    **{name: paths.flow for name, paths in CONTROLLER_KINDS.items()},
}
"""Where each type of subentry has its flow."""


class LateSubentryFlow(ConfigSubentryFlow):
    """Becomes the real flow in its first step. That one's `__init__` is not run."""

    async def async_step_user(self, answer: dict[str, Any] | None = None) -> SubentryFlowResult:
        """Add a subentry."""
        await self._async_become()
        return await self.async_step_user(answer)

    async def async_step_reconfigure(
        self, answer: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Edit one."""
        await self._async_become()
        return await self.async_step_reconfigure(answer)

    async def _async_become(self) -> None:
        self.__class__ = await async_load(self.hass, SUBENTRY_FLOWS[self._subentry_type])
