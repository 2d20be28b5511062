"""When a device may get its next command."""

import math
from dataclasses import dataclass

_URGENT_GAP = 1.0
_FIRST_BACKOFF = 20.0
_LONGEST_BACKOFF = 300.0


@dataclass(frozen=True, slots=True)
class Pacing:
    """The last command of one kind, and how many of them have failed in a row."""

    at: float = -math.inf
    failures: int = 0

    @property
    def failing(self) -> bool:
        """Whether it is more than the odd failure that any cloud has."""
        return self.failures >= 2

    def allows(self, now: float, interval: float, *, urgent: bool = False) -> bool:
        """Whether to send. An urgent command skips the interval, but not a wait after failures."""
        wait = min(interval, _URGENT_GAP) if urgent else interval
        if self.failing:
            backoff = _FIRST_BACKOFF * 2 ** min(self.failures - 1, 9)
            wait = max(wait, min(backoff, _LONGEST_BACKOFF))
        elif self.failures:
            wait = max(wait, _URGENT_GAP)
        # A clock that was set back must not silence the controller.
        return not 0 <= now - self.at < wait

    def after(self, now: float, *, worked: bool) -> Pacing:
        """Note how a command ended."""
        return Pacing(now, 0 if worked else self.failures + 1)
