"""The one way to a meter: requests take turns, and replies come back as nodes or errors."""

from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from http import HTTPMethod, HTTPStatus
from typing import Protocol, Self

from . import limits
from .continuity import Continuity, Mark
from .errors import LinkError, NotFoundError, ProtocolError, Sep2Error, UnreachableError
from .links import PAGE_SIZE, paged
from .priority_lock import Priority, PriorityLock
from .requester import Requester, Written
from .transport import Contact, Endpoint, HttpRequest
from .xml import Node, parse

__all__ = ["PAGE_SIZE", "Connection", "Page", "paged"]


class ReadWatcher(Protocol):
    """Follows the GETs of a task, each with the href that was asked for."""

    def recall(self, href: str) -> Node | None:
        """Give a reply that makes the request needless."""

    def note(self, href: str, node: Node) -> None:
        """Hear of a reply."""


_WATCHER: ContextVar[ReadWatcher | None] = ContextVar("watcher", default=None)
_USUAL: ContextVar[Priority] = ContextVar("usual", default=Priority.NORMAL)


@contextmanager
def at_priority(priority: Priority) -> Iterator[None]:
    """Give this task's requests another priority in place of the normal one."""
    token = _USUAL.set(priority)
    try:
        yield
    finally:
        _USUAL.reset(token)


@contextmanager
def watching_reads(watcher: ReadWatcher) -> Iterator[None]:
    """Show a watcher each resource that this task gets meanwhile."""
    token = _WATCHER.set(watcher)
    try:
        yield
    finally:
        _WATCHER.reset(token)


@dataclass(frozen=True, slots=True)
class Page:
    """Part of a list. `total` is the whole list's length, where the server gives it."""

    node: Node
    items: list[Node]
    total: int | None


