"""Which resources a job reads, so that news of one can be passed to that job."""

import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ..connection import watching_reads
from ..errors import ProtocolError
from ..links import unpaged
from ..xml import Node
from .values import DEFAULT_POLL_RATE, poll_rate

# The Common Metering Profile forbids subscriptions to these.
_METERING = ("UsagePoint", "MeterReading", "Reading")
_UNCONDITIONAL = ("1", "3")  # SubscribableType
_SLACK = 60


class Resource(NamedTuple):
    """Something that is polled."""

    href: str
    """As the server links to it, without paging."""
    name: str
    subscribable: bool
    """Whether the server takes a subscription with no condition."""


class ResourcesRead:
    """Those of a job's latest run, and those that it skipped because they were not due."""

    def __init__(self) -> None:
        self._kept: dict[str, tuple[Resource, float]] = {}
        """Each with the time by which it will have been read again, if it still matters."""
        self._replies: dict[str, Node] = {}
        self._spare: dict[str, Node] = {}
        self.recalled = False
        """Whether the latest run made do with some earlier replies."""

    def __iter__(self) -> Iterator[Resource]:
        """Yield the resources."""
        return (resource for resource, _ in self._kept.values())

    @contextmanager
    def noting(self, only: Collection[str] = ()) -> Iterator[None]:
        """Take in whatever this task reads meanwhile.

        If `only` names some resources, the last run's replies stand in for the others. What a
        fresh reply links to is read too, since a link may have come to mean something else.
        """
        last, self._replies, self.recalled = self._replies, {}, False
        if only:
            self._spare = {href: node for href, node in last.items() if unpaged(href) not in only}
        try:
            with watching_reads(self):
                yield
        finally:
            self._spare = {}
            if not any(each.subscribable for each in self):
                self._replies = {}  # no news will come

    def recall(self, href: str) -> Node | None:
        """The last run's reply, if it may stand in."""
        self.recalled |= href in self._spare
        return self._spare.get(href)

    def note(self, href: str, node: Node) -> None:
        """Take in a reply."""
        self._replies[href] = node
        if self._spare and href not in self._spare:
            linked = set(map(unpaged, _hrefs_below(node)))
            self._spare = {at: old for at, old in self._spare.items() if unpaged(at) not in linked}
        if node.name.startswith(_METERING):
            return
        try:
            rate = poll_rate(node)
        except ProtocolError:
            rate = DEFAULT_POLL_RATE
        resource = Resource(unpaged(href), node.name, node.attr("subscribable") in _UNCONDITIONAL)
        self._kept[resource.href] = resource, time.time() + rate + _SLACK

    def forget_unread(self, began: float) -> None:
        """After a run that worked, drop what the job evidently no longer reads."""
        self._kept = {href: kept for href, kept in self._kept.items() if began <= kept[1]}


def _hrefs_below(node: Node) -> Iterator[str]:
    nodes = [node]
    while nodes:
        nodes = [child for each in nodes for name in each.names for child in each.children(name)]
        yield from (each.href for each in nodes if each.href)
