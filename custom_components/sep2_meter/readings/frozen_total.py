"""Notices an energy total that stands still while power flows its way. Pure."""

from dataclasses import dataclass

_LONGEST_POLL = 120
# Longer than a meter that updates its totals only hourly stands still.
_FROZEN_SECONDS = 65 * 60
_FROZEN_WH = 100


@dataclass(slots=True)
class Standstill:
    """What has flowed since a total last changed."""

    step: float
    at: float
    owed: float = 0.0
    seconds: float = 0.0
    earlier: tuple[float, float] = (0.0, 0.0)
    """For how long it stood still before each of its last two changes."""

    def moved(self, at: float) -> None:
        """Count a reading that differs from the one before it."""
        self.earlier = self.earlier[1], self.seconds
        self.at, self.owed, self.seconds = at, 0.0, 0.0

    def add(self, watts: float, at: float) -> None:
        """Count a reading that is the same as the one before it."""
        elapsed = min(max(at - self.at, 0), _LONGEST_POLL)
        self.at = at
        if watts > 0:
            self.owed += watts * elapsed / 3600
            self.seconds += elapsed

    @property
    def behind(self) -> bool:
        """Whether the total should have moved by now, even one that moves only now and then."""
        return self.owed > 2 * self.step and self.seconds > 1.5 * min(self.earlier)

    @property
    def frozen(self) -> bool:
        """Whether it has been behind for too long to be merely slow."""
        return self.seconds >= _FROZEN_SECONDS and self.owed > _FROZEN_WH + 2 * self.step
