"""The form of a car charger, and what can be wrong in it."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from homeassistant.core import HomeAssistant
from homeassistant.helpers.selector import Selector, selector

from ..control.car.controls import SELECTS, CurrentControl, SwitchControl, usual_option
from ..control.car.model import WEEKDAYS, ChargerSettings
from ..control.states import reachable
from . import forms
from .forms import ACTION, FLAG, POWER, TEXT, choice_field, entity_field, number_field

_DEFAULTS = {
    key: str(value) if isinstance(value, str) else value
    for key, value in asdict(ChargerSettings()).items()
    if key != "always_safe"
}
_STATES = selector({"text": {"multiple": True}})

_MAIN = {
    "name": TEXT,
    "charger_current": entity_field("number", "input_number", *SELECTS),
    "charger_switch": entity_field("switch", "input_boolean", "water_heater", *SELECTS),
    "max_current": number_field(1, 80, "A"),
    "charger_power": POWER,
    "plugged_in": entity_field(),
    "import_limit": number_field(0, 200_000, "W", 100),
}
_SECTIONS: dict[str, dict[str, Selector[Any]]] = {
    "car": {
        "at_home": entity_field(),
        "full": entity_field(),
        "state_of_charge": forms.SENSOR,
        "battery_capacity": number_field(1, 300, "kWh"),
    },
    "ready_by": {f"ready_by_{day}": selector({"time": {}}) for day in WEEKDAYS},
    "circuit": {
        "voltage": number_field(100, 280, "V"),
        "phases": number_field(1, 3),
        "min_current": number_field(1, 80, "A"),
        "priority": number_field(1, 20),
    },
    "other_controls": {
        "current_action": ACTION,
        "current_attribute": TEXT,
        "current_after_start": FLAG,
        "start_option": TEXT,
        "stop_option": TEXT,
        "start_button": entity_field("button", "input_button"),
        "stop_button": entity_field("button", "input_button"),
        "start_action": ACTION,
        "stop_action": ACTION,
    },
    "states": {
        "plugged_in_states": _STATES,
        "plugged_in_attribute": TEXT,
        "at_home_states": _STATES,
        "full_states": _STATES,
        "full_attribute": TEXT,
    },
    "home_battery": {
        "battery_power": POWER,
        "battery_positive": choice_field("battery_positive", "discharging", "charging"),
        "car_first": FLAG,
    },
    "pausing": {
        "pause_entities": forms.PAUSE_ENTITIES,
        "price": forms.SENSOR,
        "price_limit": forms.PRICE,
    },
    "utility": forms.UTILITY_SECTION,
    "safety": {
        "safe_state": choice_field("charger_safe_state", "stop", "minimum", "hold"),
        **forms.SAFETY_SECTION,
    },
    "timing": {
        "start_delay": number_field(0, 3600, "s"),
        "stop_delay": number_field(0, 3600, "s"),
        "max_starts": number_field(1, 60),
        "response_time": forms.RESPONSE_TIME,
        "command_interval": forms.COMMAND_INTERVAL,
        "daily_commands": number_field(0, 100_000),
    },
}
FORM = forms.ControllerForm(_MAIN, _SECTIONS, _DEFAULTS)


async def async_fault(hass: HomeAssistant, values: Mapping[str, Any]) -> str | None:
    """The key of the first thing that is wrong."""
    if key := await forms.async_invalid_action(hass, values):
        return f"invalid_{key}"
    settings = ChargerSettings.of(values)
    current, switch = CurrentControl(hass, values, settings), SwitchControl(hass, values)
    ways = [
        any(values.get(key) for key in ("charger_switch", f"{word}_button", f"{word}_action"))
        for word in ("start", "stop")
    ]
    readable = reachable(hass, values.get("charger_current")) is not None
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
    if state is None or state.domain not in SELECTS:
        return True
    start = values.get("start_option") or usual_option(state, start=True)
    stop = values.get("stop_option") or usual_option(state, start=False)
    return start != stop and {start, stop} <= set(state.attributes.get("options", ()))
