"""Makes a meter's `ev_charger` subentries into running controllers."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import time
from functools import partial

from homeassistant.config_entries import ConfigSubentry
from homeassistant.const import Platform
from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback
from homeassistant.helpers.entity import Entity
from homeassistant.util import dt as dt_util

from ..memory import ControlMemory
from ..sources import Sources
from . import stored
from .charger import CarCharger
from .entities import PLATFORMS, make_entities
from .group import ChargerGroup
from .model import WEEKDAYS, ChargeMode, Goal


class Cars:
    """All chargers of one meter, as a `ControllerKind`."""

    platforms: Sequence[Platform] = PLATFORMS

    def __init__(
        self,
        hass: HomeAssistant,
        subentries: Sequence[ConfigSubentry],
        sources: Sources,
        memory: ControlMemory,
    ) -> None:
        self.chargers = {
            each.subentry_id: _make_charger(hass, each, sources, memory) for each in subentries
        }
        self._group = group = ChargerGroup(hass, list(self.chargers.values()), sources)
        self._forget_demand = partial(sources.cars.async_set, hass, 0.0, from_grid=False)
        self.async_start = group.async_start
        self._stops = [_async_keep_saved(each, memory) for each in self.chargers.values()]
        self.async_shut_down = group.async_shut_down

    async def async_stop(self) -> None:
        """Leave the chargers as they are."""
        await self._group.async_stop()
        while self._stops:
            self._stops.pop()()

    async def async_release(self, subentry_id: str) -> None:
        """A charger stays as it is, but nobody watches it any more."""
        self._forget_demand()

    def entities(
        self, subentry_id: str, platform: Platform, texts: Mapping[str, str]
    ) -> Iterator[Entity]:
        """One charger's entities of one platform."""
        return make_entities(self.chargers[subentry_id], subentry_id, platform, texts)


def _make_charger(
    hass: HomeAssistant, subentry: ConfigSubentry, sources: Sources, memory: ControlMemory
) -> CarCharger:
    config = subentry.data
    charger = CarCharger(hass, subentry.title, config, sources)
    by_weekday = {
        number: time.fromisoformat(config[f"ready_by_{day}"])
        for number, day in enumerate(WEEKDAYS)
        if config.get(f"ready_by_{day}")
    }
    mode = ChargeMode.CHEAP if sources.has_prices() else ChargeMode.SOLAR
    charger.goal = Goal(mode, by_weekday=by_weekday)
    if record := memory.claim(subentry.subentry_id, partial(stored.dump, charger)):
        stored.restore(charger, record)
        # The form may have got new times for the weekdays.
        session = charger.planner.session
        if session and session.deadline and session.deadline > dt_util.utcnow().timestamp():
            charger.planner.forget_deadline()
    return charger


@callback
def _async_keep_saved(charger: CarCharger, memory: ControlMemory) -> CALLBACK_TYPE:
    essentials: object = None
    session_seen = charger.planner.session

    @callback
    def decided() -> None:
        nonlocal essentials, session_seen
        if (now := stored.essentials(charger)) != essentials:
            memory.async_changed(important=True)
        elif charger.planner.session != session_seen:
            memory.async_changed(important=False)
        essentials, session_seen = now, charger.planner.session

    return charger.async_listen(decided)
