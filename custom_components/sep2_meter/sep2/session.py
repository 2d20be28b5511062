"""Stays in touch with one meter: connects, surveys, recovers, and notices a change."""

import asyncio
import logging
import math
from collections.abc import Awaitable, Callable, Iterable, Mapping
from contextlib import suppress
from decimal import Decimal
from typing import Self

from .backoff import Backoff
from .channels import Channel
from .connection import Connection
from .errors import ChangedError, LinkError, RefusedError, Sep2Error
from .health import Health
from .meter import Meter
from .priority_lock import Priority
from .session_states import SessionState, Trigger, next_state
from .survey import Survey
from .transport import Endpoint

_LOGGER = logging.getLogger(__name__)

# One attempt that hangs, a look for a new address, the longest pause and a survey fit in a minute.
RECOVERY = Backoff((0.5, 2, 5, 10, 20, 30), longest_retry_after=30)

_KEEP_ALIVE_SECONDS = 26  # sooner than the pool or a Riva closes an idle connection
_REVIEW_SECONDS = 15 * 60
# A meter that is still starting up lists too little, so it is looked at again sooner.
_REVIEW_EMPTY_SECONDS = 30
_REVIEW_INCOMPLETE = Backoff.doubling(60, _REVIEW_SECONDS)
_ACCESS_CHECK_PAUSE = 60
_AFTER_A_BUG_SECONDS = 30


class SessionOwner:
    """What a session asks of, and tells, whoever runs it. Override what you need."""

    def backoff(self) -> Backoff:
        """How long to wait after failures."""
        return RECOVERY

    def known_points(self) -> Mapping[str, str]:
        """Keys by mRID from before this session, so that each point keeps its key."""
        return {}

    def had_readings(self) -> bool:
        """Whether the meter is known to have readings, so that a survey with none is doubted."""
        return False

    def wants_keep_alive(self) -> bool:
        """Whether to spend a request now and then on keeping the connection open."""
        return False

    async def prepare(self) -> None:
        """Before each attempt: point the connection somewhere, or raise why that can't be done."""

    async def reroute(self, error: Sep2Error) -> bool:
        """After a failed attempt: look for another way in. True skips the next pause."""
        return False

    async def maintain(self) -> None:
        """While ready: do chores of your own. Called twice a minute or more, and after `wake`."""

    def surveyed(self, survey: Survey) -> None:
        """Hear of each survey."""

    def updated(self) -> None:
        """Hear of each failure, each recovery, and each survey made while ready."""


