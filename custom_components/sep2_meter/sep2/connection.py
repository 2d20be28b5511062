"""The one way to a meter: requests take turns, and replies come back as nodes or errors."""

import re
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass
from functools import lru_cache
from http import HTTPStatus
from typing import Self

from yarl import URL

from . import limits
from .address import Address
from .errors import (
    LinkError,
    NotFoundError,
    ProtocolError,
    RefusedError,
    Sep2Error,
    StrainError,
    UnreachableError,
)
from .transport import Endpoint, Reply, Transport
from .turns import Priority, Turns
from .xml import Node, parse

PAGE_SIZE = 25  # known to work on a Riva
_ABSENT = (HTTPStatus.NO_CONTENT, HTTPStatus.NOT_FOUND, HTTPStatus.GONE)
_REDIRECTS = (301, 302, 303, 307, 308)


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
        self._transport = Transport(endpoint) if endpoint else None
        self._observer = observer or (lambda _: None)
        self._turns = Turns()
        self._opened_before = 0
        self.requests = 0

    async def __aenter__(self) -> Self:
        """Return the connection, which opens with the first request."""
        return self

    async def __aexit__(self, *_: object) -> None:
        """Close the connection."""
        await self.close()

    @property
    def endpoint(self) -> Endpoint:
        """Whom this talks to, and as whom."""
        return self._current.endpoint

    @property
    def meter_lfdi(self) -> str | None:
        """The pinned meter, once one has been met."""
        return self._transport.meter_lfdi if self._transport else None

    @property
    def opened(self) -> int:
        """How many sockets have been opened so far."""
        return self._opened_before + (self._transport.opened if self._transport else 0)

    @property
    def restarts(self) -> int:
        """How often the meter has seemed to restart, since the last switch."""
        return self._transport.restarts if self._transport else 0

    @property
    def _current(self) -> Transport:
        if self._transport is None:
            raise UnreachableError("there is no connection to a meter")
        return self._transport

    async def close(self) -> None:
        """Close for good, once the request under way has ended."""
        await self.switch(None)

    async def switch(self, endpoint: Endpoint | None) -> None:
        """Talk to another address, or as another identity, from the next request on."""
        async with self.paused():
            self._opened_before = self.opened
            self._transport = Transport(endpoint) if endpoint else None

    @asynccontextmanager
    async def paused(self) -> AsyncIterator[None]:
        """Leave the meter free for another connection. Requests wait meanwhile."""
        await self._turns.take(Priority.NORMAL)
        try:
            if self._transport:
                await self._transport.close()
            yield
        finally:
            self._turns.give_back()

    async def fetch(self, href: str, *, priority: Priority = Priority.NORMAL) -> bytes:
        """GET a resource's body."""
        return await self._request(href, None, priority)

    async def get(self, href: str, name: str, *, priority: Priority = Priority.NORMAL) -> Node:
        """GET a resource, which must be the named element."""
        return parse(await self._request(href, None, priority), name)

    async def post(self, href: str, body: bytes, *, priority: Priority = Priority.NORMAL) -> None:
        """POST a document."""
        await self._request(href, body, priority)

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

    async def _request(self, href: str, body: bytes | None, priority: Priority) -> bytes:
        await self._turns.take(priority)
        try:
            reply = await self._follow(href, body)
            if error := _error_of(reply, href, wants_body=body is None):
                error.status = reply.status
        except LinkError as err:
            error = err
        finally:
            self._turns.give_back()
        self._observer(error if isinstance(error, LinkError) else None)
        if error:
            raise error
        return reply.body

    async def _follow(self, href: str, body: bytes | None) -> Reply:
        transport = self._current
        address = transport.endpoint.address
        url = _resolve(address, address.path, href)
        for _ in range(limits.REDIRECTS + 1):
            self.requests += 1
            reply = await transport.exchange(url, body)
            if reply.status not in _REDIRECTS or not reply.location:
                return reply
            url = _resolve(address, url.raw_path, reply.location)
            body = None if reply.status == HTTPStatus.SEE_OTHER else body
        raise ProtocolError(f"more than {limits.REDIRECTS} redirects")


def paged(href: str, start: int, limit: int = PAGE_SIZE) -> str:
    """4.6.2: a query in an href stays, but the paging is ours."""
    path, _, query = href.partition("?")
    kept = [each for each in query.split("&") if each[:2] not in ("", "s=", "l=")]
    return "&".join([f"{path}?s={start}", f"l={limit}", *kept])


@lru_cache(maxsize=128)
def _resolve(address: Address, base: str, href: str) -> URL:
    try:
        home = URL.build(scheme="https", host=address.host, port=address.port, path=base)
        url = home.join(URL(href))
        elsewhere = (url.scheme, url.host, url.port, url.user) != (
            "https",
            home.host,
            home.port,
            None,
        )
    except ValueError, IndexError:
        raise ProtocolError(f"a link is malformed: {href[:80]!r}") from None
    if elsewhere:
        raise ProtocolError("a link or redirect leads to another host, and is not followed")
    return url


def _error_of(reply: Reply, href: str, *, wants_body: bool) -> Sep2Error | None:
    status = reply.status
    if 200 <= status < 300 and not (wants_body and status == HTTPStatus.NO_CONTENT):
        return None
    if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        return RefusedError(f"the meter refused the certificate (HTTP {status})")
    if status in (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.SERVICE_UNAVAILABLE):
        wait = (reply.retry_after or "")[:9]
        seconds = int(wait) if wait.isascii() and wait.isdigit() else None
        return StrainError(f"the meter is busy (HTTP {status})", seconds)
    kind = NotFoundError if status in _ABSENT else ProtocolError
    # An absolute link would put the meter's address into diagnostics.
    return kind(f"HTTP {status} for {re.sub(r'^[^/]*//[^/]*', '', href)[:80]!r}")
