"""What is known of one series: which hours are settled, and what the meter said of the others.

Boundary `n` is the moment at which hour `n` begins.
"""

from collections.abc import Collection, Mapping
from copy import copy
from dataclasses import dataclass, field, fields, replace
from typing import ClassVar, Self

from ..sep2.history import NOTHING, Hour
from .rows import Row, runs

# A meter may be late with its newest intervals.
_LATE_HOURS = 1


@dataclass(slots=True)
class HourStatus:
    """The rows alone can't tell an outage from a quiet night, since both are recorded as flat."""

    LOOK_BACK: ClassVar = 366 * 24

    began: int
    """The hour in which this record was begun."""
    closed: int
    """The first hour that has not closed."""
    checkpoint: tuple[int, float] | None = None
    """An hour and its state, by which to notice that the database is another one."""
    peak: float = 0.0
    """The heaviest interval that the meter has given, in W."""
    doubted: set[int] = field(default_factory=set)
    """Boundaries at which the register was not being read."""
    recheck: set[int] = field(default_factory=set)
    """Hours whose rows may well be right, and are to be compared with the meter."""
    requested: set[int] = field(default_factory=set)
    """Hours that the user asked for."""
    asked: set[int] = field(default_factory=set)
    """Unsettled hours that the meter has been asked about."""
    hours: dict[int, Hour] = field(default_factory=dict)
    """What it had of them."""
    seams: set[int] = field(default_factory=set)
    """Hours whose use is not in the register."""
    unpriced: set[int] = field(default_factory=set)
    """Filled hours that the costs have not been told of."""
    statistic: int | None = None
    """The recorder's key of the series, by which to notice that the sensor has gone to another."""

    @classmethod
    def open(cls, began: int, closed: int, *, has_rows: bool) -> Self:
        """Begin, knowing nothing."""
        past = range(closed - cls.LOOK_BACK, closed)
        return cls(began, closed, doubted={*past, closed}, recheck=set(past if has_rows else ()))

    def copy(self) -> Self:
        """A record that can be changed apart from this one. What the sets hold never changes."""
        return replace(self, **{each.name: copy(getattr(self, each.name)) for each in fields(self)})

    @property
    def unsettled(self) -> set[int]:
        """The closed hours that are not known to agree with the meter."""
        beside = [range(run.start - 1, run.stop) for run in runs(self.doubted)]
        hours: set[int] = set()
        for run in (*beside, *runs(self.recheck)):
            hours.update(range(max(run.start, self._oldest), min(run.stop, self.closed)))
        return hours

    @property
    def wanted(self) -> set[int]:
        """The hours to ask the meter about."""
        return self.unsettled - self.asked

    @property
    def _oldest(self) -> int:
        return self.closed - self.LOOK_BACK

    def hour(self, number: int) -> Hour:
        """What the meter had of an hour."""
        return self.hours.get(number, NOTHING)

    def was_settled(self, hour: int) -> bool:
        """Whether an hour was recorded live or has been filled."""
        return hour not in self.doubted and hour + 1 not in self.doubted

    def describes(self, rows: Mapping[int, Row]) -> bool:
        """Whether these are the rows that this record was kept for."""
        if self.checkpoint is None:
            return True
        hour, state = self.checkpoint
        return hour in rows and abs(rows[hour].state - state) < 1

    def move_checkpoint(self, rows: Mapping[int, Row]) -> None:
        """Follow a change of our own to the checkpoint's row."""
        if self.checkpoint:
            self.checkpoint = self.checkpoint[0], rows[self.checkpoint[0]].state

    def successor(self, began: int, rows: Mapping[int, Row]) -> Self:
        """A record for another series, with these rows to stand in for the meter's memory."""
        status = self.open(began, self.closed, has_rows=True)
        for hour in range(self._oldest, self.closed):
            if self.was_settled(hour) and hour in rows and hour - 1 in rows:
                energy = max(rows[hour].state - rows[hour - 1].state, 0)
                status.hours[hour] = Hour(energy, 0, energy)
        return status

    def advance(self, closed: int, seen_live: Collection[int], rows: Mapping[int, Row]) -> None:
        """Enter the hours that have closed, and the boundaries at which the sensor was live."""
        for boundary in range(max(self.closed + 1, closed - self.LOOK_BACK), closed + 1):
            if boundary in seen_live and (row := rows.get(boundary - 1)):
                self.checkpoint = boundary - 1, row.state
            else:
                self.doubted.add(boundary)
        if closed > self.closed:
            self.closed = closed
            hours = self.recheck, self.requested, self.asked, self.seams, self.unpriced
            for each in (self.doubted, *hours):
                each.difference_update([number for number in each if number < self._oldest])
            self.hours = {key: hour for key, hour in self.hours.items() if key >= self._oldest}

    def request(self, hours: range) -> None:
        """Have a period compared with the meter afresh."""
        period = set(range(max(hours.start, self._oldest), min(hours.stop, self.closed)))
        self.recheck |= period - self.unsettled
        self.asked -= period
        self.requested |= period
        # An outage is solved whole. What lies before the series can be taken in part.
        for boundaries in runs(self.doubted):
            outage = range(boundaries.start - 1, min(boundaries.stop, self.closed))
            if shared := period.intersection(outage):
                first = min(shared) if outage.start < self._oldest else outage.start
                self.requested.update(range(first, outage.stop))

    def learn(self, hours: Mapping[int, Hour], awaited: Collection[int] = ()) -> None:
        """Enter what the meter had. The awaited hours are to be asked about again."""
        for number, hour in hours.items():
            if hour.missing <= self.hour(number).missing and hour != NOTHING:
                self.hours[number] = hour
                self.peak = max(self.peak, hour.peak)
        final = max([self.closed - _LATE_HOURS, *(n for n in hours if hours[n] != NOTHING)])
        self.asked.update(n for n, hour in hours.items() if not hour.missing or n < final)
        self.asked.difference_update(awaited)

    def settle(self, hours: range) -> None:
        """Be done with some hours."""
        self.doubted.difference_update(range(hours.start, hours.stop + 1))
        for each in (self.recheck, self.requested, self.asked):
            each.difference_update(hours)
        for number in hours:
            self.hours.pop(number, None)
