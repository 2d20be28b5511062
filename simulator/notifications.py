"""A server's side of subscriptions: it keeps them, and calls its clients (8.9)."""

import asyncio
import ssl
import time
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import urlsplit

from .csipaus import CsipAusServer
from .messages import NAMESPACE, element, fields
from .simulator import Simulator
from .utility import Utility
from .writable import WritableList

SUBSCRIBABLE = {
    *("EndDeviceList", "FunctionSetAssignmentsList", "DERProgramList", "DERControlList"),
    *("DefaultDERControl", "EndDeviceControlList", "TextMessageList", "TimeTariffIntervalList"),
}
_LOOPBACK = ("localhost", "127.0.0.1", "127.0.0.2", "::1")


class Delivery(NamedTuple):
    """A notification that was sent."""

    time: float
    resource: str
    status: int | None
    """The client's answer, if it gave one."""


def post_of(path: str, body: bytes, *headers: str) -> bytes:
    """Write a POST. Headers that are given take the place of the usual ones."""
    usual = ("Content-Type: application/sep+xml", f"Content-Length: {len(body)}")
    lines = (f"POST {path} HTTP/1.1", "Host: client", *(headers or usual), "", "")
    return "\r\n".join(lines).encode() + body


async def call(uri: str, context: ssl.SSLContext | None, message: bytes) -> int | None:
    """Send bytes to a client on loopback. Return the status of its answer, if it gives one."""
    parts = urlsplit(uri)
    if parts.hostname not in _LOOPBACK:
        raise ValueError(f"the simulator calls only loopback, not {parts.hostname}")
    host = "127.0.0.1" if parts.hostname == "localhost" else parts.hostname
    with suppress(OSError):
        reader, writer = await asyncio.open_connection(host, parts.port, ssl=context)
        try:
            writer.write(message)
            line = await reader.readline()
            return int(line.split()[1]) if line.startswith(b"HTTP/") else None
        finally:
            writer.transport.abort()
    return None


class Notifier:
    """Takes subscriptions under the client's EndDevice. A test says when a resource has changed."""

    def __init__(
        self, sim: Simulator, server: Utility | CsipAusServer, path: str | None = None
    ) -> None:
        self.sim = sim
        path = path or f"{server.SITE}/sub"
        self.list = WritableList(sim, path, "Subscription", key="subscribedResource")
        self.deliveries: list[Delivery] = []
        sim.add_link("SubscriptionListLink", path, to="EndDevice")
        sim.additions.subscribable |= SUBSCRIBABLE

    @property
    def resources(self) -> list[str]:
        """What is subscribed to, the oldest first."""
        return [each.findtext("{*}subscribedResource", "") for each in self.list.items.values()]

    @property
    def uris(self) -> set[str]:
        """Where notifications go."""
        return {each.findtext("{*}notificationURI", "") for each in self.list.items.values()}

    async def notify(self, resource: str, status: int = 0, content: str = "") -> list[int | None]:
        """Tell a resource's subscribers, and return their answers. A status ends a subscription."""
        answers = []
        for href, item in list(self.list.items.items()):
            if item.findtext("{*}subscribedResource") != resource:
                continue
            if status:
                self.list.items.pop(href, None)
            xml = element(
                "Notification",
                fields(subscribedResource=f"{self.sim.url}{resource}"),
                content,
                fields(status=status, subscriptionURI=f"{self.sim.url}{href}"),
                xmlns=NAMESPACE,
            )
            uri, sent = item.findtext("{*}notificationURI", ""), time.time()
            message = post_of(urlsplit(uri).path, xml.encode())
            answers.append(await call(uri, self.sim.calling_context(), message))
            self.deliveries.append(Delivery(sent, resource, answers[-1]))
            if answers[-1] == 400:  # 8.9.3.4 o
                self.list.items.pop(href, None)
        return answers
