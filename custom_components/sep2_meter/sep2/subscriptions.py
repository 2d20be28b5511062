"""Subscription and Notification documents, and when to post a subscription again. No I/O."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self
from urllib.parse import urlsplit

from .address import HTTPS_PORT
from .backoff import Backoff
from .errors import ProtocolError, Sep2Error
from .links import path_of
from .utility import Dialect, Resource
from .utility.values import bounded, required
from .xml import Node, parse

MOST_SUBSCRIPTIONS = 32
# 8.9.3.4 a
_RENEWAL, _HOUR = 24 * 3600, 3600
_AFTER_LOSS = Backoff((5, 60, 900, _HOUR))
# A server may have room for only one (8.9.3.4 l), so what switches devices goes first.
_URGENT = ("DERControlList", "DefaultDERControl", "EndDeviceControlList", "DERProgramList")
_MOVED, _DELETED = 2, 4


def choose(resources: Iterable[Resource]) -> dict[str, str]:
    """The hrefs to subscribe to, by path and the most urgent first. They have no query (B.7)."""

    def urgency(each: Resource) -> tuple[int, str]:
        return (*_URGENT, each.name).index(each.name), each.href

    chosen = {
        path: each.href.partition("?")[0]
        for each in sorted(resources, key=urgency)
        if each.name != "SubscriptionList" and (path := path_of(each.href))
    }
    return dict(list(chosen.items())[:MOST_SUBSCRIPTIONS])


def write_subscription(dialect: Dialect, href: str, uri: str) -> bytes:
    """Ask for XML notifications with no content."""
    level = "+S2" if dialect.modern else "+S1"
    content = {"subscribedResource": href, "encoding": 0, "level": level, "limit": 0}
    return dialect.write("Subscription", content | {"notificationURI": uri})


class Notification(NamedTuple):
    """All that is read of one. The resource that it may carry is never believed."""

    path: str
    status: int
    subscription: str | None
    """The path of the subscription that it is for."""

    @classmethod
    def parse(cls, body: bytes) -> Self:
        """Read a post, or raise a ProtocolError."""
        node = parse(body, "Notification")
        path = path_of(required(node.text("subscribedResource"), "subscribedResource"))
        if not path:
            raise ProtocolError("subscribedResource is malformed")
        uri = node.text("subscriptionURI")
        return cls(path, bounded(node, "status", 0, 255) or 0, path_of(uri) if uri else None)

    @property
    def cancels(self) -> bool:
        """Whether the server has ended the subscription."""
        return 0 < self.status <= _DELETED

    @property
    def is_gone(self) -> bool:
        """Whether the resource is no longer where it was."""
        return self.status in (_MOVED, _DELETED)


class Target(NamedTuple):
    """Where notifications go, in a form that survives a server's respelling."""

    host: str
    port: int
    path: str

    @classmethod
    def parse(cls, uri: str) -> Self | None:
        """None if it is malformed."""
        try:
            parts = urlsplit(uri)
            return cls(parts.hostname or "", parts.port or HTTPS_PORT, parts.path)
        except ValueError:
            return None

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"https://{host}:{self.port}{self.path}"


class Listed(NamedTuple):
    """A subscription in the server's list. What is missing or malformed is None."""

    href: str | None
    path: str | None
    target: Target | None

    @classmethod
    def read(cls, node: Node) -> Self:
        """Read an item of the list."""
        resource, uri = node.text("subscribedResource"), node.text("notificationURI")
        return cls(
            node.href, path_of(resource) if resource else None, Target.parse(uri) if uri else None
        )


@dataclass(slots=True)
class Subscription:
    """What we know of ours to one resource."""

    stands: bool = False
    """Whether the server has it, or may have."""
    href: str | None = None
    due: float = 0
    """When to post it."""
    refusal: str | None = None
    _posted: float = 0
    _losses: int = 0

    def is_at(self, href: str | None) -> bool:
        """Whether this is known to be where the server keeps it."""
        return bool(href and self.href and path_of(href) == path_of(self.href))

    def accepted(self, now: float, href: str | None) -> None:
        """The server has taken it. The answer to a renewal need not say where it is."""
        self.stands, self.href, self.refusal = True, href or self.href, None
        self._posted, self.due = now, now + _RENEWAL

    def in_doubt(self, now: float) -> None:
        """The server may have taken it. Its list will show."""
        self.stands, self._posted, self.due = True, now, now + _HOUR

    def refused(self, now: float, error: Sep2Error) -> None:
        """The server has turned it down."""
        self.refusal, self.due = str(error), now + max(_HOUR, error.retry_after or 0)

    def redirected(self) -> None:
        """Notifications are to go elsewhere, so it is posted at once, whatever became of it."""
        self._posted = self.due = 0

    def seen(self, href: str | None) -> None:
        """The server lists it. One that we took for lost is then renewed at its usual time."""
        if self._posted and not self.stands:
            self.accepted(self._posted, href)
        self.stands, self.href = True, href or self.href

    def lost(self, now: float) -> None:
        """The server doesn't have it. The more often that happens, the later it is posted again."""
        if not self.stands:
            return
        self.stands, self.href = False, None
        self._losses = self._losses + 1 if now - self._posted < _HOUR else 1
        self.due = self._posted + _AFTER_LOSS.pause(self._losses)
        if self._losses >= len(_AFTER_LOSS.pauses):
            self.refusal = "the server does not keep the subscription"
