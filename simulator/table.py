"""The shape of a table that describes a meter. A change shows in the next reply."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from .registers import Meter

# In the reading's unit, before the multiplier; a function gets the true time.
type Value = float | Callable[[Meter, float], float | None] | None


@dataclass
class Cell:
    """One tier and block of a register."""

    tier: int | None
    block: int | None
    value: Value


@dataclass
class Reading:
    """A MeterReading with its ReadingType.

    With `sets="intervals"`, `value` is a running total, and each interval is its increase.
    """

    number: int
    description: str
    type: dict[str, int]
    value: Value
    name: str = ""
    link: bool = True
    sets: Literal["register", "intervals"] | None = None
    cells: list[Cell] = field(default_factory=list)
    flags: str | None = "01"
    # Whether a reading without a value lacks its flags and time too.
    blank: bool = False
    # The value is as of the last multiple of so many seconds.
    refresh: int = 0
    # A value that stays the same keeps its time stamp for so many seconds; math.inf is for ever.
    keeps_stamp: float = 0
    _stamped: tuple[int | None, float] | None = field(default=None, repr=False)

    def stamp(self, value: int | None, at: float) -> float:
        """Return the time stamp that a value is served with."""
        last = self._stamped
        if last is None or last[0] != value or not 0 <= at - last[1] < self.keeps_stamp:
            last = self._stamped = (value, at)
        return last[1]


@dataclass
class Point:
    """A UsagePoint."""

    number: int
    description: str
    readings: list[Reading]
    service: int = 0
    roles: int = 0
    device_lfdi: str | None = None
    status: int = 1


@dataclass
class Paths:
    """Where resources are. All but `capability` stand behind `prefix`."""

    capability: str = "/dcap"
    prefix: str = ""
    time: str | None = "tm"
    device: str | None = "sdev"
    information: str = "sdi"
    points: str = "upt"
    readings: str = "mr"
    types: str = "rt"
    sets: str = "rs"
    reading: str = "r"


@dataclass
class Table:
    """A meter."""

    points: list[Point]
    paths: Paths = field(default_factory=Paths)
    firmware: str = "1.0"
    model: str = ""
    serial: str = ""
    hardware: str = ""
    manufacturer: int = 32473
    time_quality: int = 5
    max_page: int = 25
    sets_kept: int = 60
    slots_per_set: int = 48
    # Whether an interval says when it was, or only which slot of its set it is.
    timed_intervals: bool = False
    # An interval's localID, from its slot in the set and its number since 1970.
    local_id: Callable[[int, int], int | None] = field(default=lambda slot, _: slot)
    # The duration that a set of intervals states, from its true one.
    set_duration: Callable[[int], int] = int
    oldest_set_first: bool = False
    lists_set_in_progress: bool = True
    states_interval_length: bool = True

    def find(self, name: str) -> tuple[Point, Reading]:
        """Return the reading of a name or description, and its usage point."""
        for point in self.points:
            for reading in point.readings:
                if name in (reading.name, reading.description):
                    return point, reading
        raise KeyError(f"The table has no reading {name!r}")

    def reading(self, name: str) -> Reading:
        """Return the reading of a name or description."""
        return self.find(name)[1]
