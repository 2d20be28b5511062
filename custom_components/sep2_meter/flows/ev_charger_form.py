"""The form of a car charger, and what can be wrong in it."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import probatio
from homeassistant.core import HomeAssistant, split_entity_id
from homeassistant.data_entry_flow import section
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.script import async_validate_actions_config
from homeassistant.helpers.selector import Selector, selector

from ..control.car.controls import SELECTS, CurrentControl, SwitchControl, usual_option
from ..control.car.model import WEEKDAYS, ChargerSettings

DEFAULTS = {
    key: str(value) if isinstance(value, str) else value
    for key, value in asdict(ChargerSettings()).items()
    if key != "always_safe"
}


def _entity(*domains: str, multiple: bool = False, **more: str) -> Selector[Any]:
    narrowed = {"filter": {"domain": list(domains), **more}} if domains else {}
    return selector({"entity": {"multiple": multiple, **narrowed}})


def _number(least: float, most: float, unit: str | None = None, step: Any = 1) -> Selector[Any]:
    units = {"unit_of_measurement": unit} if unit else {}
    return selector({"number": {"min": least, "max": most, "step": step, "mode": "box", **units}})


def _choice(key: str, *options: str) -> Selector[Any]:
    return selector({"select": {"options": list(options), "translation_key": key}})


_POWER = _entity("sensor", device_class="power")
_TEXT, _ACTION, _FLAG = selector({"text": {}}), selector({"action": {}}), selector({"boolean": {}})
_STATES = selector({"text": {"multiple": True}})
_ON_OFF = ("binary_sensor", "input_boolean")

_MAIN = {
    "name": _TEXT,
    "charger_current": _entity("number", "input_number", *SELECTS),
    "charger_switch": _entity("switch", "input_boolean", "water_heater", *SELECTS),
    "max_current": _number(1, 80, "A"),
    "charger_power": _POWER,
    "plugged_in": _entity(),
    "import_limit": _number(0, 200_000, "W", 100),
}
SECTIONS: dict[str, dict[str, Selector[Any]]] = {
    "car": {
        "at_home": _entity(),
        "full": _entity(),
        "state_of_charge": _entity("sensor", "input_number"),
        "battery_capacity": _number(1, 300, "kWh"),
    },
    "ready_by": {f"ready_by_{day}": selector({"time": {}}) for day in WEEKDAYS},
    "circuit": {
        "voltage": _number(100, 280, "V"),
        "phases": _number(1, 3),
        "min_current": _number(1, 80, "A"),
        "priority": _number(1, 20),
    },
    "other_controls": {
        "current_action": _ACTION,
        "current_attribute": _TEXT,
        "current_after_start": _FLAG,
        "start_option": _TEXT,
        "stop_option": _TEXT,
        "start_button": _entity("button", "input_button"),
        "stop_button": _entity("button", "input_button"),
        "start_action": _ACTION,
        "stop_action": _ACTION,
    },
    "states": {
        "plugged_in_states": _STATES,
        "plugged_in_attribute": _TEXT,
        "at_home_states": _STATES,
        "full_states": _STATES,
        "full_attribute": _TEXT,
    },
    "home_battery": {
        "battery_power": _POWER,
        "battery_positive": _choice("battery_positive", "discharging", "charging"),
        "car_first": _FLAG,
    },
    "pausing": {
        "pause_entities": _entity(*_ON_OFF, "switch", "schedule", "calendar", multiple=True),
        "price": _entity("sensor", "input_number"),
        "price_limit": _number(-1000, 100_000, step="any"),
    },
    "utility": {
        "follow_utility": _FLAG,
        "demand_response": _entity(*_ON_OFF),
        "utility_import_limit": _POWER,
        "utility_load_limit": _entity("sensor"),
        "utility_permits": _entity(*_ON_OFF, multiple=True),
    },
    "safety": {
        "safe_state": _choice("charger_safe_state", "stop", "minimum", "hold"),
        "signal_lost": _choice("signal_lost", "safe_state", "ignore"),
        "max_age": _number(10, 600, "s"),
    },
    "timing": {
        "start_delay": _number(0, 3600, "s"),
        "stop_delay": _number(0, 3600, "s"),
        "max_starts": _number(1, 60),
        "response_time": _number(1, 300, "s"),
        "command_interval": _number(1, 3600, "s"),
        "daily_commands": _number(0, 100_000),
    },
}
FIELDS = frozenset(_MAIN).union(*SECTIONS.values())


def charger_schema(values: Mapping[str, Any]) -> probatio.Schema:
    """The form, showing these values."""

    def fields(selectors: Mapping[str, Selector[Any]]) -> dict[Any, Any]:
        # A default comes back when a field is emptied, and a suggestion doesn't.
        return {
            probatio.Optional(key, default=values.get(key, DEFAULTS.get(key)))
            if key in DEFAULTS or key == "name"
            else probatio.Optional(key, description={"suggested_value": values.get(key)}): kind
            for key, kind in selectors.items()
        }

    folded = {
        probatio.Optional(name): section(probatio.Schema(fields(each)), {"collapsed": True})
        for name, each in SECTIONS.items()
    }
    return probatio.Schema(fields(_MAIN) | folded)


def flattened(answer: Mapping[str, Any], shown: Mapping[str, Any]) -> dict[str, Any]:
    """An answer without its sections. One that wasn't sent keeps what it showed."""
    values = {key: answer[key] for key in _MAIN if key in answer}
    for name, keys in SECTIONS.items():
        values |= answer.get(name, {key: shown[key] for key in keys if key in shown})
    return {key: value for key, value in values.items() if value not in ("", [], None)}


async def async_fault(hass: HomeAssistant, values: Mapping[str, Any]) -> str | None:
    """The key of the first thing that is wrong."""
    for key in ("current_action", "start_action", "stop_action"):
        try:
            await async_validate_actions_config(hass, cv.SCRIPT_SCHEMA(values.get(key, [])))
        except probatio.Invalid, HomeAssistantError:
            return f"invalid_{key}"
    settings = ChargerSettings.of(values)
    current, switch = CurrentControl(hass, values, settings), SwitchControl(hass, values)
    ways = [
        any(values.get(key) for key in ("charger_switch", f"{word}_button", f"{word}_action"))
        for word in ("start", "stop")
    ]
    number = hass.states.get(values.get("charger_current", "none.none"))
    readable = number is not None and number.state != "unavailable"
    faults = {
        "no_controls": current.fixed and not any(ways),
        "start_without_stop": ways[0] != ways[1],
        "current_range": not current.fixed and settings.min_current > settings.max_current,
        "current_unit": readable and not current.reachable,
        "no_usable_current": readable and not current.levels,
        "cannot_stop": readable and not switch.exists and current.rest is None,
        "unknown_options": not _has_options(hass, values),
    }
    return next((key for key, found in faults.items() if found), None)


def _has_options(hass: HomeAssistant, values: Mapping[str, Any]) -> bool:
    state = hass.states.get(values.get("charger_switch", "none.none"))
    if state is None or split_entity_id(state.entity_id)[0] not in SELECTS:
        return True
    start = values.get("start_option") or usual_option(state, start=True)
    stop = values.get("stop_option") or usual_option(state, start=False)
    return start != stop and {start, stop} <= set(state.attributes.get("options", ()))
