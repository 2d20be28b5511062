"""Runs one step of a client, and notices when the system's clock is set."""

import asyncio
import time
from collections.abc import Awaitable, Callable

from ..connection import at_priority
from ..errors import LinkError, RefusedError, Sep2Error
from ..priority_lock import Priority
from .poll_job import PollJob

type Step = tuple[PollJob, Callable[[], Awaitable[None]]]
"""A job and its work, which ends with the job's `done`, or raises a `Sep2Error`."""

BREATHER = 5
"""Seconds for which a client leaves all its jobs alone after the server as a whole has failed."""
_CLOCK_STEP = 3


async def run_step(step: Step) -> bool:
    """Do a job's work, and back it off if that fails. False if the server as a whole has."""
    job, work = step
    began, asked, good_until = time.time(), job.asked, job.good_until
    news, job.news = job.news, set()
    priority = Priority.NEWS if news else Priority.NORMAL
    only = news if job.news_first and job.is_fresh(began) else ()
    try:
        with job.read.noting(only), at_priority(priority):
            await work()
    except Sep2Error as err:
        job.failed(time.time(), err)
        return not isinstance(err, LinkError) or (
            isinstance(err, RefusedError) and bool(err.status)
        )
    if job.succeeded is not None and job.succeeded >= began:
        job.read.forget_unread(began)
    if job.read.recalled:
        job.good_until = good_until
        job.ask()
    elif job.asked != asked:
        job.hurry()
    return True


class ClockWatch:
    """Jobs are due by the system's clock, so all their times are wrong once that is set."""

    def __init__(self) -> None:
        self._epoch: float | None = None

    def was_set(self) -> bool:
        """Whether the clock has jumped since the last call."""
        before, self._epoch = self._epoch, time.time() - asyncio.get_running_loop().time()
        return before is not None and abs(self._epoch - before) > _CLOCK_STEP
