"""The average demand that the current quarter-hour is heading for."""

from collections import deque
from itertools import pairwise
from statistics import fmean

QUARTER = 900
# The rest of the quarter is taken to go on like this many seconds just past.
_RECENT = 30
_MIN_READINGS = 3
# The share of the quarter so far that readings must cover.
_MIN_COVERAGE = 0.8


class Projection:
    """Works on watts and Unix times. Export counts as no demand, as on a demand register."""

    def __init__(self, max_gap: float) -> None:
        self.max_gap = max_gap
        """The longest silence after a reading that it still covers. A change holds from now on."""
        self._readings: deque[tuple[float, float, float]] = deque()

    def add(self, at: float, watts: float) -> None:
        """Take a reading."""
        readings = self._readings
        if readings and at == readings[-1][0]:
            return
        if readings and at < readings[-1][0]:
            # The clock was set back, so the times so far belong to another quarter.
            readings.clear()
        readings.append((at, max(watts, 0.0), self.max_gap))
        while len(readings) > _MIN_READINGS and readings[1][0] <= at - QUARTER:
            readings.popleft()

    @property
    def watts(self) -> float | None:
        """The projection as of the latest reading, or None with too few readings."""
        readings = self._readings
        if len(readings) < _MIN_READINGS:
            return None
        now = readings[-1][0]
        earliest, _, max_gap = readings[-_MIN_READINGS]
        if now - earliest > (_MIN_READINGS - 1) * max(max_gap, self.max_gap):
            return None
        # Every time zone is a whole number of quarter-hours from UTC.
        start = now - now % QUARTER
        energy = covered = 0.0
        for (before, first, max_gap), (after, second, _) in pairwise(readings):
            if after > start and after - before <= max_gap:
                seconds = after - max(before, start)
                energy += (first + second) / 2 * seconds
                covered += seconds
        elapsed = now - start
        if covered < _MIN_COVERAGE * elapsed:
            return None
        so_far = energy / covered * elapsed if covered else 0.0
        recent = fmean(watts for at, watts, _ in readings if at > now - _RECENT)
        return (so_far + recent * (QUARTER - elapsed)) / QUARTER
