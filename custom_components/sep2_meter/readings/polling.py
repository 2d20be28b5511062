"""Decides when to poll, and when to try again. No I/O: times are passed in, in seconds."""

from collections import deque
from dataclasses import dataclass
from enum import Enum, auto

from ..sep2 import Backoff

_RETRY_SECONDS = 5
# A meter makes a new power reading each second. Any sooner, it would only repeat a spike.
_SECOND_LOOK_SECONDS = 1
_QUICK_RETRIES = 4
_REST_SECONDS = 30
_REVIEW_AT_MISSES = (1, 3, 12)

# Power each second and two totals make 62. The rest, up to 65, is for what can't be put off.
_REQUESTS_A_MINUTE = 63
# A meter that takes longer than this over a request has no time to spare.
_STRAINED_SECONDS = 0.8
_STRAIN_RESTS = Backoff.doubling(60, 3600)
_STRAIN_FORGOTTEN_SECONDS = 10 * 60


def next_tick(tick: float, now: float, interval: float) -> float:
    """Ticks keep their spacing. After a missed one they start afresh, and never bunch."""
    on_time = 0 <= now - tick < interval / 2
    return (tick if on_time else now) + interval


class Miss(Enum):
    """Why an attempt gave no value."""

    LEAP = auto()
    IMPLAUSIBLE = auto()
    BAD_REPLY = auto()
    NO_REPLY = auto()
    METER_CHANGED = auto()


@dataclass(frozen=True, slots=True)
class Misses:
    """The failed attempts at a reading since its last good one."""

    count: int = 0
    latest: Miss | None = None
    leapt: bool = False
    rest_until: float = 0

    def after(self, miss: Miss, now: float) -> Misses:
        """Count another."""
        # Earlier failures must not use up a leap's second look.
        count = 1 if miss is Miss.LEAP and not self.leapt else self.count + 1
        # The meter has recovered between each of these, so it is this reading that hurts.
        hurts = miss is Miss.NO_REPLY and count >= _QUICK_RETRIES
        leapt = self.leapt or miss is Miss.LEAP
        return Misses(count, miss, leapt, now + _REST_SECONDS if hurts else 0)

    @property
    def worth_retrying(self) -> bool:
        """Whether to try again before the next tick."""
        return self.count <= _QUICK_RETRIES

    @property
    def pause(self) -> float:
        """How long to wait before that."""
        return _SECOND_LOOK_SECONDS if self.latest is Miss.LEAP else _RETRY_SECONDS

    @property
    def may_have_moved(self) -> bool:
        """Whether it is time to look if the meter's resources are still where they were."""
        return self.latest is Miss.BAD_REPLY and self.count in _REVIEW_AT_MISSES


class FastPace:
    """Whether the meter can bear extra readings of power, between the sensor's own."""

    def __init__(self) -> None:
        self.wanted = False
        self._counts: deque[tuple[float, int]] = deque()
        self._strains = 0
        self._rest_until = float("-inf")

    def is_on(self, now: float) -> bool:
        """Whether they are wanted, and the meter is not being given a rest."""
        return self.wanted and now >= self._rest_until

    def count(self, requests: int, now: float) -> None:
        """Note how many requests of any kind have been made so far."""
        self._counts.append((now, requests))
        while len(self._counts) > 1 and self._counts[1][0] <= now - 59.9:
            self._counts.popleft()

    def room(self, requests: int) -> int:
        """How many more requests the last minute could hold."""
        return _REQUESTS_A_MINUTE - (requests - self._counts[0][1] if self._counts else 0)

    def answered(self, seconds: float, now: float) -> None:
        """Note how long a request for power took."""
        if seconds > _STRAINED_SECONDS:
            self.strained(now)

    def strained(self, now: float) -> None:
        """Rest, and for longer each time that the strain returns soon."""
        if self.is_on(now):
            soon = now - self._rest_until < _STRAIN_FORGOTTEN_SECONDS
            self._strains = self._strains + 1 if soon else 1
            self._rest_until = now + _STRAIN_RESTS.pause(self._strains)
