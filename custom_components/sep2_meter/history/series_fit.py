"""Decides whether a series of intervals adds up to what its register counted. No I/O."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from enum import Enum, StrEnum, auto

from ..sep2.history import HOUR, Interval

_KEPT_SECONDS = 26 * HOUR
_LONGEST_SILENCE = 5 * 60
_CLOCK_ERROR = 30
# Longer than a meter that updates its totals only hourly stands still.
_STILL_SECONDS = 65 * 60
_SHORTEST_COMPARISON = 15 * 60
# Wide, as a wrong series is off by a whole flow or a power of ten.
_RATIO = 1.25
_NOISE_WH = 20
_JUDGED = 6
_TELLING_WH = 25


class Fit(StrEnum):
    """What the register says of a series. The value is stored."""

    UNKNOWN = "unknown"
    SUSPECT = "suspect"
    FITS = "fits"
    MISFITS = "misfits"


class _Sum(Enum):
    TOO_LOW = auto()
    RIGHT = auto()
    TOO_HIGH = auto()


class RegisterLog:
    """The latest unbroken run of a register's true readings, in Wh by Unix time."""

    def __init__(self) -> None:
        self._times: list[float] = []
        self._values: list[float] = []

    @property
    def start(self) -> float | None:
        """When the run began."""
        return self._times[0] if self._times else None

    @property
    def rise(self) -> float:
        """What the register counted in it."""
        return self._values[-1] - self._values[0] if self._values else 0

    def add(self, at: float, value: float) -> None:
        """Enter a reading."""
        if self._times and not (
            0 <= at - self._times[-1] <= _LONGEST_SILENCE and value >= self._values[-1]
        ):
            self.clear()
        self._times.append(at)
        self._values.append(value)
        old = bisect_left(self._times, at - _KEPT_SECONDS)
        del self._times[:old], self._values[:old]

    def clear(self) -> None:
        """Begin a new run."""
        self._times, self._values = [], []

    def counted(self, start: float, end: float) -> tuple[float, float] | None:
        """The least and the most that it can have counted in a period, where the run covers it."""
        before, after = self._around(start), self._around(end)
        if not (before and after):
            return None
        return max(after[0] - before[1], 0), after[1] - before[0]

    def _around(self, at: float) -> tuple[float, float] | None:
        """A register may lag, so only its next change shows how high it was at most."""
        times, values = self._times, self._values
        earlier = bisect_right(times, at - _CLOCK_ERROR) - 1
        later = bisect_left(times, at + _CLOCK_ERROR)
        if earlier < 0 or later == len(times):
            return None
        changed = bisect_right(values, values[later])
        if times[changed - 1] - at >= _STILL_SECONDS:
            return values[earlier], values[later]
        return (values[earlier], values[changed]) if changed < len(values) else None


def judge(intervals: Iterable[Interval], log: RegisterLog, step: float) -> Fit:
    """`step` is the rounding of both, in Wh. One bad stretch may be a glitch; two are not."""
    ordered = sorted(intervals)
    latest = list(_comparisons(ordered, log, _NOISE_WH + step))[-_JUDGED:]
    if wrong := max(latest.count(_Sum.TOO_LOW), latest.count(_Sum.TOO_HIGH)):
        return Fit.MISFITS if wrong > 1 else Fit.SUSPECT
    if latest:
        return Fit.FITS
    odd = any(_looks_odd(each, log, _NOISE_WH + step) for each in ordered)
    return Fit.SUSPECT if odd else Fit.UNKNOWN


def _comparisons(intervals: list[Interval], log: RegisterLog, noise: float) -> Iterator[_Sum]:
    """Take neighbouring intervals together until they tell something, and then begin anew."""
    start, end, energy = 0, None, 0.0
    for each in intervals:
        if each.start != end:
            start, energy = each.start, 0.0
        end, energy = each.start + each.length, energy + each.energy
        if (counted := log.counted(start, end)) is None:
            end = None
        elif end - start >= _SHORTEST_COMPARISON and (found := _compare(energy, *counted, noise)):
            yield found
            end = None


def _compare(energy: float, least: float, most: float, noise: float) -> _Sum | None:
    if energy < least / _RATIO - noise:
        return _Sum.TOO_LOW
    if energy > most * _RATIO + noise:
        return _Sum.TOO_HIGH
    telling = least >= noise + _TELLING_WH and most <= _RATIO * least
    return _Sum.RIGHT if telling else None


def _looks_odd(interval: Interval, log: RegisterLog, noise: float) -> bool:
    """The interval in which the log began proves nothing, but may be a reason to look again."""
    if log.start is None:
        return False
    start, end = max(log.start + _CLOCK_ERROR, interval.start), interval.start + interval.length
    share = (end - start) / interval.length
    if share < 1 / 3 or (counted := log.counted(start, end)) is None:
        return False
    least, most = counted
    return interval.energy < least / _RATIO - noise or interval.energy * share > 2 * most + noise
