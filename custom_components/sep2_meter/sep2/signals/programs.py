"""Walks the programs of a function set down to their events."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from math import inf

from ..channels import Direction
from ..connection import Connection
from ..errors import NotFoundError, ProtocolError, RefusedError
from ..utility.values import DEFAULT_POLL_RATE, poll_rate
from ..xml import Node
from . import resources
from .assignments import PROGRAM_ELEMENTS, FunctionSet, ProgramList
from .event_lists import Bookmark, EventList, Excerpt
from .records import Context, Program, Record

type _Reader = Callable[[Node, Program], Record]

_MOST_PROGRAMS = 50  # 8.8.3 asks for 6
# Pages of the past to search at once. A component's old price is overridden by its newer ones,
# while an old limit may hold whatever has come since.
_SHORT_SEARCH, LONG_SEARCH = 8, 120
_EVENTS: dict[FunctionSet, tuple[str, _Reader]] = {
    FunctionSet.DER: ("DERControl", resources.read_der_control),
    FunctionSet.DEMAND_RESPONSE: ("EndDeviceControl", resources.read_end_device_control),
    FunctionSet.MESSAGING: ("TextMessage", resources.read_text_message),
    FunctionSet.PRICING: ("TimeTariffInterval", resources.read_time_tariff_interval),
}
RESOURCE_ERRORS = (ProtocolError, RefusedError)
"""Those that may be one resource's, and say nothing of the others."""


@dataclass
class PollResult:
    """What one poll of a function set found."""

    programs: list[tuple[Node, Program]] = field(default_factory=list)
    records: list[Record] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    poll_rate: int = DEFAULT_POLL_RATE
    again: float = inf
    """Seconds after which to come back for what is still missing."""
    expires: float = inf
    """When a part of it is due to be read again, or another tariff takes effect."""
    horizon: int | None = None
    """From when on there may be events that were not read, on our clock."""
    unread: set[str] = field(default_factory=set)
    """The programs that could not be read this time."""
    stale: set[Direction] = field(default_factory=set)
    """The directions whose prices could not be read this time."""
    unknown: set[Direction] = field(default_factory=set)
    """Those of them for which the last reading won't do, as it lacks a part."""

    def come_back(self, seconds: int) -> None:
        """Ask for the next poll within so many seconds."""
        self.again = min(self.again, seconds)

    def expire_at(self, when: float) -> None:
        """Ask for the next poll no later than this."""
        self.expires = min(self.expires, when)

    def note(self, found: Excerpt) -> None:
        """Take in how far a list of events was read, and how often it wants to be."""
        if found.node.attr("pollRate"):
            self.poll_rate = min(self.poll_rate, poll_rate(found.node))
        if found.horizon is not None:
            self.end_at(found.horizon)

    def end_at(self, horizon: int) -> None:
        """Note that events from this time on were left out."""
        self.horizon = min(self.horizon or horizon, horizon)

    def add(
        self, nodes: Iterable[Node], program: Program, read: _Reader
    ) -> list[tuple[Node, Record]]:
        """Read events. One that is garbled doesn't take the others with it."""
        found = [(node, read(node, program)) for node in nodes]
        for node, record in found:
            if record.problem:
                self.problems.append(f"a {node.name} is unusable: {record.problem}")
            if record.reply.problem:
                self.problems.append(f"a {node.name} can't be answered: {record.reply.problem}")
            self.records.append(record)
        return found


async def get_programs(
    connection: Connection, function_set: FunctionSet, sources: Iterable[ProgramList]
) -> PollResult:
    """GET the programs of a function set, by primacy."""
    result, rates = PollResult(), []
    for source in sources:
        try:
            page = await connection.get_all(source.href, PROGRAM_ELEMENTS[function_set])
        except NotFoundError, RefusedError:
            if source.optional:
                continue
            raise
        rates.append(poll_rate(page.node, source.poll_rate))
        for node in page.items:
            result.programs.append((node, resources.read_program(node, source.href, source.clock)))
    if len(result.programs) > _MOST_PROGRAMS:
        raise ProtocolError(f"the server has more than {_MOST_PROGRAMS} programs of one kind")
    result.programs.sort(key=lambda each: each[1].primacy)
    result.poll_rate = min(rates, default=DEFAULT_POLL_RATE)
    return result


class EventReader:
    """Reads one function set's events, and keeps its place in the long lists."""

    def __init__(self, connection: Connection, context: Context, function_set: FunctionSet) -> None:
        self._connection, self._context, self._function_set = connection, context, function_set
        self._item, self._read = _EVENTS[function_set]
        self._marks: defaultdict[str, Bookmark] = defaultdict(Bookmark)

    async def read(self, sources: tuple[ProgramList, ...], now: int) -> PollResult:
        """GET the programs, with their events and default controls."""
        result = await get_programs(self._connection, self._function_set, sources)
        for node, program in result.programs:
            try:
                await self.add_events(result, node, program, now)
            except RESOURCE_ERRORS as err:
                # Any program may overrule another's events, but not another's messages.
                if self._function_set is not FunctionSet.MESSAGING:
                    raise
                result.unread.add(program.key)
                if len(result.unread) == len(result.programs):
                    raise
                result.problems.append(f"a program can't be read: {err}")
            if href := node.link("DefaultDERControlLink"):
                with suppress(NotFoundError):
                    default = await self._connection.get(href, "DefaultDERControl")
                    result.add([default], program, resources.read_default_der_control)
        return result

    async def add_events(
        self, result: PollResult, parent: Node, program: Program, now: int
    ) -> list[tuple[Node, Record]]:
        """GET the events that a resource links to."""
        whole, active = (parent.child(f"{each}{self._item}ListLink") for each in ("", "Active"))
        links = [each for each in (whole, active) if each and each.href]
        search = _SHORT_SEARCH if self._function_set is FunctionSet.PRICING else LONG_SEARCH
        found = None
        for link in links:
            try:
                found = await self.get_list(link, program, now, search)
                break
            except NotFoundError:
                if link is links[-1]:
                    raise
        if found is None:
            return []
        result.note(found)
        return result.add(found.items, program, self._read)

    async def get_list(self, link: Node, program: Program, now: int, search: int) -> Excerpt | None:
        """GET a list of events as far as the horizon, which is returned on our clock."""
        clock, href = self._context.clock(program), link.href or ""
        mark = self._marks[href]
        try:
            events = EventList(self._connection, href, self._item)
            found = await events.read(clock.theirs(now), mark, search)
            return found._replace(horizon=found.horizon and clock.ours(found.horizon))
        except NotFoundError:
            # Some servers have no resource for a list that they call empty.
            if link.attr("all") == "0":
                return None
            raise
        finally:
            if mark == Bookmark():
                del self._marks[href]
