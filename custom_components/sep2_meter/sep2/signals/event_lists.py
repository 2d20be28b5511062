"""Reads the part of an event list that matters now, however long the list is (4.6.2)."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from http import HTTPStatus
from itertools import pairwise
from typing import NamedTuple

from ..connection import PAGE_SIZE, Connection, paged
from ..errors import NotFoundError, ProtocolError
from ..limits import LIST_PAGES
from ..xml import Node
from .schedule import Period

AHEAD = 48 * 3600
BEHIND = 2 * 3600
"""By how much randomisation can make an event outlast its interval."""

_SHORT = 100
_MOST_EVENTS = 5000  # eight components of five-minute prices have 4,600
_PAST_PAGES_PER_POLL = 2


class Excerpt(NamedTuple):
    """The events that were read from a list."""

    node: Node
    items: list[Node]
    horizon: int | None = None
    """When the first event that was left out starts."""


@dataclass(slots=True)
class Bookmark:
    """What one poll of a list leaves for the next."""

    present: int | None = None
    """The position of the events in force."""
    past: int = 0
    """How far the search of the earlier ones has got."""
    lasting: set[int] = field(default_factory=set)
    """The starts of those of them that are still running."""
    disordered: bool = False


class EventList:
    """One poll's view of a list in order of start. It asks only for the pages that it needs."""

    def __init__(self, connection: Connection, href: str, item: str) -> None:
        self._connection, self._href, self._item = connection, href, item
        self._node = Node(f"{item}List", {})
        self._items: dict[int, tuple[Node, Period | None]] = {}
        self._total: int | None = None
        self._pages = 0

    async def read(self, now: int, mark: Bookmark, first_search: int) -> Excerpt:
        """Read a short list whole, and of a long one what runs within the horizon.

        An event that began long ago may still run, so the past is searched too: `first_search`
        pages at first, and a little more at every poll.
        """
        await self._fetch(0)
        if self._total is not None and self._total > _SHORT and not mark.disordered:
            # A server that ignores the order most likely puts its newest event last.
            await self._fetch(self._total - 1)
            if self._in_order():
                await self._read_present(now, mark, first_search)
            mark.disordered = not self._in_order()
            if not mark.disordered:
                return self._excerpt(now, mark)
        await self._read_on(0, None)
        mark.disordered = not self._in_order()
        if len(self._items) > _SHORT:
            return self._excerpt(now, mark)
        return Excerpt(self._node, [node for node, _ in self._distinct()])

    async def span(self) -> Period | None:
        """Return from when to when its events run, if both ends of the list tell that."""
        await self._fetch(0)
        if self._total is None:
            await self._read_on(0, None)
        elif self._total:
            await self._fetch(self._total - 1)
        periods = [period for _, period in self._items.values() if period]
        if len(periods) < len(self._items) or not self._in_order():
            return None
        starts, ends = [each.start for each in periods], [each.end for each in periods]
        return Period(min(starts, default=0), max(ends, default=0))

    async def _read_present(self, now: int, mark: Bookmark, first_search: int) -> None:
        pages = first_search if mark.present is None else _PAST_PAGES_PER_POLL
        if mark.present is not None:
            await self._fetch(mark.present)
        present = max(await self._find(now - BEHIND) - 1, 0)
        await self._read_on(present, now + AHEAD)
        for start in sorted(mark.lasting):
            await self._read_on(await self._find(start), start + 1, at_least=0)
        position, last_page = mark.past, self._pages + pages
        while position < present and (position in self._items or self._pages < last_page):
            if not await self._fetch(position):
                break
            position += 1
        mark.present, mark.past = present, position if position < present else 0

    async def _find(self, start: int) -> int:
        """Return the position of the first event that starts no earlier, by bisection."""
        while True:
            starts = [(at, period.start) for at, (_, period) in self._items.items() if period]
            high = min((at for at, each in starts if each >= start), default=self._total or 0)
            low = max((at + 1 for at, each in starts if each < start and at < high), default=0)
            middle = max(low, (low + high - PAGE_SIZE) // 2)
            # Where garbled events are in the way, it is safe to begin too early.
            if low >= high or middle in self._items or not await self._fetch(middle):
                return low

    async def _read_on(self, first: int, until: int | None, at_least: int = _SHORT) -> None:
        """Read to the end, or to the first event that starts at `until` or later."""
        position = first
        while await self._fetch(position):
            period = self._items[position][1]
            beyond = until is not None and period is not None and period.start >= until
            if beyond and position >= first + at_least:
                return
            position += 1

    async def _fetch(self, position: int) -> bool:
        """Get the page that begins at a position, unless it is here. False past the end."""
        if position in self._items or (self._total is not None and position >= self._total):
            return position in self._items
        self._pages += 1
        if self._pages > 2 * LIST_PAGES:
            raise ProtocolError(f"the {self._item} list does not end")
        try:
            node = await self._connection.get(paged(self._href, position), f"{self._item}List")
        except NotFoundError as err:
            if err.status != HTTPStatus.NO_CONTENT:
                raise
            self._total = position
            return False
        items = node.children(self._item)
        if position and len(items) > 1 and self._repeats_the_first_page(items):
            raise ProtocolError(f"the {self._item} list repeats its pages")
        self._node, self._total = node, node.integer_attr("all") if items else position
        self._items.update({at: (each, _period(each)) for at, each in enumerate(items, position)})
        return bool(items)

    def _repeats_the_first_page(self, items: list[Node]) -> bool:
        known = (self._items.get(at) for at in range(len(items)))
        return all(
            old and new.href and old[0].href == new.href
            for old, new in zip(known, items, strict=True)
        )

    def _in_order(self) -> bool:
        starts = (period.start for _, (_, period) in sorted(self._items.items()) if period)
        return all(earlier <= later for earlier, later in pairwise(starts))

    def _distinct(self) -> Iterator[tuple[Node, Period | None]]:
        """A list that grows between two pages repeats an item."""
        seen: set[str | None] = set()
        for _, (node, period) in sorted(self._items.items()):
            if not node.href or node.href not in seen:
                seen.add(node.href)
                yield node, period

    def _excerpt(self, now: int, mark: Bookmark) -> Excerpt:
        found = [(node, at) for node, at in self._distinct() if not at or at.end > now - BEHIND]
        mark.lasting = {at.start for _, at in found if at and at.start < now - BEHIND}
        horizon = self._horizon(now, mark)
        items = [node for node, at in found if not at or horizon is None or at.start < horizon]
        if len(items) > _MOST_EVENTS:
            raise ProtocolError(f"the next two days have more than {_MOST_EVENTS} {self._item}s")
        return Excerpt(self._node, items, horizon)

    def _horizon(self, now: int, mark: Bookmark) -> int | None:
        """The start of the event at which `_read_on` stops."""
        if mark.disordered or mark.present is None:
            periods = (period for _, period in self._items.values() if period)
            starts = sorted(each.start for each in periods if each.start >= now - BEHIND)[_SHORT:]
        else:
            later = (each for at, each in self._items.items() if at >= mark.present + _SHORT)
            starts = [period.start for _, period in later if period]
        return min((start for start in starts if start >= now + AHEAD), default=None)


def _period(event: Node) -> Period | None:
    with suppress(ProtocolError):
        if interval := event.child("interval"):
            start, duration = interval.integer("start"), interval.integer("duration")
            if start is not None and duration is not None and min(start, duration) >= 0:
                return Period(start, start + duration)
    return None
