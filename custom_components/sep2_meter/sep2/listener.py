"""A TLS port that takes small posts from one server, and from nobody else (8.9.3.2)."""

import asyncio
import errno
import logging
import socket
import ssl
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack, suppress
from http import HTTPStatus

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler

from . import limits
from .connection import Connection
from .errors import Sep2Error, UnreachableError
from .identity import Identity, lfdi_of
from .tls import listener_context

PATH = "/sep2_meter/ntfy"
LARGEST_POST = 64 * 1024  # we ask for notifications with no content, which have 300 bytes
# A post costs the server some reads. 8.9.3.4 k allows it one in 30 s for each resource.
BURST, SECONDS_PER_POST = 32, 5
HANDSHAKES = 16

_LOGGER = logging.getLogger(__name__)
# aiohttp would log a traceback for each post that is not HTTP.
_LOGGER.addFilter(lambda it: not (it.exc_info and isinstance(it.exc_info[1], HttpProcessingError)))


class Listener:
    """Shows the connection's certificate and trusts its server, also after either has changed."""

    def __init__(self, connection: Connection, take: Callable[[bytes], HTTPStatus]) -> None:
        """`take` is given the body of each post that is let in, and says how to answer."""
        self.port: int | None = None
        """None while it is closed."""
        self.answers: Counter[int] = Counter()
        """By HTTP status."""
        self.failed_handshakes = 0
        self._connection, self._take = connection, take
        self._tls: tuple[tuple[Identity, bytes], ssl.SSLContext] | None = None
        self._busy_until = 0.0
        self._calls: set[asyncio.Task[None]] = set()
        self._unproven: list[asyncio.Task[None]] = []
        self._open = AsyncExitStack()

    async def open(self, ips: Sequence[str], port: int) -> None:
        """Listen at the first IP address that is this machine's. Raises OSError if it can't."""
        await self.close()
        listening = self._open.enter_context(_bind(ips, port))
        listening.setblocking(False)
        app = web.Application(middlewares=[self._guard], client_max_size=LARGEST_POST)
        app.router.add_post(PATH, self._post)
        runner = web.AppRunner(
            app,
            access_log=None,
            logger=_LOGGER,
            auto_decompress=False,
            handler_cancellation=True,
            shutdown_timeout=1,
        )
        await runner.setup()
        assert runner.server
        self._open.push_async_callback(runner.cleanup)
        self._open.push_async_callback(_end, self._calls)
        accepting = asyncio.create_task(self._accept(listening, runner.server))
        self._open.push_async_callback(_end, {accepting})
        self.port = listening.getsockname()[1]

    async def close(self) -> None:
        """Close the port and every connection to it."""
        self.port = None
        await self._open.aclose()

    async def _accept(self, listening: socket.socket, server: web.Server) -> None:
        """Accept by hand: asyncio's own server puts no limit on unfinished handshakes."""
        while True:
            try:
                await self._accept_one(listening, server)
            except (OSError, Sep2Error) as err:
                _LOGGER.debug("A call could not be taken: %s", err)
                await asyncio.sleep(1)
            # Lets the call begin, and others work while calls keep coming.
            await asyncio.sleep(0)

    async def _accept_one(self, listening: socket.socket, server: web.Server) -> None:
        caller, _ = await asyncio.get_running_loop().sock_accept(listening)
        try:
            context = await self._context()
        except BaseException:
            caller.close()
            raise
        if len(self._unproven) >= HANDSHAKES:
            # The oldest goes, so that silent callers can't keep the server out.
            self._unproven.pop(0).cancel()
        call = asyncio.create_task(self._serve(caller, context, server), eager_start=True)
        self._calls.add(call)
        call.add_done_callback(self._calls.discard)

    async def _context(self) -> ssl.SSLContext:
        if (contact := self._connection.contact) is None:
            raise UnreachableError("the server has not been met yet")
        ends = self._connection.endpoint.identity, contact.certificate
        if self._tls is None or self._tls[0] != ends:
            self._tls = ends, await asyncio.to_thread(listener_context, *ends)
        return self._tls[1]

    async def _serve(self, caller: socket.socket, tls: ssl.SSLContext, server: web.Server) -> None:
        """One connection, which is good for one post and a few seconds."""
        call = asyncio.current_task()
        assert call
        self._unproven.append(call)
        try:
            transport, _ = await asyncio.get_running_loop().connect_accepted_socket(
                server,
                caller,
                ssl=tls,
                ssl_handshake_timeout=limits.CONNECT_SECONDS,
                ssl_shutdown_timeout=1,
            )
        except OSError as err:
            _LOGGER.debug("A caller was turned away: %r", err)
            self.failed_handshakes += 1
            return
        finally:
            with suppress(ValueError):
                self._unproven.remove(call)
        try:
            await asyncio.sleep(limits.REPLY_SECONDS)
        finally:
            transport.abort()

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            self._admit(request)
            response = await handler(request)
        except web.HTTPException as err:
            kept = {key: err.headers[key] for key in ("Allow", "Retry-After") if key in err.headers}
            response = web.Response(status=err.status, headers=kept)
        self.answers[response.status] += 1
        response.force_close()
        return response

    def _admit(self, request: web.Request) -> None:
        # TLS would also let in whatever the server's certificate has signed.
        tls = request.get_extra_info("ssl_object")
        certificate = tls and tls.getpeercert(binary_form=True)
        if not certificate or lfdi_of(certificate) != self._connection.meter_lfdi:
            raise web.HTTPForbidden
        now = asyncio.get_running_loop().time()
        if self._busy_until - now > (BURST - 0.5) * SECONDS_PER_POST:
            raise web.HTTPTooManyRequests(headers={"Retry-After": str(SECONDS_PER_POST)})
        self._busy_until = max(self._busy_until, now) + SECONDS_PER_POST

    async def _post(self, request: web.Request) -> web.Response:
        if (size := request.content_length or 0) > LARGEST_POST:
            raise web.HTTPRequestEntityTooLarge(LARGEST_POST, size)
        if request.content_type.endswith("exi") or "Content-Encoding" in request.headers:
            raise web.HTTPUnsupportedMediaType
        try:
            body = await request.read()
        except OSError, HttpProcessingError, web.RequestPayloadError:
            raise web.HTTPBadRequest from None
        return web.Response(status=self._take(body))


def _bind(ips: Sequence[str], port: int) -> socket.socket:
    ip, *others = ips
    try:
        family = socket.AF_INET6 if ":" in ip else socket.AF_INET
        return socket.create_server((ip, port), family=family)
    except OSError as err:
        if not others or err.errno not in (errno.EADDRNOTAVAIL, errno.EAFNOSUPPORT):
            raise
    return _bind(others, port)


async def _end(tasks: set[asyncio.Task[None]]) -> None:
    for task in tasks:
        task.cancel()
    if tasks:
        await asyncio.wait(tasks)
