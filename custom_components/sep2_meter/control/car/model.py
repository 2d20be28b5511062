"""The words of car charging. Power is in watts, energy in kWh and time in Unix seconds."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from datetime import time
from enum import StrEnum
from typing import Any, NamedTuple

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
# The slowest integration polls every ten minutes.
SLOWEST_POLL = 660.0


class ChargeMode(StrEnum):
    """How the owner wants the car charged."""

    OFF = "off"
    NOW = "now"
    CHEAP = "cheap"
    MINIMUM_SOLAR = "minimum_solar"
    SOLAR = "solar"


class ChargeStatus(StrEnum):
    """What a charger is doing, and why."""

    OFF = "off"
    AWAY = "away"
    UNPLUGGED = "unplugged"
    FULL = "full"
    TARGET_REACHED = "target_reached"
    MANUAL = "manual"
    STOPPED_BY_HAND = "stopped_by_hand"
    STARTING = "starting"
    CHARGING = "charging"
    CHARGING_CHEAP = "charging_cheap"
    CHARGING_LATE = "charging_late"
    CHARGING_SOLAR = "charging_solar"
    CHARGING_MINIMUM = "charging_minimum"
    CHARGING_LIMITED = "charging_limited"
    NOT_DRAWING = "not_drawing"
    WAITING_FOR_CHEAP = "waiting_for_cheap"
    WAITING_FOR_SURPLUS = "waiting_for_surplus"
    WAITING_FOR_ROOM = "waiting_for_room"
    WAITING_FOR_METER = "waiting_for_meter"
    TOO_MANY_STARTS = "too_many_starts"
    ALLOWANCE_SPENT = "allowance_spent"
    PAUSED = "paused"
    PAUSED_BY_PRICE = "paused_by_price"
    PAUSED_BY_UTILITY = "paused_by_utility"
    DEMAND_RESPONSE = "demand_response"
    NO_READING = "no_reading"
    SIGNAL_LOST = "signal_lost"
    UNREACHABLE = "unreachable"
    NOT_RESPONDING = "not_responding"
    CANNOT_STOP = "cannot_stop"
    NO_USABLE_CURRENT = "no_usable_current"


class SafeState(StrEnum):
    """What to do while a reading is missing."""

    STOP = "stop"
    MINIMUM = "minimum"
    HOLD = "hold"


class Span(NamedTuple):
    """Watts that are only known to lie between two values."""

    low: float
    high: float

    def plus(self, watts: float) -> Span:
        """Both ends moved."""
        return Span(self.low + watts, self.high + watts)


class Levels(tuple[float, ...]):
    """The powers that a charger can offer, in rising order."""

    __slots__ = ()

    def at_most(self, watts: float) -> float:
        """The highest that fits, or else the lowest."""
        return self[max(bisect_right(self, watts + 1e-6) - 1, 0)]


@dataclass(frozen=True, slots=True)
class ChargerSettings:
    """The form's values that decisions need. The defaults here are the form's."""

    voltage: float = 240
    phases: int = 1
    min_current: float = 6
    max_current: float = 16
    import_limit: float = 0
    priority: int = 1
    """A lower number is served first."""
    battery_capacity: float = 75
    start_delay: float = 30
    stop_delay: float = 300
    max_starts: int = 4
    response_time: float = 15
    command_interval: float = 5
    daily_commands: int = 0
    max_age: float = 90
    safe_state: str = SafeState.STOP
    signal_lost: str = "safe_state"
    battery_positive: str = "discharging"
    car_first: bool = False
    follow_utility: bool = True
    price_limit: float = 0.2
    always_safe: bool = False
    """Any missing reading leads to the safe state, even where no limit or surplus needs it."""

    @classmethod
    def of(cls, config: Mapping[str, Any]) -> ChargerSettings:
        """Pick them out of a form's values."""
        return cls(**{each.name: config[each.name] for each in fields(cls) if each.name in config})

    @property
    def amp(self) -> float:
        """The watts of one ampere."""
        return self.voltage * int(self.phases)

    @property
    def settle(self) -> float:
        """The seconds until the meter surely shows a command."""
        return self.response_time + 2


@dataclass(frozen=True, slots=True)
class Goal:
    """What the owner has set on the charger's device page."""

    mode: ChargeMode
    ready_by: time = time(7)
    energy: float = 40
    charge: float = 80
    """The wanted state of charge, in per cent."""
    by_weekday: Mapping[int, time] = field(default_factory=dict)
    """Days that have their own Ready by. Monday is 0."""
