"""One kept-alive socket to one meter, and single HTTP exchanges over it."""

import asyncio
import socket
from contextlib import suppress
from dataclasses import dataclass, field, replace
from http import HTTPMethod
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import aiohttp
from yarl import URL

from . import limits
from .address import Address, is_name
from .errors import LinkError, ProtocolError, Sep2Error, StrainError, UnreachableError, most_telling
from .hello import Hello, Next, Rebuff, after_standard, hellos_to_try
from .identity import Identity
from .peer import Peer, is_device
from .tls import MeterContext

_MEDIA_TYPE = "application/sep+xml"
_HEADERS = {"Accept": _MEDIA_TYPE, "Accept-Encoding": "identity"}
_BODY_HEADERS = {"Content-Type": _MEDIA_TYPE}
_IDLE_SECONDS = 28  # a Riva closes an idle connection after 30 s
_REPEAT_SECONDS = 0.5


@dataclass(frozen=True, slots=True)
class Endpoint:
    """Whom to talk to, and as whom. With no `meter_lfdi`, the first meter to answer is pinned."""

    address: Address
    identity: Identity
    meter_lfdi: str | None = None
    root_pem: str | None = field(default=None, repr=False)
    peer: Peer = field(default_factory=Peer)
    renewable: bool = False
    """Whether the pin follows a utility's server to a new certificate under the root."""


class HttpRequest(NamedTuple):
    """What to ask of a URL."""

    method: HTTPMethod = HTTPMethod.GET
    body: bytes | None = None


GET = HttpRequest()


class HttpReply(NamedTuple):
    """What the server answered."""

    status: int
    body: bytes
    location: str | None
    retry_after: str | None


class Contact(NamedTuple):
    """The two ends of the latest connection to the pinned server."""

    certificate: bytes
    """The server's, in DER."""
    own_ip: str


class _Line:
    """A meter's one connection. All transports to an address take turns on it."""

    def __init__(self) -> None:
        self.lock = asyncio.Lock()
        self.socket: socket.socket | None = None


_LINES: WeakValueDictionary[tuple[object, str, int], _Line] = WeakValueDictionary()


class _RebuffedError(Exception):
    """A hello came to nothing. `error` is what to report, should no other fare better."""

    def __init__(self, rebuff: Rebuff, error: LinkError) -> None:
        super().__init__(rebuff)
        self.rebuff, self.error = rebuff, error


