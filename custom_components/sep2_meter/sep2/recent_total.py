"""Holds a power reading against what an energy total has counted meanwhile. No I/O."""

import math
from collections import deque
from enum import Enum, auto
from typing import NamedTuple

_KEPT = 120
_SPACING_SECONDS = 30
FRESH_SECONDS = 150
"""For how long a total, which is read once a minute, says something about the present."""
_COARSEST_STEP = 1000
_LEAST_STEPS = 3
_TOLERANCE = 0.03
_TICK_SECONDS = 1.5
_LAG_SECONDS = 60
_LONGEST_LOOK_BACK_SECONDS = 10 * 60


class Verdict(Enum):
    """What a total says of a power."""

    AGREES = auto()
    DISAGREES = auto()
    TOO_EARLY = auto()
    """It has yet to count enough to tell."""
    SILENT = auto()
    """It has not been read lately."""


class _Count(NamedTuple):
    watt_hours: float
    asked: float
    answered: float


class RecentTotal:
    """The latest readings of one energy total. Times are in seconds."""

    def __init__(self) -> None:
        self._step = _COARSEST_STEP
        """The least that it counts, in Wh, going by its values: a multiplier may promise more."""
        self._counts: deque[_Count] = deque(maxlen=_KEPT)
        self._next_at = float("-inf")
        self._changes = 0
        self.prompt = False
        """Whether it has been seen to move from each reading to the next."""

    def add(self, watt_hours: float, asked: float, answered: float) -> None:
        """Take a reading. One that follows at once replaces the last, which may be a glitch."""
        counts = self._counts
        self._step = math.gcd(self._step, int(watt_hours))
        if answered < self._next_at:
            counts.pop()
        else:
            self._next_at = answered + _SPACING_SECONDS
            moved = bool(counts) and counts[-1].watt_hours != watt_hours
            self._changes = self._changes + 1 if moved else 0
            self.prompt |= self._changes >= 2
        counts.append(_Count(watt_hours, asked, answered))

    def judge(self, watts: float, since: float, now: float) -> Verdict:
        """Compare over the shortest recent period that can tell, within the time since `since`."""
        if not self._counts or now - self._counts[-1].answered > FRESH_SECONDS:
            return Verdict.SILENT
        for first in self._earlier(since):
            if self._differs(watts, first, _TICK_SECONDS):
                return Verdict.DISAGREES
            expected = abs(watts) * (self._counts[-1].asked - first.answered) / 3600
            if not watts or expected >= _LEAST_STEPS * self._step:
                return Verdict.AGREES
        return Verdict.TOO_EARLY

    def refutes(self, watts: float, since: float, now: float) -> bool:
        """Whether the power is wrong even if this total is updated only once a minute."""
        since = max(since, now - _LONGEST_LOOK_BACK_SECONDS)
        return any(self._differs(watts, first, _LAG_SECONDS) for first in self._earlier(since))

    def _earlier(self, since: float) -> list[_Count]:
        """The readings before the latest, newest first."""
        return [each for each in reversed(self._counts) if each.asked >= since][1:]

    def _differs(self, watts: float, first: _Count, lag: float) -> bool:
        last = self._counts[-1]
        shortest = (last.asked - first.answered - lag) * (1 - _TOLERANCE)
        longest = (last.answered - first.asked + lag) * (1 + _TOLERANCE)
        least, most = sorted(watts * seconds / 3600 for seconds in (shortest, longest))
        return not least - self._step <= last.watt_hours - first.watt_hours <= most + self._step
