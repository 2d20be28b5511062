"""Follows a meter's links at a gentle pace, and keeps each reply as it came."""

import asyncio
import codecs
import heapq
import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from http import HTTPStatus
from urllib.parse import urljoin

from ..connection import Connection, paged
from ..errors import ProtocolError, RefusedError, StrainError
from ..survey import hidden
from ..xml import Node, parse
from .anonymise import ACCOUNT_LINKS
from .retry import twice

_SLOW_SECONDS = 4
_FAILURES_IN_A_ROW = 3
_LIST_ITEMS = 500  # a day of five-minute intervals is 288
_BYTES = 10 * 1024 * 1024
# What is behind these is about the customer or the home's network, and no reading needs it.
_PRIVATE_LINKS = re.compile(
    r"(Registration|IPInterface|LogEvent|File|Subscription|Configuration|ResponseSet"
    rf"|MirrorUsagePoint|FlowReservation\w+)(List)?Link|{ACCOUNT_LINKS.pattern}"
)


@dataclass(frozen=True, order=True, slots=True)
class _Target:
    """A request to make. Older sets of intervals come last, so a limit costs only those."""

    age: int
    arrival: int
    link: str = field(compare=False)
    href: str = field(compare=False)
    start: int = field(compare=False)

    @property
    def paged(self) -> str:
        return paged(self.href, self.start) if self.link.endswith("ListLink") else self.href


class LinkCrawl:
    """One pass over a meter. `replies` holds what it has so far, however it ends."""

    def __init__(self, connection: Connection, *, pause: float, sets: int, limit: int) -> None:
        self.replies: dict[str, tuple[int, str]] = {}
        """Each request's status and body."""
        self._connection = connection
        self._pause, self._sets, self._limit = pause, sets, limit
        self._base = connection.endpoint.address.path
        self._queue: list[_Target] = []
        self._arrivals = itertools.count()
        self._asked: set[str] = set()
        self._bodies: set[bytes] = set()
        self._bytes = self._failures = 0

    @property
    def waiting(self) -> int:
        """How many known requests have not been made."""
        return len(self._queue)

    async def run(self, progress: Callable[[int, int], None]) -> None:
        """Go on until all is read or a limit is met. The first sign of strain raises."""
        self._add(0, "DeviceCapabilityLink", self._base)
        while self._queue and len(self.replies) < self._limit and self._bytes < _BYTES:
            if self.replies:
                await asyncio.sleep(self._pause)
            await self._visit(heapq.heappop(self._queue))
            done = len(self.replies)
            progress(done, min(done + self.waiting, self._limit))

    def _add(self, age: int, link: str, href: str, start: int = 0) -> None:
        try:
            target = _Target(age, next(self._arrivals), link, urljoin(self._base, href), start)
        except ValueError:
            return
        if target.paged not in self._asked:
            self._asked.add(target.paged)
            heapq.heappush(self._queue, target)

    async def _visit(self, target: _Target) -> None:
        loop, connection = asyncio.get_running_loop(), self._connection
        began, socket = loop.time(), connection.opened
        try:
            if self.replies:
                body = await connection.fetch(target.paged)
            else:
                body = await twice(lambda: connection.fetch(target.paged))
        except (ProtocolError, RefusedError) as err:
            self._failed(target, err)
            return
        self._failures = 0
        self._bytes += len(body)
        self.replies[target.paged] = HTTPStatus.OK, _decode(body)
        # A handshake may be slow on a meter that is well.
        if connection.opened == socket and (took := loop.time() - began) > _SLOW_SECONDS:
            raise StrainError(f"the meter took {took:.0f} s over one reply")
        # A list that ignores s= gives the same page for ever.
        if not (target.start and body in self._bodies):
            self._bodies.add(body)
            self._follow(target, body)

    def _failed(self, target: _Target, error: ProtocolError | RefusedError) -> None:
        first, status = not self.replies, error.status
        if first and status == HTTPStatus.NOT_FOUND:
            raise hidden()
        # Profile 5.2.1.4: a client that is not enrolled may be shown the DeviceCapability alone.
        wholly = status is None or target.link == "UsagePointListLink"
        if first or (wholly and isinstance(error, RefusedError)):
            raise error
        # A reply that was no HTTP, too large, or on another host is replayed as a bad gateway.
        self.replies[target.paged] = status or HTTPStatus.BAD_GATEWAY, ""
        self._failures = self._failures + 1 if status and status >= 500 else 0
        if self._failures >= _FAILURES_IN_A_ROW:
            raise StrainError(f"the meter failed {self._failures} requests in a row")

    def _follow(self, target: _Target, body: bytes) -> None:
        try:
            node = parse(body)
        except ProtocolError:
            return
        if node.name == "ReadingSetList":
            # Crawling all of these has made a meter restart. The newest come first (10.4.2).
            for age, each in enumerate(node.children("ReadingSet")[: self._sets]):
                for link, href in _links(each):
                    self._add(age, link, href)
            return
        for link, href in _links(node):
            self._add(target.age, link, href)
        items = len(node.children(node.name.removesuffix("List")))
        stated = node.attr("all") or ""
        length = int(stated) if re.fullmatch(r"[0-9]{1,10}", stated) else _LIST_ITEMS
        if items and (end := target.start + items) < min(length, _LIST_ITEMS):
            self._add(target.age, target.link, target.href, end)


def _links(node: Node) -> Iterator[tuple[str, str]]:
    """The standard's links at any depth, by name. An extension's name has its namespace."""
    for name in node.names:
        for child in node.children(name):
            if not name.endswith("Link"):
                yield from _links(child)
            elif child.href and ":" not in name and not _PRIVATE_LINKS.fullmatch(name):
                yield name, child.href


def _decode(body: bytes) -> str:
    """A dump is text, and is replayed as UTF-8."""
    declared = re.match(rb"""\s*<\?xml[^>]*\sencoding=["'](?i:iso-8859-1)""", body)
    wide = body.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = body.decode("utf-16" if wide else "latin-1" if declared else "utf-8", "replace")
    return re.sub(r"""\A(<\?xml[^>]*\sencoding=["'])(?i:utf-16|iso-8859-1)""", r"\1UTF-8", text)
