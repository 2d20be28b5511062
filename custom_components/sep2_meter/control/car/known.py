"""The integrations whose chargers and cars are filled in by picking their device. Data only.

An entity is found by its domain and a pattern for its unique id or translation key. In a value,
`<field>` stands for the entity found for that field, `<device>` for the device's id, and
`<identifier>` for the name by which its integration knows it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, slots=True)
class KnownCharger:
    """What to put in the form for one integration."""

    entities: Mapping[str, tuple[str, str]]
    values: Mapping[str, Any] = field(default_factory=dict)
    attributes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For a field, the attributes that may hold its answer. The first that exists is taken."""


CLOUD = {"command_interval": 60, "response_time": 30}
"""Also the defaults for an entity of any other cloud integration."""

_TESLA = {
    "charger_current": ("number", "charge_state_charge_current_request"),
    "charger_switch": ("switch", "charge_state_charging_state|charge_enable_request"),
    "charger_power": ("sensor", "charge_state_charger_power"),
    "plugged_in": ("binary_sensor", "charge_state_conn_charge_cable"),
    "full": ("sensor", "charge_state_charging_state"),
    "state_of_charge": ("sensor", "charge_state_(usable_)?battery_level"),
    "at_home": ("device_tracker", "location$"),
}
_OCPP_PROFILE = {
    "transactionId": "{{ states('<transaction>') | int }}",
    "chargingProfileId": 1,
    "stackLevel": 0,
    "chargingProfilePurpose": "TxProfile",
    "chargingProfileKind": "Relative",
    "chargingSchedule": {
        "chargingRateUnit": "A",
        "chargingSchedulePeriod": [{"startPeriod": 0, "limit": "{{ current }}"}],
    },
}


def _easee(action: str, **data: Any) -> list[dict[str, Any]]:
    return [{"action": f"easee.{action}", "data": {"device_id": "<device>", **data}}]


KNOWN_CHARGERS = {
    # Of the free $10 a month, ten hours of polls and a few wakes a day leave about 150 commands.
    "tesla_fleet": KnownCharger(
        _TESLA, {**CLOUD, "command_interval": 30, "daily_commands": 150, "min_current": 5}
    ),
    "teslemetry": KnownCharger(_TESLA, {**CLOUD, "min_current": 5}),
    "tessie": KnownCharger(_TESLA, {**CLOUD, "min_current": 5}),
    "esphome": KnownCharger(
        {
            "charger_current": ("number", "charging.amps"),
            "charger_switch": ("switch", "charger(.switch)?$"),
            "charger_power": ("sensor", "charg(e|er|ing).power"),
            "plugged_in": ("binary_sensor", "charger$"),
            "state_of_charge": ("sensor", "(charge.level|battery)$"),
        }
    ),
    "emporia_vue": KnownCharger(
        {
            "charger_switch": ("switch", ""),
            "plugged_in": ("switch", ""),
            "charger_power": ("sensor", "1min|instant|power"),
        },
        {
            **CLOUD,
            "current_attribute": "charging_rate",
            "current_action": [
                {
                    "action": "emporia_vue.set_charger_current",
                    "target": {"entity_id": "<charger_switch>"},
                    "data": {"current": "{{ current }}"},
                }
            ],
        },
        {"plugged_in": ("icon_name", "message", "status")},
    ),
    "chargepoint": KnownCharger(
        {
            "charger_current": ("select", "amperage"),
            "start_button": ("button", "(?<!re)start_charg"),
            "stop_button": ("button", "stop_charg"),
            "charger_power": ("sensor", "power"),
            "plugged_in": ("sensor", "plugged|cable"),
        },
        CLOUD,
    ),
    "wallbox": KnownCharger(
        {
            "charger_current": ("number", "max(imum)?_charging_current"),
            "charger_switch": ("switch", "pause"),
            "charger_power": ("sensor", "charging_power"),
            "plugged_in": ("sensor", "status_description"),
        },
        {**CLOUD, "command_interval": 90},
    ),
    "openevse": KnownCharger(
        {
            "charger_current": ("number", "charge_rate"),
            "charger_switch": ("select", "override_state"),
            "charger_power": ("sensor", "charging_power|current_power"),
            "plugged_in": ("binary_sensor", "vehicle"),
        },
        # The number is a stored setting, which may wear the flash.
        {"start_option": "active", "stop_option": "disabled", "command_interval": 30},
    ),
    # JuicePass Proxy, which asks for no more than a change every few minutes.
    "mqtt": KnownCharger(
        {
            "charger_current": ("number", "online.*wanted"),
            "charger_power": ("sensor", "power$"),
            "plugged_in": ("sensor", "status$"),
        },
        {"command_interval": 180},
    ),
    "ocpp": KnownCharger(
        {
            "charger_switch": ("switch", "charge.control"),
            "charger_power": ("sensor", "power.active.import"),
            "plugged_in": ("sensor", "status.connector"),
            "transaction": ("sensor", "transaction.id"),
        },
        {
            "current_after_start": True,
            "current_action": [
                {
                    "action": "ocpp.set_charge_rate",
                    "data": {
                        "devid": "<identifier>",
                        "conn_id": 1,
                        "custom_profile": _OCPP_PROFILE,
                    },
                }
            ],
        },
    ),
    "peblar": KnownCharger(
        {
            "charger_current": ("number", "charge_current_limit"),
            "charger_switch": ("switch", "(^|_)charge$"),
            "charger_power": ("sensor", "power_total"),
            "plugged_in": ("sensor", "cp_state"),
        }
    ),
    "easee": KnownCharger(
        {"charger_power": ("sensor", "[_.]power$"), "plugged_in": ("sensor", "[_.]status$")},
        {
            **CLOUD,
            "current_action": _easee(
                "set_charger_dynamic_limit", current="{{ current }}", time_to_live=0
            ),
            "start_action": _easee("action_command", action_command="resume"),
            "stop_action": _easee("action_command", action_command="pause"),
        },
    ),
    # It takes no commands, so the car's own controls remain to be picked.
    "tesla_wall_connector": KnownCharger(
        {
            "charger_power": ("sensor", "total_power"),
            "plugged_in": ("binary_sensor", "vehicle_connected"),
        }
    ),
}
GENERAL = frozenset(("esphome", "mqtt"))
"""Integrations of all sorts of devices. Their row applies only if it finds the current."""

# An integration, and a pattern for the number or the action that writes to flash.
WEARS_FLASH = (
    ("ocpp", "maximum.current"),
    ("mqtt", "offline"),
    ("easee", "max.limit|offline.limit"),
)
