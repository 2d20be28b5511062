"""Decides when history may be asked for, by telling usual hiccups from harm.

A Riva answers one request in seven slowly and times out 50 times an hour, whatever it is asked.
"""

import logging
from collections import deque
from enum import Enum, auto

from ..backoff import Backoff

_LOGGER = logging.getLogger(__name__)

_PAUSE = 5
_PAUSE_AFTER_FAILURE = 20
_SLOW_SECONDS = 4
_RESTS = Backoff.doubling(14 * 60, 6 * 3600)

# Of the latest requests for history.
_JUDGED = 10
_TOO_MANY_SLOW = 7
_TOO_MANY_FAILED = 5
_TOO_MANY_IN_A_ROW = 3
_ANSWERS_TO_HALVE_REST = 30

# Of the failures of any request.
_WINDOW = 5 * 60
_TOO_MANY_HICCUPS = 8
_USUAL_OVER = 30 * 60
_BLAMED_SECONDS = 60


class _Answer(Enum):
    PROMPT = auto()
    SLOW = auto()
    FAILED = auto()


class Pace:
    """Times are on any one steady clock."""

    def __init__(self, now: float) -> None:
        self.next_request = now + _PAUSE
        self.rest_until = now
        self._rests = 0
        self._outcomes: deque[_Answer] = deque(maxlen=_JUDGED)
        self._answers = 0
        self._last_request = now - _WINDOW
        self._idle_since = now
        self._hiccups: deque[float] = deque()
        self._usual = 0.0
        """Hiccups in a window while no history was being read."""

    def is_resting(self, now: float) -> bool:
        """Whether the meter is being left alone."""
        return now < self.rest_until

    def asking(self, now: float) -> None:
        """Note that a request for history is sent."""
        if now - self._last_request >= _WINDOW:
            since = max(self._idle_since, now - _USUAL_OVER)
            idle = sum(at >= since for at in self._hiccups)
            self._usual = idle * _WINDOW / max(now - since, _WINDOW)
            self._hiccups.clear()
        self._last_request, self._idle_since = now, now + _BLAMED_SECONDS

    def answered(self, now: float) -> None:
        """Note that it was answered. The longer that took, the longer the pause."""
        took = now - self._last_request
        self.next_request = now + max(_PAUSE, took)
        self._outcomes.append(_Answer.SLOW if took > _SLOW_SECONDS else _Answer.PROMPT)
        self._answers += 1
        if self._answers % _ANSWERS_TO_HALVE_REST == 0:
            self._rests = max(self._rests - 1, 0)
        if len(self._outcomes) - self._outcomes.count(_Answer.PROMPT) >= _TOO_MANY_SLOW:
            # It still answers, so these rests don't grow and the reading ends some day.
            self._begin_rest(now, _RESTS.pause(1), "the meter answers slowly")

    def failed(self, now: float, retry_after: float | None = None) -> None:
        """Note that it was not, and for how long the meter asked to be left alone."""
        self.next_request = now + _PAUSE_AFTER_FAILURE
        self._outcomes.append(_Answer.FAILED)
        in_a_row = list(self._outcomes)[-_TOO_MANY_IN_A_ROW:].count(_Answer.FAILED)
        failures = self._outcomes.count(_Answer.FAILED)
        if in_a_row == _TOO_MANY_IN_A_ROW or failures >= _TOO_MANY_FAILED:
            self.rest(now, "the meter keeps failing to give its history")
        if retry_after and retry_after > _PAUSE_AFTER_FAILURE:
            self._begin_rest(now, min(retry_after, _RESTS.pauses[-1]), "the meter asked for a rest")

    def hiccup(self, now: float) -> None:
        """Note that the meter, which was answering, has failed a request of any kind."""
        self._hiccups.append(now)
        while self._hiccups[0] < now - _USUAL_OVER:
            self._hiccups.popleft()
        lately = sum(at > now - _WINDOW for at in self._hiccups)
        if now < self._idle_since and lately >= max(_TOO_MANY_HICCUPS, 3 + 2 * self._usual):
            self.rest(now, "the meter fails more often while its history is read")

    def outage(self, now: float) -> None:
        """Note that the meter has failed several times running."""
        if now < self._idle_since:
            self.rest(now, "the meter stopped answering while its history was read")

    def rest(self, now: float, reason: str) -> None:
        """Leave the meter alone, for twice as long as last time."""
        if not self.is_resting(now):
            self._rests = min(self._rests + 1, len(_RESTS.pauses))
            self._begin_rest(now, _RESTS.pause(self._rests), reason)

    def _begin_rest(self, now: float, seconds: float, reason: str) -> None:
        _LOGGER.info("Reading no history for %.0f minutes: %s", seconds / 60, reason)
        self.rest_until = max(self.rest_until, now + seconds)
        self._outcomes.clear()
        self._answers = 0
