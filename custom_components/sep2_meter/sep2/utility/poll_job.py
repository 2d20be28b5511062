"""When to ask again, and how long an answer is good for. No I/O."""

import logging
from dataclasses import dataclass, field

from ..backoff import Backoff
from ..errors import LinkError, RefusedError, Sep2Error, StrainError
from .resources_read import ResourcesRead

_LOGGER = logging.getLogger(__name__)

VERIFIED = 900
"""10.2.2.3 b: how old a status may be, unless pollRate is slower."""
_GRACE = 300
_WHILE_AWAY = Backoff.doubling(15, 45)  # 9.2.3
_WHILE_FAILING = Backoff.doubling(15, _GRACE)
_WHILE_REFUSED = Backoff((VERIFIED,))
_AS_ASKED = Backoff((0,))


@dataclass(slots=True, eq=False)
class PollJob:
    """Something that is polled."""

    name: str
    due: float = 0
    succeeded: float | None = None
    good_until: float = 0
    error: str | None = None
    asked: int = 0
    """How often it has been asked to run at once."""
    news: set[str] = field(default_factory=set)
    """The resources of whose change the server has told since it last began."""
    news_first: bool = False
    """Whether to run with only those read afresh, and then in full. Not for a job that writes."""
    read: ResourcesRead = field(default_factory=ResourcesRead)
    _failures: int = 0
    _not_before: float = 0

    def done(self, now: float, every: float) -> None:
        """Note a success."""
        self.due, self.succeeded = now + every, now
        self.good_until = now + max(every, VERIFIED) + _GRACE
        self.error, self._failures = None, 0

    def is_fresh(self, now: float) -> bool:
        """Whether what it last brought may still be shown."""
        return now < self.good_until

    def ask(self) -> None:
        """Hurry, and run once more if it is running: that run may have missed the news."""
        self.asked += 1
        self.hurry()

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
