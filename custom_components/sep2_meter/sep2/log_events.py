"""Reads a server's logs and posts to our own (9.6)."""

import time
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from typing import Self

from . import limits
from .connection import Page
from .errors import NotFoundError, ProtocolError, Sep2Error
from .log_codes import Condition, condition_of
from .utility import Dialect, Directory, Discovered, FunctionSetClient, Link, PollJob, Step, clipped
from .utility.values import bounded, poll_rate, required
from .xml import Node

__all__ = ["Condition", "Log", "LogClient", "LogEvent"]

_LINK = "LogEventListLink"
_STANDARD_PEN, _PEN_OF_2013, _STANDARD_PROFILE = 40732, 37244, 2
_DETAILS_WRITTEN, _DETAILS_READ = 32, 255
_NEWS_SECONDS = 3600
"""How late an entry may be read, beyond the log's poll rate, and still be news."""
# By field: its element, and its largest value.
_NUMBERS = {
    "created": ("createdDateTime", 2**33),
    "extended_data": ("extendedData", 2**32 - 1),
    "function_set": ("functionSet", 255),
    "code": ("logEventCode", 255),
    "id": ("logEventID", 65535),
    "pen": ("logEventPEN", 2**32 - 1),
    "profile": ("profileID", 255),
}


class Log(StrEnum):
    """Whose log it is."""

    SERVER = "server"
    """That of the server's SelfDevice."""
    SITE = "site"
    """That of our EndDevice."""

    def link(self, found: Discovered) -> Link | None:
        """Where it is, if the server has it."""
        return found.servers(_LINK) if self is Log.SERVER else found.own(_LINK)


@dataclass(frozen=True, slots=True, kw_only=True)
class LogEvent:
    """One entry. By default its code is one that the standard defines."""

    created: int
    """By the server's clock, in seconds since 1970."""
    function_set: int
    code: int
    id: int = 0
    pen: int = _STANDARD_PEN
    profile: int = _STANDARD_PROFILE
    details: str | None = None
    extended_data: int | None = None

    @classmethod
    def parse(cls, node: Node) -> Self:
        """Read a LogEvent element."""
        numbers = {field: bounded(node, name, 0, most) for field, (name, most) in _NUMBERS.items()}
        return cls(
            extended_data=numbers.pop("extended_data"),
            details=clipped(node.text("details") or "", _DETAILS_READ) or None,
            **{field: required(value, _NUMBERS[field][0]) for field, value in numbers.items()},
        )

    def write(self, dialect: Dialect) -> bytes:
        """Return the document. The details are cut to the 32 bytes that it has room for."""
        content: dict[str, object] = {
            "createdDateTime": self.created,
            "details": clipped(self.details or "", _DETAILS_WRITTEN) or None,
        }
        for field, (name, most) in _NUMBERS.items():
            content[name] = value = getattr(self, field)
            if value is not None and not 0 <= value <= most:
                raise ValueError(f"{field} {value} is outside 0 to {most}")
        return dialect.write("LogEvent", content)

    @property
    def key(self) -> str:
        """What tells it from other entries. Its href doesn't: a full log uses those again."""
        return f"{self.created}.{self.id}.{self.pen}.{self.profile}.{self.function_set}.{self.code}"

    @property
    def condition(self) -> Condition | None:
        """What it means. None for a maker's own code, and for one that isn't known."""
        standard = self.profile == _STANDARD_PROFILE and self.pen in (_STANDARD_PEN, _PEN_OF_2013)
        return condition_of(self.function_set, self.code) if standard else None


class LogClient(FunctionSetClient):
    """Polling tells of each new entry once, the oldest first. Only `post` writes.

    What a log holds when it is first read is no news, and nor is an entry that is read over an
    hour late.
    """

    LINKS = (_LINK,)

    def __init__(
        self,
        directory: Directory,
        on_entry: Callable[[Log, LogEvent], None] = lambda *_: None,
        seen: Mapping[str, list[str]] | None = None,
    ) -> None:
        """Give it an earlier client's `seen`, to hear what was logged in between."""
        self.seen = dict(seen or {})
        """The keys of the entries that have been read, by log. It can be stored as JSON."""
        self._on_entry = on_entry
        self._jobs = {each: PollJob(f"{each} log") for each in Log}
        super().__init__(directory)

    @property
    def is_fresh(self) -> bool:
        """Whether a log has been read lately."""
        return any(job.is_fresh(time.time()) for job in self.jobs)

    def steps(self, found: Discovered) -> Iterator[Step]:
        """Read each log that the server has."""
        for log, job in self._jobs.items():
            if link := log.link(found):
                yield job, partial(self._poll, log, link)

    async def read(self, log: Log) -> list[LogEvent]:
        """Get a whole log, the oldest first. An entry that can't be read is left out."""
        page = await _get(self.connection.get_all, self._require(log)[1])
        return _in_order(_entries(page.items))

    async def post(self, entry: LogEvent) -> None:
        """Add an entry to our site's log. If the answer is lost, it looks whether that was done."""
        found, link = self._require(Log.SITE)
        try:
            await self.connection.post(link.href, entry.write(found.dialect))
        except Sep2Error as err:
            if err.maybe_done:
                with suppress(Sep2Error):
                    if any(each.key == entry.key for each in await self.read(Log.SITE)):
                        return
            raise

    def _require(self, log: Log) -> tuple[Discovered, Link]:
        if (found := self.directory.found) and (link := log.link(found)):
            return found, link
        raise NotFoundError(f"no {log} log has been discovered")

    async def _poll(self, log: Log, link: Link) -> None:
        page = await _get(self.connection.get_page, link)
        entries, rate = _entries(page.items), poll_rate(page.node)
        since = self.directory.now() - rate - _NEWS_SECONDS
        is_whole = not page.items or (page.total is not None and len(page.items) >= page.total)
        if not (is_whole or _reaches_back(entries, since)):
            entries = await self.read(log)
        self._take(log, entries, since)
        self._jobs[log].done(time.time(), rate)

    def _take(self, log: Log, entries: list[LogEvent], since: int) -> None:
        before, listed = self.seen.get(log), {each.key: each for each in _in_order(entries)}
        # Those that are gone are kept too: a server that restarts may list none for a while.
        gone = [key for key in before or () if key not in listed]
        self.seen[log.value] = [*gone, *listed][-limits.LIST_ITEMS :]
        if before is not None:
            known = set(before)
            for key, entry in listed.items():
                if key not in known and entry.created >= since:
                    self._on_entry(log, entry)


async def _get(get: Callable[[str, str], Awaitable[Page]], link: Link) -> Page:
    try:
        return await get(link.href, "LogEvent")
    except ProtocolError as err:
        # For a log that they call empty, servers answer 404, and gridappsd-2030-5 answers 500.
        if not (link.empty and err.status):
            raise
        return Page(Node("LogEventList", {}), [], 0)


def _entries(nodes: Iterable[Node]) -> list[LogEvent]:
    """One garbled entry may stay in a log for years, and must not hide the others."""
    entries = []
    for node in nodes:
        with suppress(ProtocolError):
            entries.append(LogEvent.parse(node))
    return entries


def _in_order(entries: Iterable[LogEvent]) -> list[LogEvent]:
    return sorted(entries, key=lambda each: (each.created, each.id))


def _reaches_back(page: list[LogEvent], since: int) -> bool:
    """Whether later pages hold only old entries. Not every server lists the newest first."""
    times = [each.created for each in page]
    return len(set(times)) > 1 and times == sorted(times, reverse=True) and times[-1] < since
