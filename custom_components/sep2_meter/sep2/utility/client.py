"""The base of a function set's client: its jobs are run when due, and backed off when they fail."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import ClassVar

from ..errors import NotFoundError
from ..session import Session
from ..survey import Survey
from .directory import Directory
from .discovered import Discovered
from .poll_job import PollJob
from .polling import BREATHER, ClockWatch, Step

_LOGGER = logging.getLogger(__name__)

# Waking costs no request, and notices within a minute that the system's clock was set.
_LONGEST_SLEEP = 60


class FunctionSetClient:
    """Override `steps`. On its own it only keeps the directory up to date."""

    LINKS: ClassVar[tuple[str, ...]] = ()
    """The links that it follows. When one of them moves, all its jobs are due."""

    def __init__(self, directory: Directory) -> None:
        self.directory, self.connection = directory, directory.connection
        self._followed: list[str] = []
        self._our_clock = ClockWatch()
        self._wake = asyncio.Event()
        self._polling = asyncio.Lock()
        self._stopped = False
        self._undo = [directory.attach(lambda: self.jobs), directory.add_listener(self.wake)]

    def steps(self, found: Discovered) -> Iterator[Step]:
        """Yield what there is to do, due or not. A step's outcome may decide which come after it.

        It is also called just to list the jobs, so it must yield the same `PollJob`s each time.
        """
        yield from ()

    @property
    def jobs(self) -> list[PollJob]:
        """The function set's own."""
        return [job for job, _ in self.steps(found)] if (found := self.directory.found) else []

    @property
    def errors(self) -> list[str]:
        """Why jobs are failing. These can quote the server's paths."""
        return [f"{job.name}: {job.error}" for job in self.jobs if job.error]

    async def poll(self, survey: Survey, changed: Callable[[], None] = lambda: None) -> float:
        """Do what is due, calling `changed` after each step. Returns when to call again."""
        async with self._polling:
            self.directory.follow(survey)
            if self._our_clock.was_set():
                for job in (self.directory.job, *self.jobs):
                    job.due = job.good_until = 0
            if not await self.directory.run_due(self._all_steps(), changed):
                return time.time() + BREATHER
            return min(job.due for job in (self.directory.job, *self.jobs))

    async def run(
        self, session: Session, changed: Callable[[], None] = lambda: None, *, timed: bool = True
    ) -> None:
        """Poll until stopped or cancelled. Unless `timed`, only at first and after `wake`."""
        while not self._stopped:
            survey = await session.wait_ready()
            self._wake.clear()
            pause: float = _LONGEST_SLEEP
            try:
                pause = min(await self.poll(survey, changed) - time.time(), pause)
            except Exception:  # if this task ended, the function set would never return
                _LOGGER.exception("Unexpected error in %s", type(self).__name__)
                self._wake.clear()
            with suppress(TimeoutError):
                # A job that stays due must not spin.
                async with asyncio.timeout(max(pause, 0.1) if timed else None):
                    await self._wake.wait()

    def wake(self) -> None:
        """Make `run` look for jobs that are due."""
        self._wake.set()

    def hurry(self) -> None:
        """Make every job due, as soon as a busy server allows."""
        for job in self.jobs:
            job.ask()
        self.wake()

    async def stop(self) -> None:
        """Begin no more steps, and wait for the one under way, so that no write is cut off."""
        self._stopped = True
        while self._undo:
            self._undo.pop()()
        self.wake()
        async with self._polling:
            pass

    def _all_steps(self) -> Iterator[Step]:
        if not self._stopped:
            yield self.directory.step
        if (found := self.directory.found) is None:
            return
        links = (each for name in self.LINKS for each in (*found.links(name), found.servers(name)))
        if (followed := [each.href for each in links if each]) != self._followed:
            self._followed = followed
            for job in self.jobs:
                job.hurry()
        for step in self.steps(found):
            if self._stopped:
                return
            yield step[0], partial(self._work, step)

    async def _work(self, step: Step) -> None:
        try:
            await step[1]()
        except NotFoundError:
            self.directory.look_for_moves()
            raise
