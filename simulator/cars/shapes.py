"""The entities and actions that each integration makes of a car or a charger."""

import logging
from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta
from types import MappingProxyType
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import EVENT_HOMEASSISTANT_STOP
from homeassistant.core import HomeAssistant, ServiceCall, callback
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers.device_registry import DeviceInfo
from homeassistant.helpers.entity_platform import EntityPlatform
from homeassistant.setup import async_setup_component

from ..home import Home
from .car import Car, Link, Report
from .entities import Amps, CarEntity, Choice, Enabled, Press, Reading

type _Shape = Callable[[HomeAssistant, Car], list[CarEntity]]


def _power(key: str, unit: str = "W", digits: int = 0) -> Reading:
    per = 1000 if unit == "kW" else 1
    return Reading(
        "sensor",
        key,
        lambda r: round(r.power / per, digits),
        unit_of_measurement=unit,
        device_class="power",
    )


def _status(key: str, unplugged: str, idle: str, charging: str) -> Reading:
    return Reading(
        "sensor", key, lambda r: charging if r.power else idle if r.plugged_in else unplugged
    )


def _plug(key: str) -> Reading:
    return Reading("binary_sensor", key, lambda r: r.plugged_in)


def _peblar(hass: HomeAssistant, car: Car) -> list[CarEntity]:
    state = _status("cp_state", "no_ev_connected", "suspended", "charging")
    return [Amps("charge_current_limit", 6), Enabled("charge"), _power("power_total"), state]


def _tesla(hass: HomeAssistant, car: Car) -> list[CarEntity]:
    def state(r: Report) -> str:
        if not r.plugged_in:
            return "disconnected"
        return "complete" if r.full else "charging" if r.enabled else "stopped"

    car.starts_by_itself = True
    return [
        Amps("charge_state_charge_current_request", 0),
        Enabled("charge_state_user_charge_enable_request", lambda r: state(r) == "charging"),
        Reading("sensor", "charge_state_charging_state", state),
        Reading("sensor", "charge_state_battery_level", lambda r: int(r.charge)),
        _power("charge_state_charger_power", "kW"),
        _plug("charge_state_conn_charge_cable"),
        Reading("device_tracker", "location", lambda r: "home" if r.at_home else "not_home"),
    ]


def _emporia(hass: HomeAssistant, car: Car) -> list[CarEntity]:
    async def set_current(call: ServiceCall) -> None:
        if not 6 <= call.data["current"] <= 48 or not call.data["entity_id"]:
            raise ValueError("400 Client Error")
        await car.command("amps", call.data["current"])

    def details(r: Report) -> dict[str, Any]:
        message = "Charging" if r.power else "Connected to EV" if r.plugged_in else "Ready"
        status = "Charging" if r.power else "Standby"
        return {"charging_rate": r.amps, "status": status, "message": message}

    hass.services.async_register("emporia_vue", "set_charger_current", set_current)
    return [Enabled("charger", details=details), _power("1min")]


def _chargepoint(hass: HomeAssistant, car: Car) -> list[CarEntity]:
    async def switch(on: bool) -> None:
        if not (car.plugged_in if on else car.enabled):
            raise HomeAssistantError("There is no car, or no session")
        await car.command("enabled", on)

    car.starts_by_itself = True
    return [
        Choice(
            "charging_amperage_limit",
            [str(amps) for amps in range(8, 49)],
            lambda r: int(r.amps),
            lambda option: car.command("amps", int(option)),
        ),
        Press("restart_charger", lambda: car.command("restart", 1)),
        Press("start_charging_session", lambda: switch(True)),
        Press("stop_charging_session", lambda: switch(False)),
        _status("plugged_in", "Unplugged", "Plugged In", "Plugged In"),
        _power("power_kw", "kW", 2),
    ]


def _wallbox(hass: HomeAssistant, car: Car) -> list[CarEntity]:
    return [
        Amps("maximum_charging_current", 6, None),
        Enabled("pause_resume", lambda r: r.enabled if r.plugged_in else None),
        _status("status_description", "Ready", "Paused", "Charging"),
        _power("charging_power", "kW", 2),
    ]


def _openevse(hass: HomeAssistant, car: Car) -> list[CarEntity]:
    return [
        Amps("charge_rate", 6),
        Choice(
            "override_state",
            ["auto", "active", "disabled"],
            lambda r: "active" if r.enabled else "disabled",
            lambda option: car.command("enabled", option != "disabled"),
        ),
        _plug("vehicle"),
        _power("charging_power"),
    ]


