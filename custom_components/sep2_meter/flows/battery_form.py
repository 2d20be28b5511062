"""The forms of the two kinds of battery, and what can be wrong in them."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from homeassistant.core import HomeAssistant
from homeassistant.helpers.selector import Selector

from ..control.battery.model import BatterySettings
from ..control.battery.setpoints import Setpoints, signs_of
from ..control.states import reachable
from . import forms
from .forms import ACTION, FLAG, POWER, TEXT, choice_field, entity_field, number_field

type _Fields = dict[str, Selector[Any]]

_NUMBER = entity_field("number", "input_number")
_WATTS, _SIGNED_WATTS = number_field(0, 200_000, "W"), number_field(-100_000, 100_000, "W")
_PERCENT = number_field(0, 100, "%")

_CAR = {"car_charging": entity_field("sensor", "switch", *forms.ON_OFF), "discharge_into_car": FLAG}
_LIMITS = {
    "max_charge_power": _WATTS,
    "max_discharge_power": _WATTS,
    "min_soc": _PERCENT,
    "max_soc": _PERCENT,
    "pause_entities": forms.PAUSE_ENTITIES,
}


def _form(main: _Fields, sections: dict[str, _Fields], **defaults: Any) -> forms.ControllerForm:
    fields = set(main).union(*sections.values())
    usual = {key: value for key, value in asdict(BatterySettings()).items() if key in fields}
    return forms.ControllerForm(
        {"name": TEXT, "state_of_charge": forms.SENSOR} | main, sections, usual | defaults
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
        "utility": forms.UTILITY_SECTION,
        "safety": forms.SAFETY_SECTION,
        "timing": {"command_interval": forms.COMMAND_INTERVAL},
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
        "prices": {"price": forms.SENSOR, "cheap_price": forms.PRICE, "high_price": forms.PRICE},
        "utility": forms.UTILITY_SECTION
        | {"utility_export_limit": POWER, "utility_generation_limit": entity_field("sensor")},
        "safety": {"safe_power": _SIGNED_WATTS} | forms.SAFETY_SECTION,
        "timing": {
            "response_time": forms.RESPONSE_TIME,
            "deadband": number_field(10, 2000, "W"),
            "command_interval": forms.COMMAND_INTERVAL,
            "keep_alive": number_field(0, 3600, "s"),
        },
    },
)


async def async_fault(
    hass: HomeAssistant, form: forms.ControllerForm, values: Mapping[str, Any]
) -> str | None:
    """The key of the first thing that is wrong."""
    if action := await forms.async_invalid_action(hass, values):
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
