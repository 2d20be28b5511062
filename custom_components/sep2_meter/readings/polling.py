"""Decides when to poll, and when to try a reading again. Pure: times are passed in, in seconds."""

from dataclasses import dataclass
from enum import Enum, auto

_RETRY_SECONDS = 5
# A meter makes a new power reading each second. Any sooner, it would only repeat a spike.
_SECOND_LOOK_SECONDS = 1
_QUICK_RETRIES = 4
_REST_SECONDS = 30
_REVIEW_AT_MISSES = (1, 3, 12)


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
