"""Makes a meter's `peak_guard` subentries into running controllers."""

import asyncio
import time
from collections.abc import Mapping, Sequence
from functools import partial

from homeassistant.config_entries import ConfigSubentry
from homeassistant.const import Platform
from homeassistant.core import callback
from homeassistant.helpers.entity import Entity

from ..subentries import SubentryControllers
from . import stored
from .decide import GuardSettings
from .demand import MeterDemand
from .entities import PLATFORMS, make_entity
from .guard import PeakGuard


class PeakGuards(SubentryControllers[PeakGuard]):
    """All peak guards of one meter, as a `ControllerKind`."""

    platforms: Sequence[Platform] = PLATFORMS

    def entities(
        self, subentry_id: str, platform: Platform, texts: Mapping[str, str]
    ) -> list[Entity]:
        """One guard's entities of one platform."""
        return [make_entity(self._controllers[subentry_id], subentry_id, platform)]

    @callback
    def async_start(self) -> None:
        """Take the loads over as they are."""
        for guard in self._controllers.values():
            guard.async_expect_silence()
            guard.async_start()

    async def async_release(self, subentry_id: str) -> None:
        """Switch back on what a guard has shed."""
        await self._controllers[subentry_id].async_release()

    async def async_shut_down(self) -> None:
        """Shed loads stay off: switching them on for a restart could set the month's peak."""
        guards = self._controllers.values()
        await asyncio.gather(*(each.async_shut_down(may_restore=False) for each in guards))

    async def _async_stop_controllers(self) -> None:
        await asyncio.gather(*(each.async_stop() for each in self._controllers.values()))

    def _make(self, subentry: ConfigSubentry) -> PeakGuard:
        form, settings = subentry.data, GuardSettings.of(subentry.data)
        minutes, by_tariff = int(form.get("window", 15)), form.get("follow_tariff", True)
        demand = MeterDemand(self._sources, minutes, settings.max_age, by_tariff=by_tariff)
        guard = PeakGuard(self._hass, subentry.subentry_id, settings, demand, demand.is_charged)
        if record := self._memory.claim(subentry.subentry_id, partial(stored.dump, guard, demand)):
            stored.restore(guard, demand, record)
        return guard

    def _essentials(self, controller: PeakGuard) -> object:
        return controller.enabled, controller.state.manual

    def _progress(self, controller: PeakGuard) -> object:
        """The running average moves all the time."""
        return time.time()
