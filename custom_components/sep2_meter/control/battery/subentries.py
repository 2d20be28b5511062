"""Makes a meter's `battery` subentries into running controllers.

Each is stored as `{"mode": "auto", "manual_since": <Unix time or null>, "handed_back": true,
"left_at": <Unix time or null>, "in_force": <an operation or null>}`.
"""

import asyncio
import time
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from homeassistant.config_entries import ConfigSubentry
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.entity import Entity

from ...const import DOMAIN
from ...ids import async_sensor_id
from ..commands import TIMEOUT
from ..subentries import SubentryControllers
from .by_mode import ModeBattery
from .by_watts import WattsBattery
from .controller import SHUTDOWN_PATIENCE, BatteryController
from .entities import PLATFORMS, make_entities
from .forecast import HomeEnergy
from .model import BatteryMode, BatterySettings
from .planner import BatteryPlanner
from .recorded import async_read_home

# After longer than this without a controller, a battery may be doing anything.
_HANDOVER = 300


class Batteries(SubentryControllers[BatteryController]):
    """All batteries of one meter, as a `ControllerKind`."""

    platforms: Sequence[Platform] = PLATFORMS

    def entities(
        self, subentry_id: str, platform: Platform, texts: Mapping[str, str]
    ) -> Iterator[Entity]:
        """One battery's entities of one platform."""
        return make_entities(self._controllers[subentry_id], subentry_id, platform)

    @callback
    def async_start(self) -> None:
        """Take the batteries over."""
        for each in self._controllers.values():
            each.async_start()

    async def async_release(self, subentry_id: str) -> None:
        """Hand one back."""
        await self._controllers[subentry_id].async_stop(TIMEOUT)

    async def async_shut_down(self) -> None:
        """Hand them back."""
        await asyncio.gather(*(b.async_stop(SHUTDOWN_PATIENCE) for b in self._controllers.values()))

    async def _async_stop_controllers(self) -> None:
        """Leave them as they are, but for one whose edited form can no longer hand it back."""
        stops = []
        for subentry in self._subentries:
            battery = self._controllers[subentry.subentry_id]
            hand_back = not battery.drives_the_same(subentry.data)
            stops.append(battery.async_stop(TIMEOUT, hand_back=hand_back))
        await asyncio.gather(*stops)

    def _make(self, subentry: ConfigSubentry) -> BatteryController:
        battery = self._of_its_kind(subentry)
        _restore(battery, self._memory.claim(subentry.subentry_id, partial(_dump, battery)))
        return battery

    def _of_its_kind(self, subentry: ConfigSubentry) -> BatteryController:
        hass, sources, config = self._hass, self._sources, subentry.data
        if not config.get("normal_action"):
            return WattsBattery(hass, subentry.title, config, sources)
        settings, can_charge = BatterySettings.of(config), bool(config.get("charge_action"))
        read = partial(_async_read_home, hass, subentry, settings.capacity)
        planner = BatteryPlanner(hass, sources, settings, read, can_charge=can_charge)
        return ModeBattery(hass, subentry.title, config, sources, planner, self._memory.async_save)

    def _essentials(self, controller: BatteryController) -> object:
        return _dump(controller)


async def _async_read_home(
    hass: HomeAssistant, subentry: ConfigSubentry, capacity: float
) -> HomeEnergy:
    meter = {
        async_sensor_id(hass, entry, key): sign
        for entry in hass.config_entries.async_entries(DOMAIN)
        if subentry.subentry_id in entry.subentries
        for key, sign in (("energy_import", 1), ("energy_export", -1))
    }
    return await async_read_home(hass, meter, subentry.data["state_of_charge"], capacity)


def _dump(battery: BatteryController) -> dict[str, Any]:
    return {
        "mode": battery.mode.value,
        "manual_since": battery.manual_since,
        "handed_back": battery.handed_back,
        "left_at": battery.left_at,
        "in_force": battery.in_force,
    }


def _restore(battery: BatteryController, record: Mapping[str, Any]) -> None:
    if record.get("mode") in battery.modes:
        battery.mode = BatteryMode(record["mode"])
    battery.manual_since = record.get("manual_since")
    if not record.get("handed_back", True):
        battery.doubt()
    if 0 <= time.time() - (record.get("left_at") or 0) < _HANDOVER:
        battery.resume(record.get("in_force"))
