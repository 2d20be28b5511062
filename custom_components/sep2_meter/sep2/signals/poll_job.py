"""When to ask again, and how long an answer is good for. No I/O."""

import logging
import math
from dataclasses import dataclass

from ..backoff import Backoff
from ..errors import LinkError, RefusedError, Sep2Error, StrainError
from .schedule import Schedule

_LOGGER = logging.getLogger(__name__)

# 10.2.2.3 b and i: how old a status may be, unless pollRate is slower, and when an event starts.
_VERIFIED = 900
_GRACE = 300
_CHECK_AHEAD = 60
# A check reads every event, so with many it covers all that start within ten minutes (10.5.3.6).
_MANY_EVENTS, _COVERED_WITH_MANY = 100, 600
_WHILE_AWAY = Backoff.doubling(15, 45)  # 9.2.3
_WHILE_FAILING = Backoff.doubling(15, _GRACE)
_WHILE_REFUSED = Backoff((_VERIFIED,))
_AS_ASKED = Backoff((0,))


@dataclass(slots=True, eq=False)
class PollJob:
    """Something that is polled."""

    name: str
    due: float = 0
    succeeded: float | None = None
    good_until: float = 0
    error: str | None = None
    _failures: int = 0
    _not_before: float = 0

    def done(self, now: float, every: float) -> None:
        """Note a success."""
        self.due, self.succeeded = now + every, now
        self.good_until = now + max(every, _VERIFIED) + _GRACE
        self.error, self._failures = None, 0

    def plan_checks(self, schedule: Schedule) -> None:
        """Check again just before the next event starts, and trust no start without that."""
        if self.succeeded is None or self.error:
            return
        checked = math.floor(self.succeeded)
        covered = _COVERED_WITH_MANY if len(schedule.periods) > _MANY_EVENTS else 2 * _CHECK_AHEAD
        if start := schedule.next_start(checked + covered):
            self.due = min(self.due, start - _CHECK_AHEAD)
        if start := schedule.next_start(checked + _VERIFIED):
            self.good_until = min(self.good_until, start)

    def hurry(self) -> None:
        """Be due now, or as soon as a busy server allows."""
        self.due = min(self.due, self._not_before)

    def failed(self, now: float, error: Sep2Error) -> None:
        """Back off: briefly while the server is away, and further where it won't or can't."""
        away = isinstance(error, LinkError) and not isinstance(error, RefusedError)
        if not away and str(error) != self.error:
            _LOGGER.warning("The server's %s can't be used: %s", self.name, error)
        backoff = _WHILE_AWAY if away and not isinstance(error, StrainError) else _WHILE_FAILING
        if isinstance(error, RefusedError):
            backoff = _WHILE_REFUSED
        self._failures += 1
        self._not_before = now + _AS_ASKED.pause(1, error)
        self.due = now + backoff.pause(self._failures, error)
        self.error = str(error)
