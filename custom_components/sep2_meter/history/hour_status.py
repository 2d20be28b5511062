"""What is known of one series: which hours are settled, and what the meter said of the others.

Boundary `n` is the moment at which hour `n` begins.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

from ..sep2.history import NOTHING, Hour
from .rows import Row, runs

# A meter may be late with its newest intervals.
_LATE_HOURS = 1
_ON_TRUST = ("doubted_on_trust", "recheck_on_trust")
_SETS = ("doubted", "recheck", "requested", "asked", "seams", "unpriced", "costed", *_ON_TRUST)


@dataclass(slots=True)
class Ledger:
    """The rows alone can't tell an outage from a quiet night, since both are recorded as flat."""

    LOOK_BACK: ClassVar = 366 * 24

    began: int
    """The hour in which the ledger was opened."""
    closed: int
    """The first hour that has not closed."""
    mark: tuple[int, float] | None = None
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
    """Repaired hours whose cost has not been put right."""
    costed: set[int] = field(default_factory=set)
    """Hours whose cost came along from a former sensor, and stays as it was."""
    statistic: int | None = None
    """The recorder's key of the series, by which to notice that the sensor has gone to another."""
    doubted_on_trust: set[int] = field(default_factory=set)
    recheck_on_trust: set[int] = field(default_factory=set)
    """What was in those two sets when it was read from a series that nothing had borne out."""

    @classmethod
    def open(cls, began: int, closed: int, *, has_rows: bool) -> Self:
        """Begin, knowing nothing."""
        past = range(closed - cls.LOOK_BACK, closed)
        return cls(began, closed, doubted={*past, closed}, recheck=set(past if has_rows else ()))

    @property
    def unsettled(self) -> set[int]:
        """The closed hours that are not known to agree with the meter."""
        beside = self.doubted | {boundary - 1 for boundary in self.doubted}
        return {hour for hour in beside | self.recheck if self._oldest <= hour < self.closed}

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
        """Whether these are the rows that the ledger was kept for."""
        if self.mark is None:
            return True
        hour, state = self.mark
        return hour in rows and abs(rows[hour].state - state) < 1

    def remark(self, rows: Mapping[int, Row]) -> None:
        """Follow a change of our own to the marked row."""
        if self.mark:
            self.mark = self.mark[0], rows[self.mark[0]].state

    def successor(self, began: int, rows: Mapping[int, Row]) -> Self:
        """A ledger for another series, with these rows to stand in for the meter's memory."""
        ledger = self.open(began, self.closed, has_rows=True)
        for hour in range(self._oldest, self.closed):
            if self.was_settled(hour) and hour in rows and hour - 1 in rows:
                energy = max(rows[hour].state - rows[hour - 1].state, 0)
                ledger.hours[hour] = Hour(energy, 0, energy)
        return ledger

    def advance(self, closed: int, witnessed: Collection[int], rows: Mapping[int, Row]) -> None:
        """Enter the hours that have closed, and the boundaries at which the sensor was live."""
        for boundary in range(max(self.closed + 1, closed - self.LOOK_BACK), closed + 1):
            if boundary in witnessed and (row := rows.get(boundary - 1)):
                self.mark = boundary - 1, row.state
            else:
                self.doubted.add(boundary)
        if closed > self.closed:
            self.closed = closed
            for name in _SETS:
                setattr(self, name, {each for each in getattr(self, name) if each >= self._oldest})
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

    def learn(
        self, hours: Mapping[int, Hour], awaited: Collection[int] = (), *, confirmed: bool = True
    ) -> None:
        """Enter what the meter had. The awaited hours are to be asked about again."""
        if not confirmed:
            self.doubted_on_trust |= self.doubted & {*hours, *(number + 1 for number in hours)}
            self.recheck_on_trust |= self.recheck & hours.keys()
        for number, hour in hours.items():
            if hour.missing <= self.hour(number).missing and hour != NOTHING:
                self.hours[number] = hour
                self.peak = max(self.peak, hour.peak)
        final = max([self.closed - _LATE_HOURS, *(n for n in hours if hours[n] != NOTHING)])
        self.asked.update(n for n, hour in hours.items() if not hour.missing or n < final)
        self.asked.difference_update(awaited)

    def trust(self) -> None:
        """Keep for good what was read: the register has borne the series out."""
        self.doubted_on_trust.clear()
        self.recheck_on_trust.clear()

    def distrust(self) -> None:
        """Have what was read on trust read again: the series was the wrong one."""
        self.doubted |= self.doubted_on_trust
        self.recheck |= self.recheck_on_trust
        self.asked, self.hours = set(), {}
        self.trust()

    def settle(self, hours: range) -> None:
        """Be done with some hours."""
        self.doubted.difference_update(range(hours.start, hours.stop + 1))
        for each in (self.recheck, self.requested, self.asked):
            each.difference_update(hours)
        for number in hours:
            self.hours.pop(number, None)

    def as_dict(self) -> dict[str, Any]:
        """Give the stored form."""
        return {
            "began": self.began,
            "closed": self.closed,
            "mark": self.mark and list(self.mark),
            "peak": self.peak,
            "statistic": self.statistic,
            "hours": [[number, *hour] for number, hour in self.hours.items()],
            **{name: _spans(getattr(self, name)) for name in _SETS},
        }

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        """Read the stored form."""
        data = {"costed": [], "statistic": None} | {name: [] for name in _ON_TRUST} | data
        return cls(
            began=data["began"],
            closed=data["closed"],
            mark=data["mark"] and tuple(data["mark"]),
            peak=data["peak"],
            statistic=data["statistic"],
            hours={number: Hour(*hour) for number, *hour in data["hours"]},
            **{name: {each for span in data[name] for each in range(*span)} for name in _SETS},
        )


def _spans(numbers: Iterable[int]) -> list[list[int]]:
    return [[run.start, run.stop] for run in runs(numbers)]
