"""Finds the power setting that brings the grid to the aim, from readings that lag. No I/O."""

import math
from dataclasses import dataclass, replace

from .aim import Aim
from .model import BatterySettings

_SETTLING = 2
# A move that the meter shows further than this from its size was mixed with a change in the home.
_PLAUSIBLE_GAIN = (0.85, 1.15)
_GAIN_MEMORY = 0.8


@dataclass(frozen=True, slots=True)
class Regulator:
    """What has been asked of a battery, and what has been learned from it."""

    level: float | None = None
    """The setting that is believed to be in force."""
    earlier: tuple[tuple[float, float], ...] = ()
    """Settings that the meter may still be showing: until when, and the watts."""
    seen_at: float = 0.0
    moved_at: float = -math.inf
    last_error: float = 0.0
    boost: int = 1
    gain: float = 1.0
    """The watts that the meter shows for each watt of the setting."""
    gain_weight: float = 300.0**2
    trial: tuple[float, float] | None = None
    """Grid power and the setting just before a move, which will tell the gain."""

    def found(self, level: float, now: float, settings: BatterySettings) -> Regulator:
        """Take the setting that is in force from now on, whoever made it."""
        if self.level is None or level == self.level:
            return replace(self, level=level)
        kept = (each for each in self.earlier if each[0] > now - settings.max_age)
        earlier = (*kept, (now + settle_time(settings), self.level))
        return replace(self, level=level, earlier=earlier, moved_at=now, trial=None)

    def delivered(self, now: float, settings: BatterySettings) -> Regulator:
        """The battery's lag begins only once a slow command has arrived."""
        latest = ((now + settle_time(settings), watts) for _, watts in self.earlier[-1:])
        return replace(self, earlier=(*self.earlier[:-1], *latest))

    def moved(
        self, level: float, grid: tuple[float, float] | None, now: float, settings: BatterySettings
    ) -> Regulator:
        """Note a command of our own."""
        clean = grid and len(self._levels(grid[1])) == 1
        trial = (grid[0], self.level or 0) if grid and clean and level != self.level else None
        return replace(self.found(level, now, settings), trial=trial)

    def steer(
        self, aim: Aim, grid: tuple[float, float] | None, settings: BatterySettings
    ) -> tuple[float, Regulator]:
        """The setting to want, before it is cut to what the battery may do."""
        level = self.level or 0.0
        if aim.fixed is not None or grid is None:
            return aim.fixed or 0.0, self
        (watts, at), levels = grid, self._levels(grid[1])
        settled = len(levels) == 1
        after = replace(self._learned(watts) if settled else self, seen_at=at)

        def needed(shown: float) -> float:
            home = watts - shown * after.gain
            return (max(aim.floor - home, 0) + min(aim.ceiling - home, 0)) / after.gain

        # The meter may or may not show recent commands yet, so the home's own power is a range.
        # Moving only as far as all of it demands never corrects one error twice.
        at_least, at_most = needed(min(levels)), needed(max(levels))
        error = min(max(level, at_least), at_most) - level
        if at <= self.seen_at or abs(error) <= settings.deadband * (1 if settled else 1.5):
            idle = settled and at_least == 0 and aim.floor < aim.ceiling
            return 0.0 if idle else level, after
        # A battery that gives less than it is asked ignores a small step back.
        ignored = (
            settled
            and (level + error) * level > 0 > error * level
            and abs(error - self.last_error) < abs(error) / 4
            and at < self.moved_at + 3 * settle_time(settings) + 60
        )
        boost = self.boost * 2 if ignored else 1
        want = level * max(1 + boost * error / level, 0) if ignored else level + error
        return want, replace(after, last_error=error, boost=boost)

    def _levels(self, at: float) -> set[float]:
        return {self.level or 0.0, *(watts for until, watts in self.earlier if until > at)}

    def _learned(self, watts: float) -> Regulator:
        if self.trial is None:
            return self
        step = (self.level or 0) - self.trial[1]
        gain = (watts - self.trial[0]) / step
        if not _PLAUSIBLE_GAIN[0] < gain < _PLAUSIBLE_GAIN[1]:
            return replace(self, trial=None)
        # Large moves count most, since the home's noise is the same in all.
        weight = self.gain_weight * _GAIN_MEMORY ** min(abs(step) / 1000, 1) + step**2
        gain = self.gain + (gain - self.gain) * step**2 / weight
        return replace(self, gain=gain, gain_weight=weight, trial=None)


def settle_time(settings: BatterySettings) -> float:
    """How long after a command the meter surely shows it."""
    return settings.response_time + _SETTLING
