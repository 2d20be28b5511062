"""A server's clock, as seen from ours (9.2)."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Self

# Time comes in whole seconds, so two readings of one steady clock can differ by this much.
_JITTER = 1
# 9.2.3: a smaller correction than this never goes backwards.
_STALL_LIMIT = 60


def as_datetime(seconds: int) -> datetime:
    """Turn seconds since 1970 into a time."""
    return datetime.fromtimestamp(seconds, UTC)


@dataclass(frozen=True, slots=True)
class Clock:
    """Converts between the server's seconds and ours."""

    offset: int = 0
    """The server's time minus ours."""
    stall: tuple[int, int] | None = None
    """When it was last set back, on our clock, and what the server's had reached by then."""

    def corrected(self, offset: float, now: int) -> Self:
        """Return the clock after a new measurement of the offset."""
        seconds = math.ceil(offset - 0.5)
        step = seconds - self.offset
        if abs(step) <= _JITTER:
            return self
        stall = (now, now + self.offset) if -_STALL_LIMIT < step < 0 else None
        return type(self)(seconds, stall)

    def ours(self, theirs: int) -> int:
        """Return when the server's clock first shows a time."""
        if self.stall and theirs <= self.stall[1]:
            return min(theirs - self.offset, self.stall[0])
        return theirs - self.offset

    def theirs(self, ours: int) -> int:
        """Return what the server's clock shows."""
        if self.stall and ours >= self.stall[0]:
            return max(ours + self.offset, self.stall[1])
        return ours + self.offset
