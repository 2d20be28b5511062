"""One pass over a series of intervals, newest first. A failed request loses nothing."""

import time
from bisect import bisect_left
from collections.abc import Awaitable, Callable, Collection, Mapping
from dataclasses import dataclass, field
from heapq import heappop, heappush
from http import HTTPStatus
from math import inf
from typing import NamedTuple

from .. import limits
from ..channels import IntervalSource
from ..connection import PAGE_SIZE, Page
from ..errors import LinkError, NotFoundError, ProtocolError, StrainError
from .hours import HOUR, NOTHING, Hour, Interval, by_hour, by_quarter, hours_of
from .placement import ListedReading, Numbering, needs_numbering, place
from .sets import SLACK, ReadingSet, SetList, sets_of

_AHEAD_SECONDS = HOUR
_SETS_PER_BATCH = 4
# Later batches are this share of what has been read, as storing one costs as much as is stored.
_GROWTH = 8
_ATTEMPTS_PER_SET = 9

type GetPage = Callable[[str, str, int, int], Awaitable[Page]]
"""Takes a list's href, its item's name, a start and a limit."""


class NotNowError(StrainError):
    """A request was not sent, to spare the meter."""


class RenumberedError(StrainError):
    """The meter's sets moved more than once, as they do when reading them restarts it."""


class Findings(NamedTuple):
    """Some of the hours that were asked for."""

    hours: dict[int, Hour]
    left: float
    """The share of the meter's memory that is still to be read."""
    absent: dict[int, float]
    """Hours whose set was unlisted or unreadable, each with the Unix time by which it is due."""
    intervals: list[Interval]
    """Those that begin in the hours. One below zero is here, but is missing from its hour."""
    quarters: dict[int, list[float]]
    """The Wh in each quarter of the hours that lack nothing."""


@dataclass(slots=True)
class _Download:
    """A set's readings from `first` up to `stop`, as far as they have come."""

    set: ReadingSet
    first: int = 0
    stop: int = limits.LIST_ITEMS
    readings: list[ListedReading] = field(default_factory=list)
    failures: int = 0
    error_at: int | None = None
    """How many readings had come when a reply last could not be used."""
    done: bool = False
    broken: bool = False


