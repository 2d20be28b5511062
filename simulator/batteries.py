"""Home batteries that regulate themselves, with the entities and lags of real integrations."""

import asyncio
import logging
import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from types import MappingProxyType
from typing import Any

from homeassistant.components.number import NumberEntity
from homeassistant.components.select import SelectEntity
from homeassistant.components.switch import SwitchEntity
from homeassistant.config_entries import ConfigEntry
from homeassistant.const import EVENT_HOMEASSISTANT_STOP
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.device_registry import DeviceInfo
from homeassistant.helpers.entity import Entity
from homeassistant.helpers.entity_platform import EntityPlatform
from homeassistant.setup import async_setup_component

from .cars.owner import ChargerPage, filled_in
from .home import Home

type Settings = Mapping[str, Any]

_FROM_GRID = "components_disallow_charge_from_grid_with_solar_installed"
_SOLAREDGE = ("maximize_self_consumption", "charge_from_solar", "charge_from_solar_and_grid")
_OPTIONS = {
    "storage_control_mode": ("maximize_self_consumption", "remote_control"),
    "storage_default_mode": _SOLAREDGE,
    "storage_command_mode": _SOLAREDGE,
    "battery_group_mode": ("zero", "zero_charge_only", "to_full", "standby"),
}


@dataclass(frozen=True)
class BatteryShape:
    """How one integration shows a battery."""

    charge_key: str
    settings: Settings
    meaning: Callable[[Settings], tuple[float, bool]]
    """The reserve in per cent, and whether it is filled from the grid."""
    lag: float
    poll: float
    failures: float = 0.0
    """The share of commands that hang for 30 s, and then raise."""
    ignores: bool = False
    """Whether it accepts settings and doesn't act on them, as some firmware does."""


def _powerwall(settings: Settings) -> tuple[float, bool]:
    reserve = settings["backup_reserve_percent"]
    return 100 if reserve > 80 else reserve, settings[_FROM_GRID]


def _solaredge(settings: Settings) -> tuple[float, bool]:
    remote = settings["storage_control_mode"] == "remote_control"
    mode = _SOLAREDGE.index(settings["storage_command_mode"]) if remote else 0
    return 100 if mode else 10, mode == 2


BATTERY_SHAPES = {
    "tesla_fleet": BatteryShape(
        "percentage_charged", {"backup_reserve_percent": 20, _FROM_GRID: False}, _powerwall, 30, 60
    ),
    "enphase_envoy": BatteryShape(
        "battery_level",
        {"reserve_soc": 10, "charge_from_grid": False},
        lambda s: (s["reserve_soc"], s["charge_from_grid"]),
        20,
        60,
    ),
    "solaredge_modbus": BatteryShape(
        "state_of_energy",
        {key: each[0] for key, each in _OPTIONS.items() if key.startswith("storage")},
        _solaredge,
        3,
        300,
    ),
    "homewizard": BatteryShape(
        "state_of_charge_pct",
        {"battery_group_mode": "zero"},
        lambda s: (0 if s["battery_group_mode"] == "zero" else 100, "to_full" in s.values()),
        2,
        5,
    ),
}


class HomeBattery:
    """It stores surplus, covers the home down to its reserve, and loses a tenth on the way."""

    def __init__(self, home: Home, shape: BatteryShape, tick: float) -> None:
        self.shape = shape
        self.capacity, self.state_of_charge, self.most = 13_500.0, 60.0, 5000.0
        self.power = 0.0
        """Watts, positive while it charges."""
        self.discharged = 0.0
        """In Wh."""
        self.settings = dict(shape.settings)
        self.commands: list[tuple[str, Any]] = []
        self.available = True
        self.device_id = ""
        self.listeners: list[Callable[[], None]] = []
        self._home, self._load, self._tick = home, home.add_load(), tick
        self._in_force, self._rng = dict(shape.settings), random.Random(1)
        self._loop = asyncio.get_running_loop()
        self._timers: dict[str, asyncio.TimerHandle] = {}
        self._under_way: list[tuple[float, str, Any]] = []
        self._regulate()
        self._poll()

    @property
    def as_delivered(self) -> bool:
        """Whether it behaves as it did before any command."""
        return self.shape.meaning(self.settings) == self.shape.meaning(self.shape.settings)

    async def command(self, key: str, value: Any) -> None:
        """Take a setting from Home Assistant."""
        self.commands.append((key, value))
        if self._rng.random() < self.shape.failures:
            await asyncio.sleep(30)
            raise OSError("The battery's cloud did not answer")
        self.set_in_app(key, value)
        self.report()

    def set_in_app(self, key: str, value: Any) -> None:
        """Change a setting. Home Assistant sees it with its next poll."""
        self.settings[key] = value
        if not self.shape.ignores:
            self._under_way.append((self._loop.time() + self.shape.lag, key, value))

    def report(self) -> None:
        """Show everything as it is."""
        for listener in self.listeners:
            listener()

    def stop(self) -> None:
        """End its timers."""
        for timer in self._timers.values():
            timer.cancel()

    def _poll(self) -> None:
        self._timers["poll"] = self._loop.call_later(self.shape.poll, self._poll)
        self.report()

    def _regulate(self) -> None:
        self._timers["tick"] = self._loop.call_later(self._tick, self._regulate)
        watt_hours = self.power * self._tick / 3600
        self.discharged -= min(watt_hours, 0)
        stored = watt_hours * 0.9 ** (0.5 if watt_hours > 0 else -0.5)
        self.state_of_charge = min(max(self.state_of_charge + stored / self.capacity * 100, 0), 100)
        while self._under_way and self._under_way[0][0] <= self._loop.time():
            _, key, value = self._under_way.pop(0)
            self._in_force[key] = value
        reserve, from_grid = self.shape.meaning(self._in_force)
        wanted = self.power - self._home.power
        if self.state_of_charge <= reserve:
            wanted = self.most if from_grid and self.state_of_charge < reserve else max(wanted, 0)
        power = min(max(wanted, -self.most), self.most if self.state_of_charge < 100 else 0)
        if power != self.power:
            self.power = self._load.power = power


