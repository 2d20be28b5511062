"""A simulated meter: a table, a home and faults behind a TLS socket."""

import ssl
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import AsyncExitStack
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Literal, Self, Unpack

from cryptography.hazmat.primitives.serialization import Encoding
from OpenSSL import SSL

from . import mdns
from .additions import Additions, Parent
from .certificates import issue, lfdi_of, sfdi_of
from .faults import Fault, Faults, When
from .home import Home
from .messages import Body, Handler, Request, Response, document, element
from .meters import NO_METERING, RIVA
from .registers import Meter
from .replay import Dump
from .resources import Resources
from .server import Accounts, Server
from .table import Table
from .tls import Client, Tls, TlsSettings, behind_names, calling_context, make_context

_PROXY_REFUSAL = "<html><head><title>400 The SSL certificate error</title></head></html>"


class Simulator(Meter):
    """A meter. Like a Riva, it serves one connection at a time, and a second one waits.

    `table` is its own copy, and a change to it shows in the next reply.
    """

    def __init__(self, table: Table = RIVA, home: Home | None = None, latency: float = 0.0) -> None:
        super().__init__(home or Home())
        self.table = deepcopy(table)
        self.latency = latency
        self.host = "127.0.0.1"
        self.port = 0
        self.idle_timeout = 30.0
        # After how long a connection that a fault has silenced is closed.
        self.silence_timeout: float | None = None
        self.max_connections = 1
        self.accept_anyone = True
        # 400 is as nginx does it. A certificate outside its dates always gets the TLS alert.
        self.refusal: Literal["alert", 400, 401, 403, 404] = "alert"
        self.faults = Faults()
        self.additions = Additions()
        self.accounts = Accounts()
        self.requests: list[Request] = []
        self.log_requests = True
        # The first bytes of each connection.
        self.hellos: deque[bytes] = deque(maxlen=1000)
        self._tls = TlsSettings()
        self._enrolled: dict[str, bool] = {}
        self._routes: dict[tuple[str, str], Handler] = {}
        self._dump: Dump | None = None
        self._server = Server(self)
        self._running = AsyncExitStack()
        root = issue("Simulated Meters Root", None)
        self.root_pem = root.certificate.public_bytes(Encoding.PEM).decode()
        self._intermediate = issue("Simulated Meters Factory", root)
        self.renew_certificate()

    @classmethod
    def replay(cls, path: Path | str, latency: float = 0.0) -> Self:
        """Make a meter that serves a dump."""
        simulator = cls(NO_METERING, latency=latency)
        simulator._dump = Dump(Path(path))
        simulator.table.paths.capability = simulator._dump.capability
        return simulator

    async def start(
        self, host: str | None = None, port: int | None = None, *, advertise: bool = False
    ) -> None:
        """Open the port: where it was last time, or at first a free one on loopback."""
        host = host or self.host
        self.port = await self._server.start(host, self.port if port is None else port)
        self.host = host
        self._running.push_async_callback(self._server.stop)
        if advertise:
            capability = self.table.paths.capability
            responder = await mdns.advertise(self.host, self.port, self.sfdi, capability)
            self._running.push_async_callback(mdns.withdraw, responder)

    async def stop(self) -> None:
        """Close the port and every connection."""
        await self._running.aclose()

    async def __aenter__(self) -> Self:
        await self.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.stop()

    @property
    def url(self) -> str:
        """The origin, without a path."""
        return f"https://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"

    def path(self, name: str) -> str:
        """Return where a reading's value is read, or its sets of intervals are listed."""
        return self._resources().value_path(*self.table.find(name))

    # Enrolment

    def enrol(self, lfdi: str) -> None:
        """Accept a client."""
        self._enrolled[lfdi.replace("-", "").upper()] = True

    def revoke(self, lfdi: str) -> None:
        """Refuse a client, even while anyone else is accepted."""
        self._enrolled[lfdi.replace("-", "").upper()] = False

    # Extension

    def add_link(
        self, name: str, href: str, count: int | None = None, *, to: Parent = "DeviceCapability"
    ) -> None:
        """Add a link to a resource. `count` is a list link's `all`."""
        self.additions.add(to, element(name, href=href, all=count))

    def route(self, path: str, handler: Handler | str, method: str = "GET") -> None:
        """Serve a path, or a pattern with *, from XML or a function. The longest pattern wins."""
        self._routes[method, path] = handler if callable(handler) else lambda _: handler

    def override(
        self,
        path: str,
        body: Body | Callable[[], Body] = b"",
        status: int = 200,
        headers: Mapping[str, str] | None = None,
        times: int | None = None,
    ) -> Fault:
        """Answer with exactly this. A function makes a new body for each request."""
        return self.faults.add(
            lambda *_: Response(status, body() if callable(body) else body, headers or {}),
            path=path,
            times=times,
        )

    # Things that happen to a meter

    def disconnect(self) -> None:
        """Cut every connection."""
        self._server.disconnect()

    def reboot(self) -> None:
        """Cut every connection, and forget TLS sessions."""
        self._context = self._fresh_context()
        self.disconnect()

    def restart_agent(self, *, disconnect: bool = True) -> None:
        """Shift the hrefs of ReadingSets one on, with new mRIDs and the oldest set twice."""
        self.agent_restarts += 1
        if disconnect:
            self.reboot()

    def restart_agent_before(self, **when: Unpack[When]) -> Fault:
        """Restart the agent just before a request, with nothing else to give it away."""
        when.setdefault("times", 1)
        return self.faults.call(lambda: self.restart_agent(disconnect=False), **when)

    def update_firmware(
        self, version: str, *, prefix: str | None = None, renumber: bool = False
    ) -> None:
        """Reboot into new firmware.

        A new prefix moves every path. Renumbering leaves the old paths there, with other readings.
        """
        self.table.firmware = version
        if prefix is not None:
            self.table.paths.prefix = prefix
        if renumber:
            for point in self.table.points:
                numbers = [reading.number for reading in point.readings]
                for reading, number in zip(point.readings, numbers[1:] + numbers[:1], strict=True):
                    reading.number = number
        self.reboot()

    def replace(self, imported: int = 0, exported: int = 0) -> None:
        """Swap the meter for one with another certificate, other registers and no history."""
        self.renew_certificate()
        self.imported.reset(imported)
        self.exported.reset(exported)
        self.history_start = time.time()
        self.agent_restarts = 0

    def set_tls(self, settings: TlsSettings) -> None:
        """Restart with other settings, and a new certificate if they call for another kind."""
        old, self._tls = self._tls, settings
        if (old.hosts, old.rsa_bits) != (settings.hosts, settings.rsa_bits):
            self.renew_certificate()
        self.reboot()

    def renew_certificate(self) -> None:
        """Restart with a new certificate under the same root."""
        tls = self._tls
        self._device = issue(None, self._intermediate, hosts=tls.hosts, rsa_bits=tls.rsa_bits)
        self.lfdi = lfdi_of(self._device.certificate)
        self.sfdi = sfdi_of(self.lfdi)
        self.reboot()

    def calling_context(self) -> ssl.SSLContext:
        """Make the TLS in which it calls a client."""
        return calling_context(self._tls, self._device, self._intermediate)

    # What the server asks

    def greet(self, hello: bytes) -> Tls | None:
        """Begin a handshake, or stay silent."""
        self.hellos.append(hello)
        if self.faults.silences_handshake():
            return None
        spoil = self.faults.spoils_handshake()
        return Tls(
            self._context,
            self._fresh_context,
            self.admits,
            bad_signature=spoil,
            alerts=self._tls.alerts,
        )

    def admits(self, client: Client) -> bool:
        """Whether TLS lets the client in."""
        return client.current and (self.refusal != "alert" or self._knows(client.lfdi))

    def answer(self, request: Request) -> Response:
        """Answer a request. Its values are of now, however late the reply leaves."""
        self.accounts.requests += 1
        if self.log_requests:
            self.requests.append(request)
        request.limit = min(request.limit, self.table.max_page)
        response = self.faults.apply(request, self._serve)
        response.delay += self.latency
        return response

    def _serve(self, request: Request) -> Response:
        if self.refusal != "alert" and not self._knows(request.lfdi):
            return Response(self.refusal, _PROXY_REFUSAL if self.refusal == 400 else b"")
        if handler := self._handler(request):
            reply = handler(request)
            return (
                document(self.additions.marked(reply)) if isinstance(reply, str) else replace(reply)
            )
        if request.method != "GET":
            routed = {method for method, path in self._routes if request.is_for(path)}
            return Response(405, headers={"Allow": ", ".join(sorted(routed or {"GET"}))})
        if self._dump:
            return self._dump.get(request, self.lfdi)
        xml = self._resources().get(request)
        return Response(404) if xml is None else document(xml)

    def _handler(self, request: Request) -> Handler | None:
        if handler := self._routes.get((request.method, request.path)):
            return handler
        fitting = (
            path
            for method, path in self._routes
            if method == request.method and request.is_for(path)
        )
        return self._routes.get((request.method, max(fitting, key=len, default="")))

    def _knows(self, lfdi: str) -> bool:
        return self._enrolled.get(lfdi, self.accept_anyone)

    def _resources(self) -> Resources:
        return Resources(self.table, self, self.lfdi, self.additions)

    def _fresh_context(self) -> SSL.Context:
        tls, issuer = self._tls, self._intermediate
        site = make_context(tls, self._device, issuer)
        if tls.unnamed == "serve":
            return site
        other = issue(None, issuer, hosts=["default.example"], rsa_bits=tls.rsa_bits)
        return behind_names(tls, site, make_context(tls, other, issuer))
