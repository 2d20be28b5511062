"""Makes a meter's `battery` subentries into running controllers.

Each is stored as `{"mode": "auto", "manual_since": <Unix time or null>, "handed_back": true}`.
"""

import asyncio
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
from ..memory import ControlMemory
from ..sources import Sources
from .by_mode import ModeBattery
from .by_watts import WattsBattery
from .controller import SHUTDOWN_PATIENCE, BatteryController
from .entities import PLATFORMS, make_entities
from .forecast import HomeEnergy
from .model import BatteryMode, BatterySettings
from .planner import BatteryPlanner
from .recorded import async_read_home


class Batteries:
    """All batteries of one meter, as a `ControllerKind`."""

    platforms: Sequence[Platform] = PLATFORMS

    def __init__(
        self,
        hass: HomeAssistant,
        subentries: Sequence[ConfigSubentry],
        sources: Sources,
        memory: ControlMemory,
    ) -> None:
        self.batteries = {
            each.subentry_id: _make_battery(hass, each, sources, memory) for each in subentries
        }
        for key, battery in self.batteries.items():
            _remember(battery, key, memory)

    def entities(
        self, subentry_id: str, platform: Platform, texts: Mapping[str, str]
    ) -> Iterator[Entity]:
        """One battery's entities of one platform."""
        return make_entities(self.batteries[subentry_id], subentry_id, platform)

    @callback
    def async_start(self) -> None:
        """Take the batteries over."""
        for each in self.batteries.values():
            each.async_start()

    async def async_stop(self, patience: float = TIMEOUT) -> None:
        """Hand them back, since the meter may be about to be deleted, or the actions to change."""
        await asyncio.gather(*(each.async_stop(patience) for each in self.batteries.values()))

    async def async_release(self, subentry_id: str) -> None:
        """Stopping has handed it back already."""

    async def async_shut_down(self) -> None:
        """Hand them back."""
        await self.async_stop(SHUTDOWN_PATIENCE)


def _make_battery(
    hass: HomeAssistant, subentry: ConfigSubentry, sources: Sources, memory: ControlMemory
) -> BatteryController:
    config = subentry.data
    if not config.get("normal_action"):
        return WattsBattery(hass, subentry.title, config, sources)
    settings, can_charge = BatterySettings.of(config), bool(config.get("charge_action"))
    read = partial(_async_read_home, hass, subentry, settings.capacity)
    planner = BatteryPlanner(hass, sources, settings, read, can_charge=can_charge)
    return ModeBattery(hass, subentry.title, config, sources, planner, memory.async_save)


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


def _remember(battery: BatteryController, key: str, memory: ControlMemory) -> None:
    def dump() -> dict[str, Any]:
        return {
            "mode": battery.mode.value,
            "manual_since": battery.manual_since,
            "handed_back": battery.handed_back,
        }

    record = memory.claim(key, dump)
    if record.get("mode") in battery.modes:
        battery.mode = BatteryMode(record["mode"])
    battery.manual_since = record.get("manual_since")
    if not record.get("handed_back", True):
        battery.doubt()
    saved = dump()

    @callback
    def decided() -> None:
        nonlocal saved
        if saved != (now := dump()):
            saved = now
            memory.async_changed(important=True)

    battery.async_listen(decided)
