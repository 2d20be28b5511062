"""Keeps up with a server's prices, demand response, DER controls and messages."""

import asyncio
import logging
import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import partial
from itertools import batched
from typing import Any

from ..channels import Direction, Quantity
from ..errors import NotFoundError, ProtocolError, Sep2Error
from ..meter import Meter
from ..survey import Survey
from ..utility.directory import Directory
from ..utility.discovered import Discovered, Registration
from ..utility.poll_job import PollJob
from ..utility.polling import BREATHER, ClockWatch, Step
from ..utility.values import DEFAULT_POLL_RATE, bounded, poll_rate, required
from .assignments import FunctionSet, ProgramList, program_lists
from .programs import EventReader
from .responses import Response
from .tariffs import Tariffs
from .tracker import Tracker

_LOGGER = logging.getLogger(__name__)

_BLOCK_RATE = 60
_LATEST_TIME = 2**33
_RESPONSES_PER_SAVE = 25
# These fault the document itself, so sending it again can't help.
_BAD_DOCUMENT = (400, 409, 413, 415, 422)
_NO_SITE_RATE = 300
_DIRECT_CONTROL = (FunctionSet.DER, FunctionSet.DEMAND_RESPONSE)


class Client:
    """Does the requests that keep a tracker up to date. None of them goes ahead of power."""

    def __init__(self, meter: Meter, board: Tracker, directory: Directory | None = None) -> None:
        """Give it the `directory` that other function sets use, so that discovery is done once."""
        self._directory = directory or Directory(meter)
        self._meter = meter
        self._tracker = board
        self._survey: Survey | None = None
        self._found: Discovered | None = None
        self._sources: dict[FunctionSet, tuple[ProgramList, ...]] = {}
        self._tariffs = Tariffs(meter.connection, board.context)
        self._readers = {
            each: EventReader(meter.connection, board.context, each) for each in FunctionSet
        } | {FunctionSet.PRICING: self._tariffs}
        self._discovery = self._directory.job
        self._times: dict[str, PollJob] = {}
        self._borrowed_offset: float | None = None
        self._problems: dict[FunctionSet, set[str]] = {}
        self._pause = PollJob("address for responses")
        self._our_clock = ClockWatch()
        self._prices_asked = 0
        self._has_programs: dict[FunctionSet, bool] = {}
        self._directory.attach(board.jobs.values)

    @property
    def registration(self) -> Registration | None:
        """What the server's list of sites says of our certificate. None if it shows no list."""
        return self._found.registration if self._found else None

    @property
    def lacks_site(self) -> bool:
        """Whether the server gives us neither readings nor programs, and has no site for us."""
        if not (self._found and self._survey) or self._survey.channels:
            return False
        return self.registration in (Registration.NO_SITE, Registration.AGGREGATOR) and not any(
            sources and self._has_programs.get(function_set, True)
            for function_set, sources in self._sources.items()
        )

    async def poll(self, survey: Survey, changed: Callable[[], None] = lambda: None) -> float:
        """Do what is due, calling `changed` after each step. Returns when to call again."""
        self._notice_changes(survey)
        if not await self._directory.run_due(self._jobs(), changed):
            return time.time() + BREATHER
        if self.lacks_site and (asked := self._discovery.succeeded) and not self._discovery.error:
            self._discovery.due = min(self._discovery.due, asked + _NO_SITE_RATE)
        await self._respond(changed)
        due = [job.due for job, _ in self._jobs()]
        outbox = self._tracker.context.outbox
        due += [max(outbox.due(each), self._pause.due) for each in outbox.in_turn()[:1]]
        return min(due)

    def hurry(self) -> None:
        """Make the next poll read all events, and try again whatever has failed."""
        for job in self._all_jobs():
            if job.error or job in self._tracker.jobs.values():
                job.hurry()
        self._tariffs.hurry()
        self._tracker.context.outbox.hurry()

    def diagnostics(self) -> dict[str, Any]:
        """Describe how polling goes. `errors` can quote the server's paths."""
        return {
            "offered": sorted(self._tracker.offered),
            "program_lists": {name: len(each) for name, each in self._sources.items()},
            "registration": self.registration,
            "dialect": asdict(self._tracker.context.dialect),
            "clock_offsets": [clock.offset for clock in self._tracker.context.clocks.values()],
            "errors": [
                *(f"{job.name}: {job.error}" for job in self._all_jobs() if job.error),
                *sorted(problem for each in self._problems.values() for problem in each),
            ],
            "responses_waiting": self._tracker.responses_waiting,
        }

    def _jobs(self) -> Iterator[Step]:
        """Each job's outcome decides which come after it."""
        yield self._directory.step
        self._take_discovery()
        if self._found is None:
            return
        for href, job in self._times.items():
            yield job, partial(self._read_time, href)
        for function_set, job in self._tracker.jobs.items():
            yield job, partial(self._read_events, function_set)
        if self._tracker.has_blocks:
            yield self._tracker.blocks_job, self._read_blocks

    def _all_jobs(self) -> list[PollJob]:
        return [*(job for job, _ in self._jobs()), self._pause]

    def _notice_changes(self, survey: Survey) -> None:
        self._survey = survey
        self._directory.follow(survey)
        if self._our_clock.was_set():
            # Our own clock was set, so every offset and deadline is wrong.
            self._borrowed_offset = self._meter.clock_offset
            for job in self._all_jobs():
                job.due = job.good_until = 0
            for job in self._times.values():
                job.succeeded = None
        self._borrow_time()

    def _borrow_time(self) -> None:
        """9.2.3 allows one reading of Time in 15 minutes, and the meter's client takes it."""
        href = self._survey and self._survey.capability.link("TimeLink")
        offset = self._meter.clock_offset
        if offset is None or offset == self._borrowed_offset or abs(offset) > _LATEST_TIME:
            return
        if href and href in self._times:
            self._borrowed_offset = offset
            self._set_clock(href, offset, 2 * DEFAULT_POLL_RATE)

    def _set_clock(self, href: str, offset: float, every: int) -> None:
        now = time.time()
        self._tracker.set_clock(href, offset, math.floor(now))
        self._times[href].done(now, every)

    def _take_discovery(self) -> None:
        """Follow the latest discovery, whoever made it."""
        found = self._directory.found
        if found is None or found is self._found:
            return
        before, self._found = self._sources, found
        self._sources = {each: program_lists(found, each) for each in FunctionSet}
        self._tracker.assign(found.categories, found.dialect)
        clocks = {source.clock for each in self._sources.values() for source in each}
        self._times = {href: self._times.get(href) or PollJob("time") for href in clocks if href}
        self._borrow_time()
        for function_set, job in self._tracker.jobs.items():
            if before.get(function_set) != self._sources[function_set]:
                job.due = 0

    async def _read_time(self, href: str) -> None:
        node = await self._meter.connection.get(href, "Time")
        theirs = required(bounded(node, "currentTime", 0, _LATEST_TIME), "currentTime")
        # The server counts whole seconds, so on average it is half a second further on.
        self._set_clock(href, theirs + 0.5 - time.time(), max(poll_rate(node), DEFAULT_POLL_RATE))

    async def _read_events(self, function_set: FunctionSet) -> None:
        sources = self._sources.get(function_set, ())
        job = self._tracker.jobs[function_set]
        if not sources and self._discovery.error:
            # That nothing is assigned to us is old news too.
            job.due = self._discovery.due
            return
        for source in sources:
            # 9.2.3: no acting on events without the server's time. Showing a price is no act.
            clock = self._times.get(source.clock)
            if clock and clock.succeeded is None and function_set in _DIRECT_CONTROL:
                job.due = clock.due
                return
            if not source.clock and function_set in _DIRECT_CONTROL:
                raise ProtocolError("the server has no Time to run its events by")
        if function_set is FunctionSet.PRICING and job.asked != self._prices_asked:
            self._prices_asked = job.asked
            self._tariffs.hurry()
        try:
            result = await self._readers[function_set].read(sources, math.floor(time.time()))
        except NotFoundError:
            self._directory.look_for_moves()
            raise
        for problem in set(result.problems) - self._problems.get(function_set, set()):
            _LOGGER.warning("In the server's %s, %s", job.name, problem)
        self._problems[function_set] = set(result.problems)
        self._has_programs[function_set] = bool(result.programs)
        self._tracker.update(function_set, result, {each.href for each in sources}, time.time())
        if function_set is FunctionSet.PRICING:
            self._tracker.offer_prices(self._tariffs.currencies)

    async def _read_blocks(self) -> None:
        channels = [
            channel
            for channel in (self._survey.channels.values() if self._survey else ())
            if channel.block and channel.quantity is Quantity.ENERGY and channel.unit == "Wh"
            if not (channel.point or channel.phase)
        ]
        values = await self._meter.read(channels) if channels else {}
        readings: defaultdict[tuple[Direction, int], dict[int, float | None]] = defaultdict(dict)
        for channel in channels:
            value = values[channel.key]
            place = (channel.direction or Direction.IMPORT, channel.tier)
            readings[place][channel.block] = None if value is None else float(value / 1000)
        self._tracker.count_blocks(readings)
        self._tracker.blocks_job.done(time.time(), _BLOCK_RATE)

    async def _respond(self, changed: Callable[[], None]) -> None:
        outbox = self._tracker.context.outbox
        if self._found is None:
            self._pause.due = self._discovery.due
        for batch in batched(outbox.in_turn(), _RESPONSES_PER_SAVE, strict=False):
            for number, response in enumerate(batch):
                if max(outbox.due(response), self._pause.due) > time.time():
                    if number:
                        changed()
                    return
                posting = asyncio.create_task(self._post(response))
                try:
                    await asyncio.shield(posting)
                except asyncio.CancelledError:
                    # A response cut off on its way would be sent again after the restart.
                    await posting
                    raise
            changed()

    async def _post(self, response: Response) -> None:
        context, connection = self._tracker.context, self._meter.connection
        try:
            body = response.body(connection.endpoint.identity.lfdi, context.dialect)
            await connection.post(response.href, body)
        except Sep2Error as err:
            if not (isinstance(err, ProtocolError) and err.status in _BAD_DOCUMENT):
                # Even if it may have arrived: a client can't look, and a response states a fact
                # with its own time, so a second copy changes nothing.
                context.outbox.failed(response, time.time())
                self._pause.failed(time.time(), err)
                return
            context.outbox.rejected(response, err)
        else:
            context.outbox.delivered(response)
        self._pause.done(time.time(), 0)
