"""Turns values that come at any time into one reading for each of a server's periods. No I/O."""

from collections import deque
from typing import NamedTuple

BACKLOG = 24
"""How many readings wait for a server that is away."""
_KNOWN_SHARE = 0.9
# Each reading of a server's clock may set it back a little. In seconds.
_CLOCK_WOBBLE = 10


class Reading(NamedTuple):
    """An average over a period, or with no duration the value at a moment."""

    start: int
    duration: int
    value: float


class Series:
    """Periods end on multiples of the rate. One in which too little is known has no reading."""

    def __init__(self, now: int, rate: int, *, averaged: bool) -> None:
        self.readings: deque[Reading] = deque(maxlen=BACKLOG if averaged else 1)
        """Those of the periods that have ended, the oldest first. Take out what has been sent."""
        self._rate, self._averaged = rate, averaged
        self._value, self._good_until = 0.0, 0
        self._begin_around(now)

    @property
    def end(self) -> int:
        """When the present period ends."""
        return (self._at // self._rate + 1) * self._rate

    def record(self, now: int, value: float | None, good_for: float) -> None:
        """Take a value, which holds until the next one or for so many seconds. None is unknown."""
        self.advance(now)
        self._value = value or 0.0
        self._good_until = 0 if value is None else now + int(good_for)

    def set_rate(self, now: int, rate: int) -> None:
        """Let the present period end on a multiple of another rate."""
        self.advance(now)
        self._rate = rate

    def advance(self, now: int) -> None:
        """Close the periods that have ended."""
        if now < self._at - _CLOCK_WOBBLE:
            self._good_until = 0
            self._begin_around(now)
        while (end := self.end) <= now:
            self._hold_until(end)
            self._close(end)
            self._begin_around(end if end < self._good_until else now)
        self._hold_until(now)

    def _begin_around(self, now: int) -> None:
        self._start, self._at = now - now % self._rate, now
        self._known, self._sum = 0, 0.0

    def _hold_until(self, now: int) -> None:
        seconds = max(min(now, self._good_until) - self._at, 0)
        self._known += seconds
        self._sum += seconds * self._value
        self._at = max(now, self._at)

    def _close(self, end: int) -> None:
        duration = end - self._start
        if not self._averaged:
            if end <= self._good_until:
                self.readings.append(Reading(end, 0, self._value))
        elif self._known >= _KNOWN_SHARE * duration:
            self.readings.append(Reading(self._start, duration, self._sum / self._known))
