"""The words of running a battery. Power is in watts, energy in kWh and time in Unix seconds."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from enum import StrEnum
from typing import Any, Self


class BatteryMode(StrEnum):
    """What the owner wants of the controller."""

    AUTO = "auto"
    NORMAL = "normal"
    HOLD = "hold"
    CHARGE = "charge"
    OFF = "off"


class Operation(StrEnum):
    """What a battery that regulates itself can be told. Each has its action in the form."""

    NORMAL = "normal"
    """It stores surplus and covers the home."""
    HOLD = "hold"
    """It doesn't discharge."""
    CHARGE = "charge"
    """It charges, from the grid if need be."""


class BatteryStatus(StrEnum):
    """What a battery is doing, and why."""

    OFF = "off"
    MANUAL = "manual"
    STARTING = "starting"
    NORMAL = "normal"
    FOLLOWING = "following"
    HOLDING = "holding"
    HOLDING_FOR_CAR = "holding_for_car"
    SAVING = "saving"
    CHARGING = "charging"
    CHARGING_CHEAP = "charging_cheap"
    FULL = "full"
    AT_RESERVE = "at_reserve"
    IMPORT_LIMIT = "import_limit"
    DEMAND_RESPONSE = "demand_response"
    PAUSED = "paused"
    PAUSED_BY_UTILITY = "paused_by_utility"
    NO_READING = "no_reading"
    NO_STATE_OF_CHARGE = "no_state_of_charge"
    NO_PRICE = "no_price"
    SIGNAL_LOST = "signal_lost"
    UNREACHABLE = "unreachable"
    NOT_RESPONDING = "not_responding"


@dataclass(frozen=True, slots=True)
class BatterySettings:
    """The form's fields that have a default, under the names that the blueprint gave them."""

    max_charge_power: float = 5000
    max_discharge_power: float = 5000
    min_soc: float = 10
    max_soc: float = 100
    discharge_into_car: bool = False
    follow_utility: bool = True
    signal_lost: str = "safe_state"
    max_age: float = 90
    command_interval: float = 1

    # For a battery that takes modes.
    capacity: float = 13.5
    efficiency: float = 90
    """In per cent, from the grid into the battery and back out."""
    import_limit: float = 0

    # For one that takes watts.
    mode: str = "hold"
    target: float = 0
    peak_limit: float = 5000
    setpoint_positive: str = "charging"
    recharge_from_grid: bool = True
    cheap_price: float = 0
    high_price: float = 0.2
    safe_power: float = 0
    response_time: float = 15
    deadband: float = 60
    keep_alive: float = 0

    @classmethod
    def of(cls, config: Mapping[str, Any]) -> Self:
        """Take them from a subentry or a blueprint's inputs."""
        given = {each.name: config.get(each.name) for each in fields(cls)}
        return cls(**{name: value for name, value in given.items() if value not in (None, "")})
