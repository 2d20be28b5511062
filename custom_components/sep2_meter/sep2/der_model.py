"""What can be said of a home's solar panels and batteries, taken together. No I/O.

Power is in W, energy in Wh and charge in per cent. None is unknown, and is never reported.
"""

import sys
from dataclasses import dataclass, field
from enum import IntEnum, StrEnum
from typing import NamedTuple

_HUGE = 1e12


class DerKind(IntEnum):
    """What the DER consists of: its DERType."""

    SOLAR = 4
    BATTERY = 80
    SOLAR_AND_BATTERY = 83


class DerControl(StrEnum):
    """What a utility can ask of a DER, under the names that the signals have."""

    EXPORT_LIMIT = "export_limit"
    IMPORT_LIMIT = "import_limit"
    GENERATION_LIMIT = "generation_limit"
    LOAD_LIMIT = "load_limit"
    INJECTION_LIMIT_PERCENT = "injection_limit_percent"
    POWER_TARGET_PERCENT = "power_target_percent"
    DER_CONNECT = "der_connect"
    DER_ENERGIZE = "der_energize"


@dataclass(frozen=True, slots=True, kw_only=True)
class Ratings:
    """The nameplate. Reactive power and the power factor hold in both directions."""

    kind: DerKind
    power: float
    apparent_power: float | None = None
    reactive_power: float | None = None
    power_factor: float | None = None
    charge_power: float | None = None
    discharge_power: float | None = None
    capacity: float | None = None
    controls: frozenset[DerControl] = frozenset()
    """Those that it can carry out."""

    def __post_init__(self) -> None:
        """Refuse what no nameplate says."""
        powers = ("power", "apparent_power", "reactive_power", "charge_power", "discharge_power")
        _check(self, 0, _HUGE, *powers, "capacity")
        _check(self, 0, 1, "power_factor")


@dataclass(frozen=True, slots=True, kw_only=True)
class Settings:
    """How it is set up. A power that is None is as rated, and none counts beyond its rating."""

    ramp_rate: float
    """In per cent of its power each second. 0 is no limit."""
    charge_power: float | None = None
    discharge_power: float | None = None
    least_charge: float | None = None
    most_charge: float = 100
    controls: frozenset[DerControl] = frozenset()
    """Those that it carries out now."""

    def __post_init__(self) -> None:
        """Refuse what can't be set."""
        _check(self, 0, _HUGE, "charge_power", "discharge_power")
        _check(self, 0, 655.35, "ramp_rate")
        _check(self, 0, 100, "least_charge", "most_charge")


@dataclass(frozen=True, slots=True, kw_only=True)
class Status:
    """What it is doing now."""

    connected: bool | None = None
    operating: bool | None = None
    state_of_charge: float | None = None
    battery_power: float | None = None
    """Positive while it discharges."""

    def __post_init__(self) -> None:
        """Refuse what can't be."""
        _check(self, 0, 100, "state_of_charge")
        _check(self, -sys.float_info.max, sys.float_info.max, "battery_power")


class Reserve(NamedTuple):
    """How much more power a battery could move in one direction, and for how many seconds."""

    power: float
    seconds: float | None


@dataclass(frozen=True, slots=True)
class Der:
    """All that is reported."""

    ratings: Ratings
    settings: Settings
    status: Status = field(default_factory=Status)

    @property
    def charge_power(self) -> float | None:
        """The most that it is set to take."""
        return _within(self.ratings.charge_power, self.settings.charge_power)

    @property
    def discharge_power(self) -> float | None:
        """The most that its battery is set to give."""
        return _within(self.ratings.discharge_power, self.settings.discharge_power)

    @property
    def power(self) -> float:
        """The most that it is set to give."""
        ratings = self.ratings
        limits = (ratings.discharge_power, self.settings.discharge_power)
        alone = ratings.kind is DerKind.BATTERY
        return min([ratings.power, *(each for each in limits if alone and each is not None)])

    @property
    def to_deliver(self) -> Reserve | None:
        """Unknown beside solar panels, which take an unknown share of the inverter."""
        charge, least = self.status.state_of_charge, self.settings.least_charge
        if self.ratings.kind is not DerKind.BATTERY or charge is None or least is None:
            return None
        return self._reserve(self.power, charge - least, direction=1)

    @property
    def to_absorb(self) -> Reserve | None:
        """What its battery could still take."""
        charge, most = self.status.state_of_charge, self.charge_power
        if charge is None or most is None:
            return None
        return self._reserve(most, self.settings.most_charge - charge, direction=-1)

    def _reserve(self, most: float, per_cent: float, direction: int) -> Reserve | None:
        status, capacity = self.status, self.ratings.capacity
        if False in (status.connected, status.operating) or per_cent <= 0 or most <= 0:
            return Reserve(0, 0)
        if status.battery_power is None:
            return None
        in_use = min(max(direction * status.battery_power, 0), most)
        # While the reserve is called on, the battery runs at its most.
        return Reserve(most - in_use, capacity and capacity * per_cent / 100 / most * 3600)


def _within(rating: float | None, setting: float | None) -> float | None:
    """A setting alone says nothing, since it may be far beyond what the battery can do."""
    return rating if rating is None or setting is None else min(rating, setting)


def _check(it: object, low: float, high: float, *names: str) -> None:
    for name in names:
        if (value := getattr(it, name)) is not None and not low <= value <= high:
            raise ValueError(f"{name} {value} is outside {low:g} to {high:g}")
