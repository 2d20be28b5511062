"""Whole requests to one server: its entry point, its redirects, and its new certificates."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from http import HTTPMethod, HTTPStatus
from typing import NamedTuple

from yarl import URL

from . import limits
from .errors import (
    LinkError,
    NotFoundError,
    ProtocolError,
    RefusedError,
    Sep2Error,
    StrainError,
    UnreachableError,
    WrongDeviceError,
    most_telling,
)
from .links import (
    WELL_KNOWN,
    Site,
    aliases_in,
    likely_paths,
    may_have_well_known,
    paged,
    resolve,
    starts_at_well_known,
    well_known_paths,
)
from .peer import has_own_metering, is_device, may_be_renewal
from .statuses import entry_point_error, error_of
from .transport import GET, Endpoint, HttpReply, HttpRequest, Transport
from .xml import Node, parse

_REDIRECTS = (301, 302, 303, 307, 308)
_WELL_KNOWN_PAUSE = 15 * 60


class Written(NamedTuple):
    """How a server has taken a POST, PUT or DELETE (5.5.2)."""

    status: int
    location: str | None = None
    """The path of what was made or changed. None if the server names none, or another host."""

    @property
    def created(self) -> bool:
        """Whether the resource is new."""
        return self.status == HTTPStatus.CREATED


class Requester:
    """Makes one request at a time, and leaves what it learns in its transport's endpoint."""

    def __init__(self, endpoint: Endpoint) -> None:
        self.transport = Transport(endpoint)
        self.requests = 0
        self._aliases: frozenset[tuple[str | None, int | None]] = frozenset()
        self._capability: tuple[bytes, Node] | None = None
        self._well_known_at = 0.0
        self._stranger: str | None = None
        self._before: Endpoint | None = None

    @property
    def endpoint(self) -> Endpoint:
        """What finished requests have shown. One under way may have a port or a pin on trial."""
        return self._before or self._endpoint

    async def read(self, href: str) -> bytes:
        """GET a body. Asking for the address's own path finds the DeviceCapability."""
        is_entry = href == self._endpoint.address.path
        return await self._despite_renewal(self._enter if is_entry else partial(self._get, href))

    async def write(self, href: str, request: HttpRequest) -> Written:
        """POST, PUT or DELETE."""
        return await self._despite_renewal(partial(self._write, href, request))

    async def _despite_renewal[T](self, ask: Callable[[], Awaitable[T]]) -> T:
        """Asking again is safe for a write too: a wrong device is found out in the handshake."""
        self._before = self._endpoint
        try:
            return await ask()
        except WrongDeviceError as err:
            if not await self._accept_renewal(err.lfdi):
                raise
            return await ask()
        finally:
            self._before = None

    def note_usage_points(self, points: Iterable[Node]) -> None:
        """Learn whether the server is a meter. One that is starting up lists none for a while."""
        endpoint = self._endpoint
        is_meter = endpoint.peer.is_meter or has_own_metering(points, endpoint.meter_lfdi)
        if is_meter != endpoint.peer.is_meter:
            self.transport.endpoint = replace(
                endpoint, peer=replace(endpoint.peer, is_meter=is_meter)
            )

    @property
    def _endpoint(self) -> Endpoint:
        return self.transport.endpoint

    async def _enter(self) -> bytes:
        """GET the DeviceCapability, at whichever port a server turns out to be."""
        given = self._endpoint
        if (other_port := given.address.other_port) is None:
            return await self._search()
        errors: list[Sep2Error] = []
        for port in (given.address.port, other_port):
            address = replace(given.address, port=port, other_port=None)
            await self.transport.turn_to(replace(given, address=address))
            try:
                return await self._search()
            except RefusedError, NotFoundError, StrainError:
                raise
            except (LinkError, ProtocolError) as err:
                errors.append(err)
        await self.transport.turn_to(given)
        raise most_telling(errors)

    async def _search(self) -> bytes:
        """GET the DeviceCapability, at whichever path it turns out to be."""
        address, peer = self._endpoint.address, self._endpoint.peer
        # A meter that has been read is not searched: it is away, or has stopped knowing us.
        paths = [address.path] if peer.is_meter and self._capability else likely_paths(address.path)
        if starts_at_well_known(address, peer):
            paths = list(dict.fromkeys([*await self._well_known(), *paths]))
        errors: list[Sep2Error] = []
        if found := await self._first_of(paths, errors):
            return found
        if may_have_well_known(self._endpoint.peer, errors):
            listed = [each for each in await self._well_known() if each not in paths]
            if found := await self._first_of(listed, errors):
                return found
        raise most_telling(errors)

    async def _first_of(self, paths: list[str], errors: list[Sep2Error]) -> bytes | None:
        for path in paths:
            try:
                body = await self._get(path)
                self._take_capability(body)
            except (ProtocolError, RefusedError) as err:
                if isinstance(err, RefusedError) and err.status is None:
                    raise
                ignored = self.transport.tls.ignores_certificate
                error = entry_point_error(err, certificate_ignored=ignored)
                # A server's passing trouble must not move us from a path that has worked.
                known = self._endpoint.peer.is_meter is not None
                if isinstance(error, UnreachableError) or (known and (err.status or 0) >= 500):
                    raise error from None
                errors.append(error)
            else:
                if path != self._endpoint.address.path:
                    address = replace(self._endpoint.address, path=path)
                    self.transport.endpoint = replace(self._endpoint, address=address)
                return body
        return None

    async def _well_known(self) -> list[str]:
        now = asyncio.get_running_loop().time()
        if now < self._well_known_at:
            return []
        try:
            paths = well_known_paths(await self._get(WELL_KNOWN))
        except (ProtocolError, RefusedError) as err:
            if isinstance(err, RefusedError) and err.status is None:
                raise
            paths = []
        if not paths:
            self._well_known_at = now + _WELL_KNOWN_PAUSE
        return paths

    def _take_capability(self, body: bytes) -> None:
        if self._capability and self._capability[0] == body:
            return
        node, port = parse(body, "DeviceCapability"), self._endpoint.address.port
        self._capability = body, node
        self._aliases = frozenset({*aliases_in(node, port), (self.transport.peer_ip, port)})
        link = node.child("UsagePointListLink")
        if not (link and link.href) or link.attr("all") == "0":
            self.note_usage_points([])

    async def _accept_renewal(self, lfdi: str) -> bool:
        """Move the pin, if the new certificate is that of the same utility's server."""
        old = self._endpoint
        if not (old.renewable and old.root_pem) or lfdi == self._stranger:
            return False
        # The handshake has verified the certificate against the root before it met the pin.
        tls = self.transport.tls
        if tls.peer != lfdi or not may_be_renewal(old.peer, tls.names, old.address.host):
            return False
        peer = replace(old.peer, hello=tls.hello, is_meter=None)
        await self.transport.turn_to(replace(old, meter_lfdi=lfdi, peer=peer))
        self._capability, accepted = None, False
        try:
            await self._look_for_metering()
            accepted = not self._endpoint.peer.is_meter
            self._stranger = None if accepted else lfdi
        except (LinkError, ProtocolError) as err:
            # Under the server's name, its trouble is the server's. A device may be anyone's.
            if isinstance(err, UnreachableError | StrainError) or not is_device(tls.names):
                raise
        finally:
            if not accepted:
                await self.transport.turn_to(old)
        return accepted

    async def _look_for_metering(self) -> None:
        await self._search()
        href = self._capability and self._capability[1].link("UsagePointListLink")
        start = 0
        for _ in range(limits.LIST_PAGES if href else 0):
            try:
                page = parse(await self._get(paged(href or "", start)), "UsagePointList")
            except NotFoundError as err:
                if err.status != HTTPStatus.NO_CONTENT and self._endpoint.peer.is_meter is None:
                    raise
                page = Node("UsagePointList", {})
            self.note_usage_points(points := page.children("UsagePoint"))
            start += len(points)
            ended = not points or start >= (page.integer_attr("all") or limits.LIST_ITEMS)
            if ended or self._endpoint.peer.is_meter:
                return

    async def _get(self, href: str) -> bytes:
        _, reply = await self._follow(href, GET)
        if error := error_of(reply, href, wants_body=True):
            raise error
        return reply.body

    async def _write(self, href: str, request: HttpRequest) -> Written:
        url, reply = await self._follow(href, request)
        if not _is_carried_out(request, reply) and (
            error := error_of(reply, href, wants_body=False)
        ):
            raise error
        # The write has happened, so an unusable Location is no error: that would invite another.
        with suppress(ProtocolError):
            if reply.location:
                place = resolve(self._site, url.raw_path, reply.location)
                return Written(reply.status, place.raw_path_qs)
        return Written(reply.status)

    async def _follow(self, href: str, request: HttpRequest) -> tuple[URL, HttpReply]:
        """5.5.2.7, 5.5.2.8: a redirect names the resource's new place, so the method stays."""
        url = resolve(self._site, self._endpoint.address.path, href)
        for _ in range(limits.REDIRECTS + 1):
            self.requests += 1
            reply = await self.transport.exchange(url, request)
            moved = reply.status in _REDIRECTS and not _is_carried_out(request, reply)
            if not (moved and reply.location):
                return url, reply
            url = resolve(self._site, url.raw_path, reply.location)
        raise ProtocolError(f"more than {limits.REDIRECTS} redirects")

    @property
    def _site(self) -> Site:
        return Site(self._endpoint.address, self._endpoint.peer.names or (), self._aliases)


def _is_carried_out(request: HttpRequest, reply: HttpReply) -> bool:
    """Whether a write has had its effect, although its status is not one of success."""
    if reply.status == HTTPStatus.SEE_OTHER:
        return request.method is not HTTPMethod.GET
    # So a DELETE may be repeated.
    gone = reply.status in (HTTPStatus.NOT_FOUND, HTTPStatus.GONE)
    return gone and request.method is HTTPMethod.DELETE
