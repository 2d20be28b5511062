"""Tells a meter that is stuck on one power Reading from one whose power is steady. No I/O."""

from collections import deque
from collections.abc import Sequence

from .recent_total import FRESH_SECONDS, RecentTotal, Verdict

_LONGEST_HABIT_SECONDS = 15 * 60

type Witnesses = Sequence[tuple[RecentTotal, float]]
"""Totals, each with the watts at which it must count if the Reading is true."""


class Repeats:
    """10.4.3.2: an instantaneous Reading's start is when it was made, so a new one has a new start.

    Meters make one every second, once a minute, or only when the value changes, and one meter may
    go from one habit to another. A repeated Reading is live for as long as the meter's habit
    explains it, or its totals bear it out.
    """

    def __init__(self) -> None:
        self._last: tuple[int | None, int] | None = None
        self._since = self._seen = 0.0
        self._arrived_old = False
        self._step: int | None = None
        """The least time between two starts, once a steady value has been given a new one."""
        self._lifetimes: deque[float] = deque([0, 0], maxlen=4)
        """For how long each of the last Readings was served."""
        self._steady_lifetimes: deque[float] = deque([0, 0], maxlen=2)
        """The same, of those that were followed by the same value."""
        self._borne_out = False
        """Whether totals have shown that this meter repeats a Reading that is still true."""

    @property
    def repeated(self) -> bool:
        """Whether the latest Reading had been served before."""
        return self._seen > self._since

    def is_old(
        self,
        value: int | None,
        start: int | None,
        now: float,
        witnesses: Witnesses = (),
        meter_time: float | None = None,
    ) -> bool:
        """Take a Reading, and say whether it is no longer the present power."""
        if start is None:
            return False
        if self._last != (value, start):
            self._note_new(value, start, now)
            age = meter_time - start if meter_time and start else 0
            self._arrived_old = age > _LONGEST_HABIT_SECONDS
            return False
        self._seen = now
        if self._step is None:
            # Its starts promise nothing, so only a plain contradiction counts against it.
            return any(
                (total.prompt or self._arrived_old) and total.refutes(watts, self._since, now)
                for total, watts in witnesses
            )
        return self._is_overdue(self._step, now, witnesses)

    def _note_new(self, value: int | None, start: int, now: float) -> None:
        if self._last and start > self._last[1]:
            lifetime, step = self._seen - self._since, start - self._last[1]
            steady = value == self._last[0]
            self._lifetimes.append(lifetime)
            if steady:
                self._steady_lifetimes.append(lifetime)
                self._borne_out &= lifetime > 0
            if steady or self._step:
                self._step = min(step, self._step or step)
        self._last, self._since, self._seen = (value, start), now, now

    def _is_overdue(self, step: int, now: float, witnesses: Witnesses) -> bool:
        lifetime = now - self._since
        if lifetime <= _patience(step):
            return False
        verdicts = {total.judge(watts, self._since, now) for total, watts in witnesses}
        if verdicts == {Verdict.AGREES}:
            self._borne_out = True
            return False
        if self._borne_out:
            if Verdict.DISAGREES in verdicts:
                return True
            if lifetime <= FRESH_SECONDS or (verdicts and Verdict.SILENT not in verdicts):
                return False
        # Once is a fault, and twice is a habit.
        habit = max(sorted(self._lifetimes)[-2], min(self._steady_lifetimes))
        return lifetime > _patience(min(habit, _LONGEST_HABIT_SECONDS) + step)


def _patience(seconds: float) -> float:
    return 1.5 * seconds + 1
