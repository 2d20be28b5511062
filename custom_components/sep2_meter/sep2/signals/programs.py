"""Walks the programs of a function set down to their events."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from ..channels import Direction
from ..connection import Connection, Page
from ..errors import NotFoundError, ProtocolError, RefusedError
from ..xml import Node
from . import resources
from .assignments import DEFAULT_POLL_RATE, PROGRAM_ELEMENTS, FunctionSet, Source, poll_rate
from .records import Record
from .resources import Program

type _Reader = Callable[[Node, Program], Record]

_MOST_PROGRAMS = 50  # 8.8.3 asks for 6
_EVENTS: dict[FunctionSet, tuple[str, _Reader]] = {
    FunctionSet.DER: ("DERControl", resources.read_der_control),
    FunctionSet.DEMAND_RESPONSE: ("EndDeviceControl", resources.read_end_device_control),
    FunctionSet.MESSAGING: ("TextMessage", resources.read_text_message),
}


@dataclass
class Listing:
    """What one poll of a function set found."""

    programs: list[tuple[Node, Program]] = field(default_factory=list)
    records: list[Record] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    poll_rate: int = DEFAULT_POLL_RATE
    again: int | None = None
    """Seconds after which to come back for what is still missing."""
    horizon: int | None = None
    """From when on there may be events that were not read, on our clock."""
    stale: set[Direction] = field(default_factory=set)
    """The directions whose prices could not be read this time."""
    unknown: set[Direction] = field(default_factory=set)
    """Those of them for which the last reading won't do, as it lacks a part."""

    async def add_events(
        self, connection: Connection, parent: Node, item: str, program: Program, read: _Reader
    ) -> list[tuple[Node, Record]]:
        """GET the events that a resource links to."""
        if page := await _get_events(connection, parent, item):
            if page.node.attr("pollRate"):
                self.poll_rate = min(self.poll_rate, poll_rate(page.node))
            return self.add(page.items, program, read)
        return []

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


async def get_linked(connection: Connection, parent: Node, item: str, link: str) -> Page | None:
    """GET a linked list. Some servers have no resource for one that they call empty."""
    child = parent.child(link)
    if not (child and child.href):
        return None
    try:
        return await connection.get_all(child.href, item)
    except NotFoundError:
        if child.attr("all") == "0":
            return None
        raise


async def get_programs(
    connection: Connection, function_set: FunctionSet, sources: Iterable[Source]
) -> Listing:
    """GET the programs of a function set, by primacy."""
    listing, rates = Listing(), []
    for source in sources:
        try:
            page = await connection.get_all(source.href, PROGRAM_ELEMENTS[function_set])
        except NotFoundError, RefusedError:
            if source.optional:
                continue
            raise
        rates.append(poll_rate(page.node, source.poll_rate))
        for node in page.items:
            listing.programs.append((node, Program.parse(node, source.href, source.clock)))
    if len(listing.programs) > _MOST_PROGRAMS:
        raise ProtocolError(f"the server has more than {_MOST_PROGRAMS} programs of one kind")
    listing.programs.sort(key=lambda each: each[1].primacy)
    listing.poll_rate = min(rates, default=DEFAULT_POLL_RATE)
    return listing


async def get_events(connection: Connection, function_set: FunctionSet, listing: Listing) -> None:
    """Add the events and default controls of a listing's programs, prices aside."""
    item, read = _EVENTS[function_set]
    for node, program in listing.programs:
        await listing.add_events(connection, node, item, program, read)
        if href := node.link("DefaultDERControlLink"):
            try:
                default = await connection.get(href, "DefaultDERControl")
            except NotFoundError:
                continue
            listing.add([default], program, resources.read_default_der_control)


async def _get_events(connection: Connection, parent: Node, item: str) -> Page | None:
    whole, active = f"{item}ListLink", f"Active{item}ListLink"
    if parent.link(whole):
        try:
            return await get_linked(connection, parent, item, whole)
        except NotFoundError:
            if not parent.link(active):
                raise
    return await get_linked(connection, parent, item, active)
