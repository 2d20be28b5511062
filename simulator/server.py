"""HTTP over TLS on a socket: as little of it as a meter has, and the ways in which it breaks."""

import asyncio
import time
from collections.abc import AsyncIterable, AsyncIterator, Iterable
from dataclasses import dataclass
from http.client import responses
from typing import Protocol, cast
from urllib.parse import parse_qsl

from .messages import Request, Response
from .tls import Client, Tls


@dataclass
class Accounts:
    """What the meter has been put through."""

    requests: int = 0
    full_handshakes: int = 0
    resumed_handshakes: int = 0
    refused_handshakes: int = 0
    open_connections: int = 0
    peak_connections: int = 0

    @property
    def handshakes(self) -> int:
        """Completed handshakes of both kinds."""
        return self.full_handshakes + self.resumed_handshakes


class Device(Protocol):
    """What the server asks of the meter behind it."""

    accounts: Accounts
    idle_timeout: float
    silence_timeout: float | None
    max_connections: int

    def greet(self, hello: bytes) -> Tls | None:
        """Begin a handshake, or stay silent."""

    def admits(self, client: Client) -> bool:
        """Whether TLS lets the client in."""

    def answer(self, request: Request) -> Response:
        """Answer a request."""


class Server:
    """A listening socket and its connections."""

    def __init__(self, device: Device) -> None:
        self.device = device
        self.connections: set[Connection] = set()
        self.tasks: set[asyncio.Task[None]] = set()
        self._queue: list[Connection] = []
        self._listener: asyncio.Server | None = None

    async def start(self, host: str, port: int) -> int:
        """Listen, and return the port."""
        if self._listener:
            raise RuntimeError("The simulator is already running")
        loop = asyncio.get_running_loop()
        self._listener = await loop.create_server(lambda: Connection(self), host, port)
        return int(self._listener.sockets[0].getsockname()[1])

    @property
    def listening(self) -> bool:
        """Whether the port is open."""
        return self._listener is not None

    async def stop(self) -> None:
        """Close the port and every connection."""
        if listener := self._listener:
            self._listener = None
            listener.close()
            self.disconnect()
            await listener.wait_closed()
            if self.tasks:
                await asyncio.wait(self.tasks)

    def disconnect(self) -> None:
        """Cut every connection."""
        for connection in list(self.connections):
            connection.abort()

    def join(self, connection: Connection) -> None:
        """Queue a connection that has spoken. Counting no earlier lets its forerunner end first."""
        self._queue.append(connection)
        self._take_turns()

    def leave(self, connection: Connection) -> None:
        """Give a connection's turn to the next."""
        if connection in self._queue:
            self._queue.remove(connection)
            self._take_turns()

    def _take_turns(self) -> None:
        accounts = self.device.accounts
        accounts.open_connections = len(self._queue)
        accounts.peak_connections = max(accounts.peak_connections, len(self._queue))
        for connection in self._queue[: self.device.max_connections]:
            connection.begin()