class Transport:
    """Makes exchanges, one at a time. Its `endpoint` takes in what they show of the server.

    It has a pool of its own: a shared one can't be told to let go of the meter's one connection.
    """

    def __init__(self, endpoint: Endpoint) -> None:
        self.endpoint = endpoint
        self.opened = 0
        self.contact: Contact | None = None
        self.tls: MeterContext
        """The context of the latest exchange."""
        self._contexts: dict[Hello, MeterContext] = {}
        self._session: aiohttp.ClientSession | None = None
        self._socket: socket.socket | None = None
        self._line: _Line
        self._answered = self._hung_up = False
        self._rebuffs = self._changes = 0
        self._deadline: asyncio.Timeout | None = None

    @property
    def restarts(self) -> int:
        """How often the meter has seemed to restart."""
        return self._changes + sum(each.forgotten for each in self._contexts.values())

    @property
    def peer_ip(self) -> str | None:
        """Where the socket leads, while it is open."""
        with suppress(OSError):
            return str(self._socket.getpeername()[0]) if self._socket else None
        return None

    async def exchange(self, url: URL, request: HttpRequest) -> HttpReply:
        """Send a request. None has been sent on a hello that is rebuffed.

        If the socket breaks, aiohttp repeats a GET, PUT or DELETE once, and never a POST.
        """
        endpoint, errors = self.endpoint, []
        hellos = hellos_to_try(endpoint.peer.hello, has_name=is_name(endpoint.address.host))
        for hello in hellos:
            try:
                if hello is hellos[0] is Hello.STANDARD:
                    return await self._insist(url, request)
                return await self._attempt(hello, url, request)
            except _RebuffedError as rebuffed:
                errors.append(rebuffed.error)
        raise most_telling(errors)

    async def close(self) -> None:
        """Let go of the socket. The next exchange opens another, and resumes the TLS session."""
        if session := self._session:
            self._session = None
            _hang_up(self._socket)
            await session.close()

    async def turn_to(self, endpoint: Endpoint) -> None:
        """Start afresh, at another port or with another pin."""
        self._changes, self._contexts = self.restarts + 1, {}
        self.endpoint, self._answered, self._rebuffs = endpoint, False, 0
        await self.close()

    async def _insist(self, url: URL, request: HttpRequest) -> HttpReply:
        """Keep to the standard hello for as long as its failure may be passing trouble."""
        peer = self.endpoint.peer
        worked = peer.names is not None and peer.is_meter is not False
        while True:
            try:
                return await self._attempt(Hello.STANDARD, url, request)
            except _RebuffedError as rebuffed:
                self._rebuffs += 1
                step = after_standard(rebuffed.rebuff, self._rebuffs, worked_for_a_meter=worked)
                if step is Next.GIVE_UP:
                    raise rebuffed.error from None
                if step is Next.WIDEN:
                    self._hung_up = rebuffed.rebuff is Rebuff.HANG_UP
                    raise
            await asyncio.sleep(_REPEAT_SECONDS)

    async def _attempt(self, hello: Hello, url: URL, request: HttpRequest) -> HttpReply:
        self.tls = tls = self._contexts.get(hello) or await self._build_tls(hello)
        tls.pinned = self.endpoint.meter_lfdi
        session = self._session or self._open_session()
        try:
            async with (
                self._line.lock,
                asyncio.timeout(limits.REPLY_SECONDS) as self._deadline,
                session.request(
                    request.method,
                    url,
                    data=request.body,
                    headers=_BODY_HEADERS if request.body is not None else _headers_for(url),
                    allow_redirects=False,
                    ssl=tls,
                ) as response,
            ):
                self._answered = True
                tls.answered()
                return await _read(response)
        except TimeoutError:
            _hang_up(self._socket)
            if not tls.established:
                raise UnreachableError(f"no connection within {limits.CONNECT_SECONDS} s") from None
            late = f"no reply within {limits.REPLY_SECONDS} s"
            if tls.ignores_certificate and tls.pinned is None:
                raise _in_doubt(tls.refusal(late)) from None
            raise _in_doubt(StrainError(late)) from None
        except aiohttp.ClientConnectorDNSError:
            raise UnreachableError("the host name is not known") from None
        except aiohttp.ClientConnectorError as err:
            cause = err.__cause__ or err
            if rebuff := tls.rebuff(cause):
                raise _RebuffedError(rebuff, tls.explain(cause)) from None
            raise tls.explain(cause) from None
        except aiohttp.ClientResponseError:
            raise _in_doubt(ProtocolError("the reply is not HTTP")) from None
        except aiohttp.ClientError, OSError:
            raise _in_doubt(tls.explain_break(ever_answered=self._answered)) from None
        finally:
            self._deadline = None
            self._learn(tls)

    def _established(self) -> None:
        assert self._socket
        self.contact = Contact(self.tls.certificate, self._socket.getsockname()[0])
        self._allow(limits.REPLY_SECONDS)

    def _learn(self, tls: MeterContext) -> None:
        """Pin the server that has proved who it is, and remember the hello that it took."""
        endpoint, peer = self.endpoint, self.endpoint.peer
        if tls.peer is None or endpoint.meter_lfdi not in (None, tls.peer):
            return
        # A meter that hung up for a while, and then took its name, has not shown that it needs it.
        by_chance = self._hung_up and tls.hello is Hello.NAMED and is_device(tls.names)
        hello, self._rebuffs = Hello.STANDARD if by_chance else tls.hello, 0
        if endpoint.meter_lfdi is None:
            self.endpoint = replace(endpoint, meter_lfdi=tls.peer, renewable=True)
        if (peer.hello, peer.names) != (hello, tls.names):
            self._changes += self._answered and peer.names is not None and peer.hello is not hello
            self.endpoint = replace(self.endpoint, peer=replace(peer, hello=hello, names=tls.names))

    async def _build_tls(self, hello: Hello) -> MeterContext:
        endpoint = self.endpoint
        self._contexts[hello] = tls = await asyncio.to_thread(
            MeterContext.build, endpoint.identity, endpoint.root_pem, hello
        )
        tls.withholds_name = hello is Hello.STANDARD and is_name(endpoint.address.host)
        tls.on_established = self._established
        return tls

    def _open_session(self) -> aiohttp.ClientSession:
        def new_socket(info: tuple[Any, ...]) -> socket.socket:
            # aiohttp lets a connection linger while it says goodbye. The meter takes only one.
            _hang_up(self._line.socket)
            self.tls.reset()
            self._allow(limits.CONNECT_SECONDS)
            self.opened += 1
            self._socket = self._line.socket = socket.socket(*info[:3])
            return self._socket

        address = self.endpoint.address
        place = asyncio.get_running_loop(), address.host, address.port
        self._line = _LINES.setdefault(place, _Line())
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(
                keepalive_timeout=_IDLE_SECONDS,
                happy_eyeballs_delay=None,
                socket_factory=new_socket,
                resolver=aiohttp.ThreadedResolver(),
            ),
            timeout=aiohttp.ClientTimeout(),
            cookie_jar=aiohttp.DummyCookieJar(),
            headers=_HEADERS,
            auto_decompress=False,
        )
        return self._session

    def _allow(self, seconds: float) -> None:
        if self._deadline and not self._deadline.expired():
            self._deadline.reschedule(asyncio.get_running_loop().time() + seconds)


def _in_doubt(error: Sep2Error) -> Sep2Error:
    error.maybe_done = True
    return error


def _hang_up(connection: socket.socket | None) -> None:
    if connection:
        with suppress(OSError):
            connection.shutdown(socket.SHUT_RDWR)


def _headers_for(url: URL) -> dict[str, str] | None:
    return {"Accept": "application/json"} if url.raw_path.startswith("/.well-known/") else None


async def _read(response: aiohttp.ClientResponse) -> HttpReply:
    headers = response.headers
    if not (response.ok or "Content-Length" in headers or "Transfer-Encoding" in headers):
        # An error page that has no length is not worth waiting for its end.
        page = response.content.read_nowait()
        response.close()
        return HttpReply(response.status, page, None, headers.get("Retry-After"))
    body = b""
    while not response.content.at_eof():
        body += await response.content.readany()
        if len(body) > limits.REPLY_BYTES:
            response.close()
            raise _in_doubt(ProtocolError(f"the reply is larger than {limits.REPLY_BYTES} bytes"))
    return HttpReply(response.status, body, headers.get("Location"), headers.get("Retry-After"))