class _Shown(Entity):
    _attr_should_poll = False
    _attr_has_entity_name = True

    def __init__(self, battery: HomeBattery, key: str) -> None:
        self.battery, self.key = battery, key
        self._attr_name = key

    @property
    def available(self) -> bool:
        return self.battery.available

    async def async_added_to_hass(self) -> None:
        self.battery.listeners.append(self.async_write_ha_state)


class _Charge(_Shown):
    _attr_unit_of_measurement = "%"

    @property
    def state(self) -> int:
        return round(self.battery.state_of_charge)


class _Reserve(_Shown, NumberEntity):
    @property
    def native_value(self) -> Any:
        return self.battery.settings[self.key]

    async def async_set_native_value(self, value: float) -> None:
        await self.battery.command(self.key, value)


class _Allowed(_Shown, SwitchEntity):
    @property
    def is_on(self) -> Any:
        return self.battery.settings[self.key]

    async def async_turn_on(self, **_: Any) -> None:
        await self.battery.command(self.key, True)

    async def async_turn_off(self, **_: Any) -> None:
        await self.battery.command(self.key, False)


class _Strategy(_Shown, SelectEntity):
    @property
    def options(self) -> list[str]:
        return list(_OPTIONS[self.key])

    @property
    def current_option(self) -> Any:
        return self.battery.settings[self.key]

    async def async_select_option(self, option: str) -> None:
        await self.battery.command(self.key, option)


_KINDS: dict[type, tuple[str, type[_Shown]]] = {
    int: ("number", _Reserve),
    bool: ("switch", _Allowed),
    str: ("select", _Strategy),
}


async def add_battery(
    hass: HomeAssistant, home: Home, integration: str, tick: float = 5, **changes: Any
) -> HomeBattery:
    """Add a device of an integration that isn't really loaded. `changes` are to its shape."""
    shape = replace(BATTERY_SHAPES[integration], **changes)
    battery = HomeBattery(home, shape, tick)
    entry = ConfigEntry(
        data={},
        disabled_by=None,
        discovery_keys=MappingProxyType({}),
        domain=integration,
        minor_version=1,
        options={},
        source="user",
        subentries_data=(),
        title="Battery",
        unique_id=None,
        version=1,
    )
    hass.config_entries._entries[entry.entry_id] = entry
    kinds = {key: _KINDS[type(value)] for key, value in shape.settings.items()}
    kinds[shape.charge_key] = ("sensor", _Charge)
    for key, (domain, kind) in kinds.items():
        await async_setup_component(hass, domain, {})
        entity = kind(battery, key)
        entity._attr_unique_id = f"battery_{key}"
        entity._attr_device_info = DeviceInfo(identifiers={(integration, "1")}, name="Battery")
        platform = EntityPlatform(
            hass=hass,
            logger=logging.getLogger(__name__),
            domain=domain,
            platform_name=integration,
            platform=None,
            scan_interval=timedelta(0),
            entity_namespace=None,
        )
        platform.config_entry = entry
        await platform.async_add_entities([entity])
        battery.device_id = entity.device_entry.id if entity.device_entry else ""
    hass.bus.async_listen_once(EVENT_HOMEASSISTANT_STOP, callback(lambda _: battery.stop()))
    return battery


class BatteryPage(ChargerPage):
    """The device page of a battery's controller."""

    @property
    def status(self) -> str:
        """What it says that it is doing."""
        return self.state("battery_status").state


async def control_battery(
    hass: HomeAssistant, entry: ConfigEntry, device_id: str | None, **changes: Any
) -> BatteryPage:
    """Go through the dialog. An unknown device takes modes if `changes` has actions."""
    flows, before = hass.config_entries.subentries, set(entry.subentries)
    step = await flows.async_init((entry.entry_id, "battery"), context={"source": "user"})
    step = await flows.async_configure(step["flow_id"], {"device": device_id} if device_id else {})
    if step["type"] == "menu":
        kind = "modes" if "normal_action" in changes else "watts"
        step = await flows.async_configure(step["flow_id"], {"next_step_id": kind})
    step = await flows.async_configure(step["flow_id"], filled_in(step["data_schema"], changes))
    assert step["type"] == "create_entry", step.get("errors") or step
    await asyncio.sleep(3)
    (added,) = set(entry.subentries) - before
    return BatteryPage(hass, added)