class Session:
    """One meter, for as long as it takes. As a context manager it runs in the background."""

    def __init__(self, endpoint: Endpoint | None, owner: SessionOwner | None = None) -> None:
        self.connection = Connection(endpoint, self._observe)
        self.meter = Meter(self.connection)
        self.state = SessionState.UNSURVEYED
        self.health = Health()
        self.survey: Survey | None = None
        """The latest, which stays while the meter is away."""
        self._owner = owner or SessionOwner()
        self._ready = asyncio.Event()
        self._wake = asyncio.Event()
        self._review_at = self._kept_alive = 0.0
        self._access_check_at, self._access_checked = math.inf, -math.inf
        self._incomplete_surveys = 0
        self._task: asyncio.Task[None] | None = None

    async def __aenter__(self) -> Self:
        """Start in the background, without waiting for the meter."""
        self._task = asyncio.create_task(self.run())
        return self

    async def __aexit__(self, *_: object) -> None:
        """Stop, and let go of the meter."""
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])
        await self.close()

    @property
    def ready(self) -> bool:
        """Whether requests are welcome: the meter is surveyed and is not being left alone."""
        return self.state is SessionState.READY

    @property
    def pause(self) -> float:
        """Seconds between the latest failure and the next attempt."""
        return self._owner.backoff().pause(self.health.failures, self.health.latest)

    async def wait_ready(self) -> Survey:
        """Return the survey once requests are welcome."""
        while not (self.ready and self.survey):
            await self._ready.wait()
        return self.survey

    async def read(
        self, channels: Iterable[Channel], *, priority: Priority = Priority.NORMAL
    ) -> dict[str, Decimal | None]:
        """Like `Meter.read`. An error is raised, and the session sets about recovering from it."""
        try:
            return await self.meter.read(channels, priority=priority)
        except ChangedError as err:
            self.changed(err)
            raise

    async def run(self) -> None:
        """Keep the session going until it is cancelled or closed."""
        while self.state is not SessionState.CLOSED:
            try:
                await (self._maintain() if self.ready else self._recover())
            except Exception:  # if this task ended, readings would never return
                _LOGGER.exception("Unexpected error while talking to the meter")
                await asyncio.sleep(_AFTER_A_BUG_SECONDS)

    async def connect(self) -> Survey:
        """Make one attempt now, unless ready, and raise what stops it. `run` does this itself."""
        if self.ready and self.survey:
            return self.survey
        self._move(Trigger.ATTEMPT)
        try:
            survey = await self._attempt()
        except Sep2Error as err:
            self._failed(Trigger.ATTEMPT_FAILED, err)
            raise
        except BaseException:
            self._move(Trigger.ATTEMPT_FAILED)
            raise
        self._answered(Trigger.ATTEMPT_WORKED)
        return survey

    async def close(self) -> None:
        """Let go of the meter, for good."""
        self._move(Trigger.CLOSE)
        await self.connection.close()

    def changed(self, reason: ChangedError) -> None:
        """Stop reading until there is a new survey."""
        if self._move(Trigger.METER_CHANGED):
            _LOGGER.debug("Surveying again: %s", reason)
            self.health.failures += 1

    def review_now(self) -> None:
        """Look whether the meter's resources have moved."""
        self._review_at = 0
        self.wake()

    def wake(self) -> None:
        """Look at once for chores that are due, the owner's too."""
        self._wake.set()

    def _move(self, trigger: Trigger) -> bool:
        """Take a transition, and say whether there was one."""
        if (state := next_state(self.state, trigger)) is None:
            return False
        if state is not self.state:
            self.state = state
            if self.ready:
                self._ready.set()
            else:
                self._ready.clear()
            self._wake.set()
        return True

    def _observe(self, error: LinkError | None) -> None:
        if isinstance(error, RefusedError) and error.status and self.ready:
            # It may be that one resource is forbidden, and not that our certificate is refused.
            self._access_check_at = self._access_checked + _ACCESS_CHECK_PAUSE
            self.wake()
        elif error:
            self._failed(Trigger.REQUEST_FAILED, error)
        else:
            self._answered(Trigger.REQUEST_ANSWERED)

    def _answered(self, trigger: Trigger) -> None:
        was_ready = self.ready
        if self._move(trigger):
            self.health.answered(_now())
            if trigger is Trigger.REQUEST_ANSWERED:
                self.health.failures = 0
            if not was_ready:
                self._owner.updated()

    def _failed(self, trigger: Trigger, error: Sep2Error) -> None:
        if self._move(trigger):
            _LOGGER.debug("The meter failed: %s", error)
            self.health.failed(error, _now())
            self._owner.updated()

    async def _recover(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(self.pause):
                await self._ready.wait()
        if self.state is SessionState.CLOSED:
            return
        try:
            await self.connect()
        except Sep2Error as err:
            if await self._owner.reroute(err):
                self.health.failures = 0

    async def _attempt(self) -> Survey:
        await self._owner.prepare()
        if self.state is SessionState.CHECKING:
            try:
                await self.meter.check()
            except ChangedError as err:
                self.changed(err)
        if self.state is SessionState.CHECKING and self.survey:
            return self.survey
        survey = await self._take_survey()
        self._plan_review()
        return survey

    async def _take_survey(self) -> Survey:
        points = self.survey.points if self.survey else {}
        known = {point.mrid: key for key, point in points.items()}
        self.survey = await self.meter.survey(self._owner.known_points() or known)
        self._owner.surveyed(self.survey)
        return self.survey

    async def _maintain(self) -> None:
        """Do the chore that is due, or wait for the next."""
        self._wake.clear()
        await self._owner.maintain()
        if not self.ready:
            return
        chores = [(self._review_at, self._review), (self._access_check_at, self._check_access)]
        if self._owner.wants_keep_alive():
            quiet_since = max(self.health.last_answer or 0, self._kept_alive)
            chores.append((quiet_since + _KEEP_ALIVE_SECONDS, self._keep_alive))
        due, chore = min(chores, key=lambda each: each[0])
        if due <= _now():
            await self._do(chore)
            return
        with suppress(TimeoutError):
            async with asyncio.timeout_at(min(due, _now() + _KEEP_ALIVE_SECONDS)):
                await self._wake.wait()

    async def _do(self, chore: Callable[[], Awaitable[None]]) -> None:
        try:
            await chore()
        except ChangedError as err:
            self.changed(err)
        except Sep2Error as err:
            _LOGGER.debug("Could not check on the meter: %s", err)
            if isinstance(err, LinkError) and self.ready:
                self._failed(Trigger.REQUEST_FAILED, err)

    async def _check_access(self) -> None:
        try:
            await self.meter.check()
        finally:
            self._access_check_at, self._access_checked = math.inf, _now()

    async def _keep_alive(self) -> None:
        self._kept_alive = _now()
        with suppress(Sep2Error):
            await self.meter.keep_alive()

    async def _review(self) -> None:
        try:
            await self.meter.review()
            if self.survey and not self.survey.complete:
                await self._take_survey()
                self._owner.updated()
        finally:
            self._plan_review()

    def _plan_review(self) -> None:
        pause: float = _REVIEW_SECONDS
        if self.survey and not self.survey.channels and self._owner.had_readings():
            pause = _REVIEW_EMPTY_SECONDS
        elif self.survey and not self.survey.complete:
            self._incomplete_surveys += 1
            pause = _REVIEW_INCOMPLETE.pause(self._incomplete_surveys)
        else:
            self._incomplete_surveys = 0
        self._review_at = _now() + pause


def _now() -> float:
    return asyncio.get_running_loop().time()
