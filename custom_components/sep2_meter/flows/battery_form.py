"""The forms of the two kinds of battery, and what can be wrong in them."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from homeassistant.core import HomeAssistant
from homeassistant.helpers.selector import Selector

from ..control.battery.model import BatterySettings
from ..control.battery.setpoints import Setpoints, signs_of
from ..control.states import reachable
from .forms import (
    ACTION,
    FLAG,
    POWER,
    TEXT,
    ControllerForm,
    async_invalid_action,
    choice_field,
    entity_field,
    number_field,
)

type _Fields = dict[str, Selector[Any]]

_ON_OFF = ("binary_sensor", "input_boolean")
_NUMBER, _SENSOR = entity_field("number", "input_number"), entity_field("sensor", "input_number")
_WATTS, _SIGNED_WATTS = number_field(0, 200_000, "W"), number_field(-100_000, 100_000, "W")
_PERCENT, _PRICE = number_field(0, 100, "%"), number_field(-1000, 100_000, step="any")

_CAR = {"car_charging": entity_field("sensor", "switch", *_ON_OFF), "discharge_into_car": FLAG}
_LIMITS = {
    "max_charge_power": _WATTS,
    "max_discharge_power": _WATTS,
    "min_soc": _PERCENT,
    "max_soc": _PERCENT,
    "pause_entities": entity_field(*_ON_OFF, "switch", "schedule", "calendar", multiple=True),
}
_UTILITY = {
    "follow_utility": FLAG,
    "demand_response": entity_field(*_ON_OFF),
    "utility_import_limit": POWER,
    "utility_load_limit": entity_field("sensor"),
    "utility_permits": entity_field(*_ON_OFF, multiple=True),
}
_SAFETY = {
    "signal_lost": choice_field("signal_lost", "safe_state", "ignore"),
    "max_age": number_field(10, 600, "s"),
}
_INTERVAL = number_field(1, 3600, "s")


def _form(main: _Fields, sections: dict[str, _Fields], **defaults: Any) -> ControllerForm:
    fields = set(main).union(*sections.values())
    usual = {key: value for key, value in asdict(BatterySettings()).items() if key in fields}
    return ControllerForm(
        {"name": TEXT, "state_of_charge": _SENSOR} | main, sections, usual | defaults
    )


MODES_FORM = _form(
    {
        "capacity": number_field(0.5, 1000, "kWh", 0.1),
        "normal_action": ACTION,
        "hold_action": ACTION,
        "charge_action": ACTION,
    },
    {
        "car": _CAR,
        "limits": _LIMITS | {"efficiency": number_field(50, 100, "%"), "import_limit": _WATTS},
        "utility": _UTILITY,
        "safety": _SAFETY,
        "timing": {"command_interval": _INTERVAL},
    },
    command_interval=30,
)
WATTS_FORM = _form(
    {
        "setpoint": _NUMBER,
        "setpoint_positive": choice_field("battery_positive", "charging", "discharging"),
        "charge_setpoint": _NUMBER,
        "discharge_setpoint": _NUMBER,
    },
    {
        "aim": {
            "mode": choice_field("battery_aim", "hold", "shave"),
            "target": _SIGNED_WATTS,
            "peak_limit": _WATTS,
            "recharge_from_grid": FLAG,
        },
        "car": _CAR,
        "limits": _LIMITS,
        "prices": {"price": _SENSOR, "cheap_price": _PRICE, "high_price": _PRICE},
        "utility": _UTILITY
        | {"utility_export_limit": POWER, "utility_generation_limit": entity_field("sensor")},
        "safety": {"safe_power": _SIGNED_WATTS} | _SAFETY,
        "timing": {
            "response_time": number_field(1, 300, "s"),
            "deadband": number_field(10, 2000, "W"),
            "command_interval": _INTERVAL,
            "keep_alive": number_field(0, 3600, "s"),
        },
    },
)


async def async_fault(
    hass: HomeAssistant, form: ControllerForm, values: Mapping[str, Any]
) -> str | None:
    """The key of the first thing that is wrong."""
    if action := await async_invalid_action(hass, values):
        return f"invalid_{action}"
    signs = signs_of(values)
    present = {key: sign for key, sign in signs.items() if reachable(hass, key)}
    faults = {
        "no_state_of_charge": not values.get("state_of_charge"),
        "no_actions": form is MODES_FORM and not {"normal_action", "hold_action"} <= values.keys(),
        "no_setpoint": form is WATTS_FORM and not signs,
        "setpoint_unit": len(Setpoints.read(hass, present).numbers) < len(present),
        "charge_range": values["min_soc"] >= values["max_soc"],
        "slow_keep_alive": 0 < values.get("keep_alive", 0) < values["command_interval"],
    }
    return next((key for key, found in faults.items() if found), None)
