"""Makes a meter's `peak_guard` subentries into running controllers."""

import asyncio
from collections.abc import Mapping, Sequence
from functools import partial

from homeassistant.config_entries import ConfigSubentry
from homeassistant.const import Platform
from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback
from homeassistant.helpers.entity import Entity

from ..memory import ControlMemory
from ..sources import Sources
from . import stored
from .decide import GuardSettings
from .demand import MeterDemand
from .entities import PLATFORMS, make_entity
from .guard import PeakGuard


class PeakGuards:
    """All peak guards of one meter, as a `ControllerKind`."""

    platforms: Sequence[Platform] = PLATFORMS

    def __init__(
        self,
        hass: HomeAssistant,
        subentries: Sequence[ConfigSubentry],
        sources: Sources,
        memory: ControlMemory,
    ) -> None:
        self._guards = {
            each.subentry_id: _make_guard(hass, each, sources, memory) for each in subentries
        }
        self._stops = [_async_keep_saved(each, memory) for each in self._guards.values()]

    def entities(
        self, subentry_id: str, platform: Platform, texts: Mapping[str, str]
    ) -> list[Entity]:
        """One guard's entities of one platform."""
        return [make_entity(self._guards[subentry_id], subentry_id, platform)]

    @callback
    def async_start(self) -> None:
        """Take the loads over as they are."""
        for guard in self._guards.values():
            guard.async_expect_silence()
            guard.async_start()

    async def async_stop(self) -> None:
        """Leave the loads as they are."""
        await asyncio.gather(*(each.async_stop() for each in self._guards.values()))
        while self._stops:
            self._stops.pop()()

    async def async_release(self, subentry_id: str) -> None:
        """Switch back on what a guard has shed."""
        await self._guards[subentry_id].async_release()

    async def async_shut_down(self) -> None:
        """Take the safe states."""
        await asyncio.gather(*(each.async_shut_down() for each in self._guards.values()))


def _make_guard(
    hass: HomeAssistant, subentry: ConfigSubentry, sources: Sources, memory: ControlMemory
) -> PeakGuard:
    form, settings = subentry.data, GuardSettings.of(subentry.data)
    minutes, by_tariff = int(form.get("window", 15)), form.get("follow_tariff", True)
    demand = MeterDemand(sources, minutes, settings.max_age, by_tariff=by_tariff)
    guard = PeakGuard(hass, subentry.subentry_id, settings, demand, demand.is_charged)
    if record := memory.claim(subentry.subentry_id, partial(stored.dump, guard, demand)):
        stored.restore(guard, demand, record)
    return guard


@callback
def _async_keep_saved(guard: PeakGuard, memory: ControlMemory) -> CALLBACK_TYPE:
    essentials: object = None

    @callback
    def decided() -> None:
        nonlocal essentials
        before, essentials = essentials, (guard.enabled, guard.state.manual)
        memory.async_changed(important=essentials != before)

    return guard.async_listen(decided)
