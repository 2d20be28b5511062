"""The integrations whose batteries are filled in by picking their device. Data only.

An entity is found by its domain and a pattern for its unique id or translation key. An action is a
list of settings to make, each an entity's name here and a value. `AS_FOUND` is what the entity
shows when the battery is added, and `AT_CHARGE` the state of charge when the action runs. Of
several ways to do one thing, the first is taken whose entities all exist.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

AS_FOUND = "as found"
AT_CHARGE = "{{ state_of_charge | int(100) }}"

type Way = Mapping[str, Any]


@dataclass(frozen=True, slots=True)
class KnownBattery:
    """What to put in the form for one integration."""

    entities: Mapping[str, tuple[str, str]]
    actions: Mapping[str, Sequence[Way]] = field(default_factory=dict)
    values: Mapping[str, Any] = field(default_factory=dict)
    spread: bool = False
    """Whether the entities are on several devices of one installation."""


# With charging from the grid off, a full reserve only keeps it from discharging.
_BY_RESERVE: Mapping[str, Sequence[Way]] = {
    "normal_action": ({"reserve": AS_FOUND, "from_grid": AS_FOUND}, {"reserve": AS_FOUND}),
    "hold_action": ({"from_grid": "off", "reserve": 100}, {"reserve": AT_CHARGE}),
    "charge_action": ({"from_grid": "on", "reserve": 100},),
}
_POWERWALL = KnownBattery(
    {
        "state_of_charge": ("sensor", "percentage_charged"),
        "reserve": ("number", "backup_reserve_percent"),
        "from_grid": ("switch", "charge_from_grid"),
    },
    _BY_RESERVE,
    {"command_interval": 60},
)


def _solaredge(mode: str) -> Sequence[Way]:
    # A command lapses into the default mode, so both are set.
    return ({"control": "remote_control", "default": mode, "command": mode},)


KNOWN_BATTERIES = {
    "tesla_fleet": _POWERWALL,
    "teslemetry": _POWERWALL,
    "tessie": _POWERWALL,
    "enphase_envoy": KnownBattery(
        {
            "state_of_charge": ("sensor", "battery_level$"),
            "reserve": ("number", "reserve_soc"),
            "from_grid": ("switch", "charge_from_grid"),
        },
        _BY_RESERVE,
        spread=True,
    ),
    "solaredge_modbus": KnownBattery(
        {
            "state_of_charge": ("sensor", "state_of_energy"),
            "control": ("select", "storage_control_mode"),
            "default": ("select", "storage_default_mode"),
            "command": ("select", "storage_command_mode"),
        },
        {
            "normal_action": ({"default": AS_FOUND, "control": AS_FOUND},),
            "hold_action": _solaredge("charge_from_solar"),
            "charge_action": _solaredge("charge_from_solar_and_grid"),
        },
        spread=True,
    ),
    "homewizard": KnownBattery(
        {
            "state_of_charge": ("sensor", "state_of_charge_pct"),
            "strategy": ("select", "battery_group_mode"),
        },
        {
            "normal_action": ({"strategy": AS_FOUND},),
            "hold_action": ({"strategy": "zero_charge_only"}, {"strategy": "standby"}),
            "charge_action": ({"strategy": "to_full"},),
        },
    ),
    "victron_gx": KnownBattery(
        {
            "state_of_charge": ("sensor", "battery_soc$"),
            "setpoint": ("number", "vebus.*ac_power_setpoint"),
        },
        values={"keep_alive": 20},
        spread=True,
    ),
}

WEARS_FLASH = (
    ("solaredge_modbus", "charge_limit"),
    ("solaredge_modbus_multi", "charge.limit"),
    ("victron", "acpowersetpoint|grid.setpoint"),
    ("victron_gx", "hub4_ac_grid_setpoint|system_ac_power_set_point"),
    ("victron_mqtt", "grid.setpoint"),
)
"""Power settings that are stored in flash: the integration, and a pattern for the entity."""
