"""What the meter makes of the home: registers, a clock and a memory, all of which can err."""

import math
import time
from collections.abc import Callable
from typing import Literal

from .home import Home

type Loss = Literal["absent", "no_value", "invalid", "estimated", "edited"]


def whole(value: float) -> int:
    """Round down as a register does, without falling for a float that is a hair short."""
    return math.floor(value + 1e-4)


class Register:
    """The total of one direction, in Wh."""

    def __init__(self, truth: Callable[[float], float]) -> None:
        self.truth = truth
        self._offset = 0
        self._modulus: int | None = None
        self._frozen_at = math.inf
        self._glitch: Callable[[int], int] = int
        self._glitches_left = 0.0

    @property
    def value(self) -> int:
        """What the register holds now, glitches aside."""
        return self.value_at(time.time())

    def value_at(self, at: float) -> int:
        """Return what the register, as it is set now, holds at a time."""
        value = max(0, whole(self.truth(min(at, self._frozen_at))) + self._offset)
        return value % self._modulus if self._modulus else value

    def read(self, at: float) -> int:
        """Return what a client is told, which uses up one glitch."""
        if self._glitches_left < 1:
            return self.value_at(at)
        self._glitches_left -= 1
        return self._glitch(self.value_at(at))

    def glitch(self, wrong: Callable[[int], int], times: int | None = 1) -> None:
        """Serve a function of the value for the next readings, or with None until `mend`."""
        self._glitch = wrong
        self._glitches_left = math.inf if times is None else times

    def false_zero(self, times: int | None = 1) -> None:
        """Serve zero."""
        self.glitch(lambda _: 0, times)

    def fall(self, by: int = 50_000, times: int | None = 1) -> None:
        """Serve too little."""
        self.glitch(lambda value: max(0, value - by), times)

    def spike(self, by: int = 900_000_000, times: int | None = 1) -> None:
        """Serve too much."""
        self.glitch(lambda value: value + by, times)

    def freeze(self) -> None:
        """Stand still until `mend`."""
        self._frozen_at = min(self._frozen_at, time.time())

    def mend(self) -> None:
        """End glitches, and catch up after a freeze."""
        self._glitches_left = 0
        self._frozen_at = math.inf

    def reset(self, to: int = 0) -> None:
        """Count on from another value, for good."""
        self.mend()
        self._modulus = None
        self._offset = to - whole(self.truth(time.time()))

    def roll_over(self, at: int) -> None:
        """Wrap to zero on reaching a value."""
        self._modulus = at


class Meter:
    """The state that a table's readings are computed from."""

    def __init__(self, home: Home) -> None:
        self.home = home
        self.imported = Register(lambda at: self.home.totals(at).imported)
        self.exported = Register(lambda at: self.home.totals(at).exported)
        self.clock_offset = 0.0
        self.history_start = -math.inf
        self.agent_restarts = 0
        self.set_in_progress_unlisted_until = -math.inf
        self.installed = time.time()
        self._losses: list[tuple[float, float, Loss]] = []

    def now(self) -> int:
        """Return the time by the meter's clock."""
        return int(time.time() + self.clock_offset)

    def lose_intervals(self, start: float, end: float, how: Loss = "absent") -> None:
        """Spoil the intervals that overlap a period of true time."""
        self._losses.append((start, end, how))

    def unlist_set_in_progress(self, seconds: float = 950) -> None:
        """Leave the newest set of intervals out for a while, as a Riva does after a restart."""
        self.set_in_progress_unlisted_until = time.time() + seconds

    def loss(self, start: float, end: float) -> Loss | None:
        """Return what is wrong with an interval of true time."""
        if start < self.history_start:
            return "absent"
        return next((how for a, b, how in self._losses if a < end and start < b), None)
