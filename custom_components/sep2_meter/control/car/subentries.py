"""Makes a meter's `ev_charger` subentries into running controllers."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import time
from functools import cached_property, partial

from homeassistant.config_entries import ConfigSubentry
from homeassistant.const import Platform
from homeassistant.core import callback
from homeassistant.helpers.entity import Entity
from homeassistant.util import dt as dt_util

from ..subentries import SubentryControllers
from . import stored
from .charger import CarCharger
from .entities import PLATFORMS, make_entities
from .group import ChargerGroup
from .model import WEEKDAYS, ChargeMode, Goal


class Cars(SubentryControllers[CarCharger]):
    """All chargers of one meter, as a `ControllerKind`."""

    platforms: Sequence[Platform] = PLATFORMS

    def entities(
        self, subentry_id: str, platform: Platform, texts: Mapping[str, str]
    ) -> Iterator[Entity]:
        """One charger's entities of one platform."""
        return make_entities(self._controllers[subentry_id], subentry_id, platform, texts)

    @callback
    def async_start(self) -> None:
        """Take the chargers over as they are."""
        self._group.async_start()

    async def async_release(self, subentry_id: str) -> None:
        """A charger stays as it is, but nobody watches it any more."""
        self._sources.cars.async_set(self._hass, 0.0, from_grid=False)

    async def async_shut_down(self) -> None:
        """Take the safe state where a limit can't be watched."""
        await self._group.async_shut_down()

    @cached_property
    def _group(self) -> ChargerGroup:
        return ChargerGroup(self._hass, list(self._controllers.values()), self._sources)

    async def _async_stop_controllers(self) -> None:
        await self._group.async_stop()

    def _make(self, subentry: ConfigSubentry) -> CarCharger:
        config = subentry.data
        charger = CarCharger(self._hass, subentry.title, config, self._sources)
        charger.planner.reserve = partial(self._sources.reservations.reserve, subentry.subentry_id)
        by_weekday = {
            number: time.fromisoformat(config[f"ready_by_{day}"])
            for number, day in enumerate(WEEKDAYS)
            if config.get(f"ready_by_{day}")
        }
        mode = ChargeMode.CHEAP if self._sources.has_prices() else ChargeMode.SOLAR
        charger.goal = Goal(mode, by_weekday=by_weekday)
        if record := self._memory.claim(subentry.subentry_id, partial(stored.dump, charger)):
            stored.restore(charger, record)
            # The form may have got new times for the weekdays.
            session = charger.planner.session
            if session and session.deadline and session.deadline > dt_util.utcnow().timestamp():
                charger.planner.forget_deadline()
        return charger

    def _essentials(self, controller: CarCharger) -> object:
        return stored.essentials(controller)

    def _progress(self, controller: CarCharger) -> object:
        return controller.planner.session