class Connection(asyncio.Protocol):
    """One client's connection."""

    _transport: asyncio.Transport
    _idle_timer: asyncio.TimerHandle

    def __init__(self, server: Server) -> None:
        self._server = server
        self._device = server.device
        self._loop = asyncio.get_running_loop()
        self._tls: Tls | None = None
        self._begun = False
        self._silent = False
        self._early = b""
        self._plain = b""
        self._active_at = self._loop.time()
        self._sending: asyncio.Task[None] | None = None
        self._writable = asyncio.Event()
        self._writable.set()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        """Wait for the client to speak."""
        self._transport = cast(asyncio.Transport, transport)
        self._server.connections.add(self)
        self._watch_idleness()
        if not self._server.listening:
            self.abort()

    def connection_lost(self, exc: Exception | None) -> None:
        """Leave nothing behind."""
        self._idle_timer.cancel()
        if self._sending:
            self._sending.cancel()
        self._server.connections.discard(self)
        self._server.leave(self)

    def pause_writing(self) -> None:
        """Hold an endless body back."""
        self._writable.clear()

    def resume_writing(self) -> None:
        """Let an endless body go on."""
        self._writable.set()

    def abort(self) -> None:
        """Cut the connection without a word."""
        self._transport.abort()

    def _close(self) -> None:
        if self._tls and self._tls.established and not self._transport.is_closing():
            self._transport.write(self._tls.goodbye())
        self._transport.close()
        self._server.leave(self)

    def _watch_idleness(self) -> None:
        # One timer that looks back is cheaper than a new one for each request.
        if self._sending or self._silent:
            self._active_at = self._loop.time()
        deadline = self._active_at + self._device.idle_timeout
        self._idle_timer = self._loop.call_at(deadline, self._watch_idleness)
        if deadline <= self._loop.time() + 1e-3:
            self._idle_timer.cancel()
            self._close()

    def _fall_silent(self) -> None:
        self._silent = True
        if (seconds := self._device.silence_timeout) is not None:
            self._idle_timer.cancel()
            self._idle_timer = self._loop.call_later(seconds, self._close)

    def begin(self) -> None:
        """Take this connection's turn."""
        if not self._begun and not self._transport.is_closing():
            self._begun = True
            self._tls = self._device.greet(self._early)
            if self._tls is None:
                self._fall_silent()
            self.data_received(self._early)

    def data_received(self, data: bytes) -> None:
        """Go on with the handshake or the request."""
        self._active_at = self._loop.time()
        if not self._begun:
            first = not self._early
            self._early += data
            if first:
                self._server.join(self)
        elif tls := self._tls:
            if not tls.established:
                self._shake(tls, data)
                data = b""
            if tls.established:
                self._plain += tls.decrypt(data)
                self._serve(tls)
            if tls.failed:
                self._close()

    def _shake(self, tls: Tls, data: bytes) -> None:
        self._transport.write(tls.shake(data))
        accounts = self._device.accounts
        accounts.refused_handshakes += tls.refused
        accounts.resumed_handshakes += tls.established and tls.resumed
        accounts.full_handshakes += tls.established and not tls.resumed

    def _serve(self, tls: Tls) -> None:
        assert tls.client
        while self._plain and not (self._sending or self._silent or self._transport.is_closing()):
            if not self._device.admits(tls.client):
                self.abort()
                return
            try:
                request = self._take_request(tls.client)
            except ValueError:
                self._send(tls, Response(400, delivery="close"))
                return
            if request is None:
                return
            response = self._device.answer(request)
            if response.delivery == "whole" and request.headers.get("connection") == "close":
                response.delivery = "close"
            if response.delay or not isinstance(response.body, str | bytes):
                self._sending = self._loop.create_task(self._send_slowly(tls, response))
                self._server.tasks.add(self._sending)
                self._sending.add_done_callback(self._server.tasks.discard)
            else:
                self._send(tls, response)

    def _take_request(self, client: Client) -> Request | None:
        head, complete, rest = self._plain.partition(b"\r\n\r\n")
        if not complete:
            return None
        first, *lines = head.decode("latin-1").split("\r\n")
        method, target, _ = first.split(" ")
        headers = {
            name.lower(): value.strip() for name, value in (line.split(":", 1) for line in lines)
        }
        length = int(headers.get("content-length", 0))
        if len(rest) < length:
            return None
        self._plain = rest[length:]
        path, _, query = target.partition("?")
        request = Request(time.time(), method, path, client.lfdi, {}, headers, rest[:length])
        if query:
            request.query = dict(parse_qsl(query))
            request.start = int(request.query.get("s", 0))
            request.limit = int(request.query.get("l", 1))
            if min(request.start, request.limit) < 0:
                raise ValueError(query)
        return request

    def _send(self, tls: Tls, response: Response) -> None:
        body = response.body.encode() if isinstance(response.body, str) else response.body
        assert isinstance(body, bytes)
        head = _head(response, {"Content-Length": str(len(body))})
        match response.delivery:
            case "hang":
                self._fall_silent()
            case "drop":
                self.abort()
            case "half":
                self._transport.write(tls.encrypt(head + body[: len(body) // 2]))
                self.abort()
            case _:
                self._transport.write(tls.encrypt(head + body))
                if response.delivery == "close":
                    self._close()

    async def _send_slowly(self, tls: Tls, response: Response) -> None:
        await asyncio.sleep(response.delay)
        if self._transport.is_closing():
            return
        if isinstance(response.body, str | bytes):
            self._send(tls, response)
        else:
            self._transport.write(tls.encrypt(_head(response, {"Transfer-Encoding": "chunked"})))
            async for chunk in _chunks(response.body):
                if self._transport.is_closing():
                    return
                self._transport.write(tls.encrypt(b"%x\r\n%b\r\n" % (len(chunk), chunk)))
                await self._writable.wait()
                await asyncio.sleep(0)
            if response.delivery == "close":
                self._close()
        self._sending = None
        self._active_at = self._loop.time()
        self._serve(tls)


async def _chunks(body: Iterable[bytes] | AsyncIterable[bytes]) -> AsyncIterator[bytes]:
    """Yield a body's chunks, and then the empty one that ends it."""
    if isinstance(body, AsyncIterable):
        async for chunk in body:
            if chunk:
                yield chunk
    else:
        for chunk in filter(None, body):
            yield chunk
    yield b""


def _head(response: Response, framing: dict[str, str]) -> bytes:
    headers = {"Content-Type": "application/sep+xml", **framing, **response.headers}
    if response.delivery == "close":
        headers["Connection"] = "close"
    lines = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
    reason = responses.get(response.status, "Unknown")
    return f"HTTP/1.1 {response.status} {reason}\r\n{lines}\r\n".encode()