class Connection:
    """Owns the connection to one meter. Use it as an async context manager, or close it."""

    def __init__(
        self,
        endpoint: Endpoint | None,
        observer: Callable[[LinkError | None], None] | None = None,
    ) -> None:
        """The observer hears of each request: with None when the meter answered."""
        self._requester = Requester(endpoint) if endpoint else None
        self._observer = observer or (lambda _: None)
        self._lock = PriorityLock()
        self._opened_before = self._requests_before = 0

    async def __aenter__(self) -> Self:
        """Return the connection, which opens with the first request."""
        return self

    async def __aexit__(self, *_: object) -> None:
        """Close the connection."""
        await self.close()

    @property
    def endpoint(self) -> Endpoint:
        """Whom this talks to, and as whom, with all that has been learned of the server."""
        return self._current.endpoint

    @property
    def meter_lfdi(self) -> str | None:
        """The pinned meter, once one has been met."""
        return self.endpoint.meter_lfdi if self._requester else None

    @property
    def contact(self) -> Contact | None:
        """The server's certificate and our own IP address, once there has been a handshake."""
        return self._requester.transport.contact if self._requester else None

    @property
    def requests(self) -> int:
        """How many requests have been made so far."""
        return self._requests_before + (self._requester.requests if self._requester else 0)

    @property
    def opened(self) -> int:
        """How many sockets have been opened so far."""
        return self._opened_before + (self._requester.transport.opened if self._requester else 0)

    @property
    def restarts(self) -> int:
        """How often the meter has seemed to restart, since the last switch."""
        return self._requester.transport.restarts if self._requester else 0

    def mark(self) -> Mark:
        """Note this moment, to ask `since` about later."""
        return Mark(self.opened, self.restarts)

    def since(self, mark: Mark) -> Continuity:
        """What has become of the connection and the meter since a moment."""
        if self.opened == mark.socket:
            return Continuity.UNBROKEN
        return Continuity.RECONNECTED if self.restarts == mark.restarts else Continuity.RESTARTED

    @property
    def _current(self) -> Requester:
        if self._requester is None:
            raise UnreachableError("there is no connection to a meter")
        return self._requester

    async def close(self) -> None:
        """Close for good, once the request under way has ended."""
        await self.switch(None)

    async def switch(self, endpoint: Endpoint | None) -> None:
        """Talk to another address, or as another identity, from the next request on."""
        async with self.paused():
            self._opened_before, self._requests_before = self.opened, self.requests
            self._requester = Requester(endpoint) if endpoint else None

    @asynccontextmanager
    async def paused(self) -> AsyncIterator[None]:
        """Leave the meter free for another connection. Requests wait meanwhile."""
        await self._lock.acquire(Priority.NORMAL)
        try:
            if self._requester:
                await self._requester.transport.close()
            yield
        finally:
            self._lock.release()

    async def fetch(self, href: str, *, priority: Priority = Priority.NORMAL) -> bytes:
        """GET a resource's body."""
        return await self._in_turn(lambda requester: requester.read(href), priority)

    async def get(self, href: str, name: str, *, priority: Priority = Priority.NORMAL) -> Node:
        """GET a resource, which must be the named element."""
        watcher = _WATCHER.get()
        if (node := watcher.recall(href) if watcher else None) is None:
            node = parse(await self.fetch(href, priority=priority), name)
        if watcher:
            watcher.note(href, node)
        return node

    async def post(
        self, href: str, body: bytes, *, priority: Priority = Priority.NORMAL
    ) -> Written:
        """POST a document, once. After an error that is `maybe_done`, it may have arrived."""
        return await self._write(href, HttpRequest(HTTPMethod.POST, body), priority)

    async def put(self, href: str, body: bytes, *, priority: Priority = Priority.NORMAL) -> Written:
        """PUT a document in a resource's place."""
        return await self._write(href, HttpRequest(HTTPMethod.PUT, body), priority)

    async def delete(self, href: str, *, priority: Priority = Priority.NORMAL) -> Written:
        """DELETE a resource. One that is gone already is no error."""
        return await self._write(href, HttpRequest(HTTPMethod.DELETE), priority)

    async def get_page(
        self,
        href: str,
        item: str,
        start: int = 0,
        limit: int = PAGE_SIZE,
        *,
        priority: Priority = Priority.NORMAL,
    ) -> Page:
        """GET one page of the list of the named item. It may be shorter than asked (4.6.2)."""
        try:
            node = await self.get(paged(href, start, limit), f"{item}List", priority=priority)
        except NotFoundError as err:
            if err.status != HTTPStatus.NO_CONTENT:
                raise
            return Page(Node(f"{item}List", {}), [], start)
        total = node.integer_attr("all")
        items = node.children(item)
        if item == "UsagePoint" and self._requester:
            self._requester.note_usage_points(items)
        if max(total or 0, len(items)) > limits.LIST_ITEMS:
            raise ProtocolError(f"the {item} list is longer than {limits.LIST_ITEMS} items")
        return Page(node, items, total)

    async def get_all(self, href: str, item: str, *, priority: Priority = Priority.NORMAL) -> Page:
        """GET every page of a list, as one."""
        items: list[Node] = []
        seen: set[str] = set()
        start = 0
        for _ in range(limits.LIST_PAGES):
            page = await self.get_page(href, item, start, priority=priority)
            # A list that grows between two pages repeats an item.
            fresh = [each for each in page.items if each.href not in seen]
            if page.items and not fresh:
                raise ProtocolError(f"the {item} list repeats its pages")
            items += fresh
            seen.update(each.href for each in fresh if each.href)
            start += len(page.items)
            if not page.items or (page.total is not None and start >= page.total):
                return Page(page.node, items, len(items))
            if start > limits.LIST_ITEMS:
                break
        raise ProtocolError(f"the {item} list does not end")

    async def get_list(
        self, href: str, item: str, *, priority: Priority = Priority.NORMAL
    ) -> list[Node]:
        """GET every item of a list."""
        return (await self.get_all(href, item, priority=priority)).items

    async def _write(self, href: str, request: HttpRequest, priority: Priority) -> Written:
        return await self._in_turn(lambda each: each.write(href, request), priority, writes=True)

    async def _in_turn[T](
        self, ask: Callable[[Requester], Awaitable[T]], priority: Priority, *, writes: bool = False
    ) -> T:
        error: Sep2Error | None = None
        await self._lock.acquire(_USUAL.get() if priority is Priority.NORMAL else priority)
        try:
            reply = await ask(self._current)
        except Sep2Error as err:
            error = err
        finally:
            self._lock.release()
        if isinstance(error, LinkError):
            # A server that forbids or rations a write may well go on serving readings.
            if not (writes and error.status):
                self._observer(error)
        # An error with no status may have come before any request, and so is no sign of life.
        elif error is None or error.status:
            self._observer(None)
        if error:
            raise error
        return reply
