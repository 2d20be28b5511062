"""Which resources a job reads, so that news of one can be passed to that job."""

import time
from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import NamedTuple

from ..connection import noting_reads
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

    def __iter__(self) -> Iterator[Resource]:
        """Yield the resources."""
        return (resource for resource, _ in self._kept.values())

    def noting(self) -> AbstractContextManager[None]:
        """Take in whatever this task reads meanwhile."""
        return noting_reads(self._note)

    def _note(self, href: str, node: Node) -> None:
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