class IntervalCrawl:
    """Gives each wanted hour once. After an error, `next_batch` carries on where it was."""

    def __init__(
        self,
        get_page: GetPage,
        confirm_type: Callable[[], Awaitable[None]],
        source: IntervalSource,
        hours: Collection[int],
        shift: int,
    ) -> None:
        """`confirm_type` raises if the scale has changed. `shift` is its clock minus ours."""
        self._confirm_type = confirm_type
        self._get_page, self._source, self._shift = get_page, source, shift
        self._wanted = sorted(set(hours))
        self._sets_read = 0
        self._renumbered = False
        self._list_afresh()

    def _list_afresh(self) -> None:
        self._list = SetList(self._source.interval_length)
        self._unread: list[tuple[int, int, ReadingSet]] = []
        """A heap, with the set that ends last on top."""
        self._downloads: list[_Download] = []
        self._intervals: list[Interval] = []
        self._covered: set[int] = set()
        self._numbering: Numbering | None = None
        self._moved = 0
        """By how many places new sets have pushed the listed ones down."""

    def has_given(self, hour: int) -> bool:
        """Whether it is past an hour."""
        return not self._wanted or hour > self._wanted[-1]

    async def next_batch(self) -> Findings | None:
        """Read until some hours are known. None means that all have been given."""
        while self._wanted:
            if self._downloads:
                await self._read_sets()
            elif batch := self._finished_hours():
                return batch
            elif not self._choose_sets():
                await self._list_more()
        return None

    async def _list_more(self) -> None:
        listed = self._list
        listed.add(await self._get_page(self._source.href, "ReadingSet", listed.fetched, PAGE_SIZE))
        if listed.ended and not listed.starts:
            self._list_afresh()
            # So it may look for a while after a restart, which is no proof of a gap.
            raise NotFoundError("the meter lists no intervals")
        # No set begins in the meter's own future, unless its Time is not its real clock.
        ahead = listed.starts and listed.starts[-1] - self._shift > time.time() + _AHEAD_SECONDS
        if ahead and not self._sets_read:
            self._shift = max(self._shift, 0)
        for each in listed.take(int(time.time()) + self._shift):
            if self._wanted_in(each):
                heappush(self._unread, (-each.end, each.position, each))

    def _wanted_in(self, one: ReadingSet) -> list[int]:
        hours, wanted = hours_of(one.start - self._shift, one.end - self._shift), self._wanted
        return wanted[bisect_left(wanted, hours.start) : bisect_left(wanted, hours.stop)]

    def _choose_sets(self) -> bool:
        # The first batch is small, so that there is soon something to see.
        size = max(_SETS_PER_BATCH, self._sets_read // _GROWTH) if self._sets_read else 1
        unread = self._unread
        while unread and unread[0][2].start > self._list.horizon and len(self._downloads) < size:
            self._downloads.append(self._plan(heappop(unread)[2]))
        return bool(self._downloads)

    def _plan(self, one: ReadingSet) -> _Download:
        """Of a set that lacks nothing, only the wanted readings are needed."""
        length, hours = self._list.length, self._wanted_in(one)
        if not (hours and one.count and one.is_full(length)):
            return _Download(one)
        start = one.start - self._shift
        first = min(max((hours[0] * HOUR - start) // length, 0), one.count - 1)
        return _Download(one, first, min(-((start - (hours[-1] + 1) * HOUR) // length), one.count))

    async def _read_sets(self) -> None:
        length = self._list.length
        for each in self._downloads:
            await self._download(each)
        sets = [each.set for each in self._downloads]
        if any(needs_numbering(each.readings, each.set, length) for each in self._downloads):
            await self._learn_numbering()
        await self._confirm_type()
        if not await self._still_listed(sets):
            self._list_afresh()
            self._renumbered, again = not self._renumbered, self._renumbered
            if again:
                raise RenumberedError("the meter keeps renumbering its intervals")
            return
        for each in self._downloads:
            for start, seconds, raw in place(
                each.readings, each.set, length, each.first, self._numbering
            ):
                energy = float(int(raw) * self._source.scale)
                if abs(energy) * HOUR <= limits.WATTS * seconds:
                    self._intervals.append(Interval(start - self._shift, seconds, energy))
            if each.readings and not each.broken:
                self._covered.update(self._wanted_in(each.set))
        self._sets_read += len(sets)
        self._downloads = []

    async def _download(self, part: _Download) -> None:
        """What can't be read is missing, so that one bad set doesn't hold up the others."""
        while not part.done:
            try:
                await self._download_page(part)
            except ProtocolError as err:
                passing = (err.status or 0) >= HTTPStatus.INTERNAL_SERVER_ERROR
                second_try = passing and part.error_at != len(part.readings)
                part.done = part.broken = not second_try
                part.error_at = len(part.readings)
            except LinkError as err:
                part.failures += not isinstance(err, NotNowError)
                part.done = part.broken = part.failures >= _ATTEMPTS_PER_SET
                raise

    async def _download_page(self, part: _Download) -> None:
        one, position = part.set, part.first + len(part.readings)
        limit = min(part.stop - position, PAGE_SIZE)
        page = await self._get_page(one.link, "Reading", position, limit)
        readings = [ListedReading.parse(each) for each in page.items]
        if not readings:
            part.done = True
            return
        in_part = part.first or part.stop < (one.count or 0)
        start = one.start + position * self._list.length
        if in_part and not part.readings and not readings[0].is_at(position, start):
            # Only the whole list shows where such readings belong.
            part.first, part.stop = 0, limits.LIST_ITEMS
            if position:
                return
        first = readings[0]
        if (first.href or first.local_id is not None or first.period) and first in part.readings:
            raise ProtocolError("the Reading list repeats its pages")
        part.readings += readings
        part.stop = min(part.stop, page.total or one.count or part.stop)
        part.done = part.first + len(part.readings) >= part.stop

    async def _learn_numbering(self) -> None:
        if self._numbering or not (full := self._list.full):
            return
        try:
            page = await self._get_page(full.link, "Reading", 0, 1)
        except ProtocolError:
            return
        if page.items and (first := ListedReading.parse(page.items[0]).local_id) is not None:
            self._numbering = Numbering(first, full.start)

    async def _still_listed(self, sets: list[ReadingSet]) -> bool:
        """A Reading has no time, so its set must be where it was both before and after."""
        missing = {each: each.position for each in sets}
        start = min(missing.values())
        # One further, as a new set may have begun meanwhile.
        end = max(missing.values()) + self._moved + 2
        while missing and start < end:
            limit = min(end - start, PAGE_SIZE)
            page = await self._get_page(self._source.href, "ReadingSet", start, limit)
            for each in sets_of(page, start):
                self._moved = max(self._moved, each.position - missing.pop(each, each.position))
            start += len(page.items) or end
        return not missing

    def _finished_hours(self) -> Findings | None:
        """Give the hours that no unread set can touch, and forget their intervals."""
        listed = self._list
        reached = max(listed.horizon, self._unread[0][2].end if self._unread else -inf)
        cut = bisect_left(self._wanted, (reached - self._shift) / HOUR)
        if not (ready := self._wanted[cut:]):
            return None
        del self._wanted[cut:]
        usable = [each for each in self._intervals if each.energy >= 0]
        sums = by_hour(usable)
        hours = {number: sums.get(number, NOTHING) for number in ready}
        quarters = by_quarter(usable, (n for n, hour in hours.items() if not hour.missing))
        given = [each for each in self._intervals if each.start // HOUR in hours]
        self._intervals = [each for each in self._intervals if each.start < ready[0] * HOUR]
        unread = len(self._unread) + listed.total - listed.fetched
        left = unread / listed.total if self._wanted else 0
        return Findings(hours, left, self._absent(hours), given, quarters)

    def _absent(self, hours: Mapping[int, Hour]) -> dict[int, float]:
        listed = self._list
        oldest, newest = listed.starts[0] - self._shift, listed.newest_end - self._shift
        absent: dict[int, float] = {}
        for number in (number for number, hour in hours.items() if hour.missing):
            if (number + 1) * HOUR > newest + SLACK:
                # A meter may list a set only once it is complete (10.4.3).
                absent[number] = newest + listed.longest + HOUR
            elif (number + 1) * HOUR > oldest and number not in self._covered:
                absent[number] = 0
        return absent