def _juicepass(hass: HomeAssistant, car: Car) -> list[CarEntity]:
    car.amps, car.enabled = 0, True
    car.report = replace(car.report, amps=0)
    return [
        Amps("Max Current (Offline/Wanted)", 0),
        Amps("Max Current (Online/Wanted)", 0),
        _status("Status", "Unplugged", "Plugged In", "Charging"),
        _power("Power"),
    ]


def _ocpp(hass: HomeAssistant, car: Car) -> list[CarEntity]:
    async def set_rate(call: ServiceCall) -> None:
        profile = call.data["custom_profile"]
        if profile["chargingProfilePurpose"] != "TxProfile" or not car.enabled:
            raise HomeAssistantError("Rejected")
        await car.command("amps", profile["chargingSchedule"]["chargingSchedulePeriod"][0]["limit"])

    hass.services.async_register("ocpp", "set_charge_rate", set_rate)
    return [
        Amps("maximum_current", 0),
        Enabled("charge_control"),
        Reading("sensor", "transaction_id", lambda r: 7 * r.enabled),
        _status("status_connector", "Available", "Preparing", "Charging"),
        _power("power_active_import", "kW", 2),
    ]


def _easee(hass: HomeAssistant, car: Car) -> list[CarEntity]:
    async def act(call: ServiceCall) -> None:
        if call.data["device_id"] != car.device_id:
            raise HomeAssistantError("No such charger")
        if "current" in call.data:
            await car.command("amps", call.data["current"])
        else:
            await car.command("enabled", call.data["action_command"] == "resume")

    for action in ("set_charger_dynamic_limit", "action_command"):
        hass.services.async_register("easee", action, act)
    return [
        _status("status", "disconnected", "awaiting_start", "charging"),
        _power("power", "kW", 2),
    ]


def _relay(hass: HomeAssistant, car: Car) -> list[CarEntity]:
    return [Enabled("relay")]


SHAPES: dict[str, tuple[_Shape, Link]] = {
    "peblar": (_peblar, Link()),
    "tesla_fleet": (_tesla, Link(lag=10, poll=600, hang=1)),
    "emporia_vue": (_emporia, Link(lag=10, poll=60, hang=1, hopeful=False)),
    "chargepoint": (_chargepoint, Link(lag=15, poll=180, hang=2)),
    "wallbox": (_wallbox, Link(lag=10, poll=90, hang=1)),
    "openevse": (_openevse, Link(lag=3, poll=5)),
    "mqtt": (_juicepass, Link()),
    "ocpp": (_ocpp, Link(poll=60)),
    "easee": (_easee, Link(lag=10, poll=30, hang=1)),
    "relay": (_relay, Link(lag=0)),
}
"""By integration: its shape, and its usual link."""


async def add_car(
    hass: HomeAssistant, home: Home, shape: str, name: str = "car", **link: Any
) -> Car:
    """Add a device of an integration that isn't really loaded. `link` changes its usual link."""
    make, usual = SHAPES[shape]
    car = Car(home.add_load(), replace(usual, **link))
    entry = ConfigEntry(
        data={},
        disabled_by=None,
        discovery_keys=MappingProxyType({}),
        domain=shape,
        minor_version=1,
        options={},
        source="user",
        subentries_data=(),
        title=name,
        unique_id=None,
        version=1,
    )
    hass.config_entries._entries[entry.entry_id] = entry
    for entity in make(hass, car):
        if not isinstance(entity, Reading):
            await async_setup_component(hass, entity.domain, {})
        entity.car = car
        entity._attr_unique_id = f"{name}_{entity.key}"
        entity._attr_has_entity_name = True
        entity._attr_device_info = DeviceInfo(identifiers={(shape, name)}, name=name)
        platform = EntityPlatform(
            hass=hass,
            logger=logging.getLogger(__name__),
            domain=entity.domain,
            platform_name=shape,
            platform=None,
            scan_interval=timedelta(0),
            entity_namespace=None,
        )
        platform.config_entry = entry
        await platform.async_add_entities([entity])
        car.device_id = entity.device_entry.id if entity.device_entry else ""
    hass.bus.async_listen_once(EVENT_HOMEASSISTANT_STOP, callback(lambda _: car.stop()))
    return car
