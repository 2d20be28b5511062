"""What the clients of one server share, so that it is asked only once."""

import asyncio
import math
import time
from collections.abc import Callable, Iterable

from ..errors import ChangedError
from ..links import path_of
from ..meter import Meter
from ..survey import Survey
from .discovered import Discovered, discover
from .poll_job import PollJob
from .polling import Step, run_step
from .resources_read import Resource

_MOVED_SECONDS = 10


class Directory:
    """Knows what a server offers us, its time, and which job reads which resource."""

    def __init__(self, meter: Meter) -> None:
        self.connection = meter.connection
        self.found: Discovered | None = None
        """The latest discovery that worked."""
        self.job = PollJob("assignments")
        self.step: Step = self.job, self._discover_if_due
        """Every client begins with it, and the first to find it due does the work."""
        self._meter = meter
        self._survey: Survey | None = None
        self._lock = asyncio.Lock()
        self._attached: list[Callable[[], Iterable[PollJob]]] = []
        self._listeners: list[Callable[[], None]] = []

    def now(self) -> int:
        """The server's time, in seconds since 1970. Ours stands in where it serves none."""
        theirs = self._meter.server_time
        return math.floor(time.time() if theirs is None else theirs)

    @property
    def subscribable(self) -> set[Resource]:
        """Of all that the clients read, what the server marks so. Metering is never among it."""
        return {each for job in self._jobs() for each in job.read if each.subscribable}

    def follow(self, survey: Survey) -> None:
        """Take the latest survey. A new one calls for a new discovery."""
        if survey is not self._survey:
            self._survey, self.job.due = survey, 0

    async def discover(self, survey: Survey | None = None) -> Discovered:
        """Discover now, as after registering, and tell every client. It raises what stops it."""
        if survey:
            self.follow(survey)
        async with self._lock:
            with self.job.read.noting():
                return await self._discover()

    def look_for_moves(self) -> None:
        """Discover again shortly. 8.5.3.1: what is gone may have moved."""
        self.job.due = min(self.job.due, time.time() + _MOVED_SECONDS)

    def read_now(self, href: str) -> bool:
        """Have whichever client reads a resource do so at once. False if none does."""
        path = path_of(href)
        found = [
            (job, each.href)
            for job in self._jobs()
            for each in job.read
            if path and path_of(each.href) == path
        ]
        for job, resource in found:
            job.news.add(resource)
            job.ask()
        if found:
            self._tell()
        return bool(found)

    def add_listener(self, listener: Callable[[], None]) -> Callable[[], None]:
        """Hear of each discovery, `read_now` and change in `subscribable`. Returns the undo."""
        self._listeners.append(listener)
        return lambda: self._listeners.remove(listener)

    def attach(self, jobs: Callable[[], Iterable[PollJob]]) -> Callable[[], None]:
        """Count a client's jobs in `subscribable` and `read_now`. Returns the undo."""
        self._attached.append(jobs)

        def detach() -> None:
            self._attached.remove(jobs)
            self._tell()

        return detach

    async def run_due(self, steps: Iterable[Step], changed: Callable[[], None]) -> bool:
        """Run the steps that are due, with `changed` after each. False if the server has failed."""
        for job, work in steps:
            if job.due > time.time():
                continue
            before = set(job.read)
            if not await run_step((job, work)):
                return False
            if any(each.subscribable for each in before ^ set(job.read)):
                self._tell()
            changed()
        return True

    async def _discover_if_due(self) -> None:
        async with self._lock:
            if self.job.due <= time.time():
                await self._discover()

    async def _discover(self) -> Discovered:
        if (survey := self._survey) is None:
            raise ChangedError("the meter needs a survey")
        self.found = found = await discover(self.connection, survey)
        self.job.done(time.time(), found.poll_rate if survey is self._survey else 0)
        self._tell()
        return found

    def _jobs(self) -> list[PollJob]:
        return [self.job, *(job for jobs in self._attached for job in jobs())]

    def _tell(self) -> None:
        for listener in list(self._listeners):
            listener()
