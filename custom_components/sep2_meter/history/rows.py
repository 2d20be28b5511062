"""An hourly series, the two ways of changing it, and the changes that need no meter."""

from bisect import bisect_right
from collections.abc import Container, Iterable, Mapping
from itertools import pairwise
from typing import NamedTuple

# In Wh. Anything less is the rounding of floats.
NEGLIGIBLE = 0.01


class Row(NamedTuple):
    """A series at the end of an hour. An hour's use is its sum less that of the row before."""

    state: float
    sum: float
    last_reset: float | None = None

    @property
    def drift(self) -> float:
        """Constant from row to row, unless someone has adjusted the hour."""
        return self.sum - self.state


class Write(NamedTuple):
    """Put these rows in, all or none."""

    rows: dict[int, Row]


class Shift(NamedTuple):
    """Add to every sum from an hour on, and to the running sum."""

    hour: int
    amount: float


type Step = Write | Shift


def runs(numbers: Iterable[int]) -> list[range]:
    """Group numbers into rising runs of consecutive ones."""
    ordered = sorted(set(numbers))
    places, found, start = range(len(ordered)), [], 0
    while start < len(ordered):
        # A run can hold a year of hours. Within it, a number less its place is constant.
        stop = bisect_right(places, ordered[start] - start, key=lambda at: ordered[at] - at)
        found.append(range(ordered[start], ordered[stop - 1] + 1))
        start = stop
    return found


def to_spans(numbers: Iterable[int]) -> list[list[int]]:
    """The stored form of a set of hours: a [first, stop] for each run."""
    return [[run.start, run.stop] for run in runs(numbers)]


def from_spans(spans: Iterable[list[int]]) -> set[int]:
    """Undo `to_spans`."""
    return {number for span in spans for number in range(*span)}


def newest_row(rows: Mapping[int, Row]) -> Row:
    """Where a series stands, which is at zero before its first row."""
    return rows[max(rows)] if rows else Row(0.0, 0.0)


def row_before(rows: Mapping[int, Row], hour: int) -> int | None:
    """The last hour before this one that has a row."""
    return max((each for each in rows if each < hour), default=None)


def rejoin(rows: Mapping[int, Row], purge_hours: int, joins: Container[int] = ()) -> list[Shift]:
    """Undo each restart of the sum from zero.

    One follows a gap longer than the purge, or comes in one of the hours `joins`, in which the
    sensor took up rows that were imported and so had no running sum.
    """
    shifts = []
    for (earlier, before), (later, after) in pairwise(sorted(rows.items())):
        lost = before.drift - after.drift
        from_zero = 0 <= after.sum <= after.state - before.state + NEGLIGIBLE
        purged = after.sum < before.sum or later - earlier > purge_hours
        if (later - earlier > 1 or later in joins) and lost > 1 and from_zero and purged:
            shifts.append(Shift(later, lost))
    return shifts


def changes(rows: Mapping[int, Row]) -> dict[int, float]:
    """What each row adds to the sum. The oldest of them is taken to begin the series."""
    sums = [(0, 0.0), *((hour, rows[hour].sum) for hour in sorted(rows))]
    return {hour: total - before for (_, before), (hour, total) in pairwise(sums)}
