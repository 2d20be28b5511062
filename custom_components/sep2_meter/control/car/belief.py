"""What one of a device's settings really is, when its entity may be stale or merely hopeful."""

import math
from dataclasses import dataclass, replace
from enum import Enum, auto

from ..states import Reported
from .model import SLOWEST_POLL


class Surprise(Enum):
    """Why a setting is not what it was believed to be."""

    LOST = auto()
    """The device accepted a command and didn't carry it out."""
    OTHER_HAND = auto()
    """Somebody else has changed it."""


@dataclass(frozen=True, slots=True)
class Belief:
    """A current in watts, or a switch as 0 or 1."""

    value: float | None = None
    shown: float | None = None
    """What the entity showed at the last look."""
    sent_at: float = -math.inf
    echoes: frozenset[float] = frozenset()
    """Values that our own unconfirmed commands may yet make the entity show."""

    def sent(self, value: float, now: float) -> Belief:
        """Note a command."""
        known = {each for each in (value, self.value, self.shown) if each is not None}
        return replace(self, value=value, sent_at=now, echoes=self.echoes | known)

    def look(
        self, shown: Reported | None, now: float, settle: float, witnessed_at: float
    ) -> tuple[Belief, Surprise | None]:
        """Compare with the entity. `witnessed_at` is when the latest command the meter saw left."""
        if shown is None:
            return (self if self.shown is None else replace(self, shown=None)), None
        seen = replace(self, shown=shown.value)
        overdue = now > self.sent_at + SLOWEST_POLL
        polled = shown.at > self.sent_at + settle
        witnessed = witnessed_at >= self.sent_at
        if same(shown.value, self.value):
            confirmed = overdue or polled or witnessed
            return (replace(seen, echoes=frozenset()) if confirmed else seen), None
        if any(same(shown.value, each) for each in self.echoes):
            if overdue or (polled and not witnessed):
                return replace(seen, value=shown.value), Surprise.LOST
            return seen, None
        # A device that comes back with another setting has restarted.
        moved = self.shown is not None and not same(shown.value, self.shown)
        return Belief(shown.value, shown.value), Surprise.OTHER_HAND if moved else None


def same(one: float, other: float | None) -> bool:
    """Whether two settings differ by no more than rounding."""
    return other is not None and math.isclose(one, other, rel_tol=0.004)
