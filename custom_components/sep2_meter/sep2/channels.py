"""What a meter offers, in a householder's terms and in base units."""

from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

from . import limits


class Service(StrEnum):
    """What a point meters."""

    ELECTRICITY = "electricity"
    GAS = "gas"
    WATER = "water"
    HEAT = "heat"
    COOLING = "cooling"
    OTHER = "other"


class Quantity(StrEnum):
    """What a channel measures."""

    POWER = "power"
    APPARENT_POWER = "apparent_power"
    REACTIVE_POWER = "reactive_power"
    POWER_FACTOR = "power_factor"
    VOLTAGE = "voltage"
    CURRENT = "current"
    FREQUENCY = "frequency"
    FLOW = "flow"
    TEMPERATURE = "temperature"
    PRESSURE = "pressure"
    ENERGY = "energy"
    APPARENT_ENERGY = "apparent_energy"
    REACTIVE_ENERGY = "reactive_energy"
    VOLUME = "volume"


COUNTED = frozenset(
    {Quantity.ENERGY, Quantity.APPARENT_ENERGY, Quantity.REACTIVE_ENERGY, Quantity.VOLUME}
)


class Direction(StrEnum):
    """Which flow a channel counts."""

    IMPORT = "import"
    EXPORT = "export"
    NET = "net"
    TOTAL = "total"
    LAGGING = "lagging"
    LEADING = "leading"


class Statistic(StrEnum):
    """What a channel keeps of a period, where it isn't the present value."""

    PEAK = "peak"
    MINIMUM = "minimum"
    AVERAGE = "average"


@dataclass(frozen=True, slots=True)
class Point:
    """A metered place. The key is empty for the home's own electricity supply."""

    key: str
    service: Service
    mrid: str
    description: str


@dataclass(frozen=True)
class Channel:
    """One value that a meter offers. It names no path, so it outlives firmware and meters."""

    quantity: Quantity
    unit: str | None
    point: str = ""
    direction: Direction | None = None
    statistic: Statistic | None = None
    phase: str | None = None
    tier: int = 0
    block: int = 0

    @cached_property
    def kind(self) -> str:
        """What it measures, without where: `power`, `energy_import`, `power_import_peak`."""
        return "_".join(filter(None, (self.quantity, self.direction, self.statistic)))

    @cached_property
    def key(self) -> str:
        """Its name among a meter's channels: `energy_import_tier_2`, `gas_1_volume_import`."""
        parts = (
            self.point,
            self.kind,
            self.phase and f"phase_{self.phase.lower()}",
            self.tier and f"tier_{self.tier}",
            self.block and f"block_{self.block}",
        )
        return "_".join(part for part in parts if part)

    @property
    def counted(self) -> bool:
        """Whether it is a register, and not a present value."""
        return self.quantity in COUNTED

    @property
    def cumulative(self) -> bool:
        """Whether it is a register that only ever counts up."""
        return self.counted and self.direction is not Direction.NET

    @property
    def whole(self) -> bool:
        """Whether it covers all phases, tiers and blocks, as they are now."""
        return not (self.phase or self.tier or self.block or self.statistic)

    def allows(self, value: Decimal) -> bool:
        """Whether a value is possible at all. A vast power is a glitch, or a code for none."""
        return self.unit not in ("W", "VA", "var") or abs(value) <= limits.WATTS


class Source(NamedTuple):
    """Where values are read: a Reading, or else the newest set of a ReadingSetList."""

    href: str
    in_sets: bool
    scale: Decimal
    """What a raw value is multiplied by to give the channel's unit."""


@dataclass(frozen=True, slots=True)
class IntervalSource:
    """Where a register's past intervals are: a ReadingSetList."""

    href: str
    scale: Decimal
    """What a raw value is multiplied by to give the register's unit."""
    interval_length: int
    """In seconds; 0 where the meter doesn't say."""
    description: str = ""
