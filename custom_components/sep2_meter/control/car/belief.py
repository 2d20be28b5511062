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
class Evidence:
    """What the meter says about a setting."""

    witnessed: bool
    """It has shown the last command being followed."""
    agrees: bool
    """It has since moved as if the value that the entity shows were true."""


@dataclass(frozen=True, slots=True)
class Belief:
    """A current in watts, or a switch as 0 or 1."""

    value: float | None = None
    shown: float | None = None
    """What the entity showed at the last look."""
    shown_since: float = -math.inf
    sent_at: float = -math.inf
    echoes: tuple[tuple[float, float], ...] = ()
    """Values that our commands may yet make the entity show, and when each was last true."""
    lags: bool = False
    """The entity has been caught showing the past."""

    def sent(self, value: float, now: float) -> Belief:
        """Note a command."""
        known = {each: now for each in (value, self.value) if each is not None}
        echoes = {each: at for each, at in self.echoes if now - at < 2 * SLOWEST_POLL} | known
        return replace(self, value=value, sent_at=now, echoes=tuple(echoes.items()))

    def look(
        self, shown: Reported | None, now: float, settle: float, meter: Evidence
    ) -> tuple[Belief, Surprise | None]:
        """Compare with the entity. Taking an echo for the owner would end all control."""
        if shown is None:
            return (self if self.shown is None else replace(self, shown=None)), None
        # A device that comes back with another setting has restarted.
        moved = self.shown is not None and not same(shown.value, self.shown)
        seen = self
        if shown.value != self.shown:
            seen = replace(self, shown=shown.value, shown_since=now)
        if same(shown.value, self.value):
            return seen, None
        memory = SLOWEST_POLL * (2 if self.lags else 1)
        echo = any(same(shown.value, each) and now - at < memory for each, at in self.echoes)
        if (moved and not echo) or (echo and meter.agrees and not self.lags):
            return replace(seen, value=shown.value), Surprise.OTHER_HAND
        if not echo:
            return replace(seen, value=shown.value), None
        # The owner's change needs the car's lag to reach the meter.
        if shown.at <= self.sent_at + settle or now - seen.shown_since < settle:
            return seen, None
        if meter.witnessed or self.lags:
            return replace(seen, lags=True), None
        return replace(seen, value=shown.value), Surprise.LOST


def same(one: float, other: float | None) -> bool:
    """Whether two settings differ by no more than rounding."""
    return other is not None and math.isclose(one, other, rel_tol=0.004)
