"""A ReadingSetList, as far as it has been fetched. No I/O. Times are on the meter's clock."""

from bisect import bisect_right, insort
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, replace
from math import inf

from .. import limits
from ..connection import Page
from ..errors import ProtocolError
from ..xml import Node
from .hours import HOUR

SLACK = 30
"""By how many seconds a meter's times may miss what they mean."""

_LONGEST_SET = 400 * 24 * HOUR
_LENGTHS = (60, 120, 180, 300, 360, 600, 720, 900, 1200, 1800, HOUR)
_GRID, _OFF_GRID = 300, 15


@dataclass(frozen=True, slots=True)
class ReadingSet:
    """A set as listed. Two are equal where their link leads to the same readings."""

    link: str
    mrid: str | None
    start: int
    end: int = field(compare=False)
    count: int | None = field(compare=False)
    position: int = field(compare=False)

    def slots(self, length: int) -> int:
        """How many whole intervals it has room for."""
        return (self.end - self.start + min(SLACK, length // 2)) // length

    def is_full(self, length: int) -> bool:
        """Whether it lacks no interval. One more may be still counting."""
        return bool(length and self.count and self.count >= self.slots(length) > 0)


class SetList:
    """Takes the list page by page, and gives each set once, when its true end is known."""

    def __init__(self, length: int) -> None:
        self.length = length
        """Of an interval, in seconds; 0 where neither the type nor the sets show it."""
        self.fetched = self.total = 0
        self.ended = False
        self.starts: list[int] = []
        self.newest_end = self.longest = 0
        self.full: ReadingSet | None = None
        """A set that lacks nothing, and so shows how the meter numbers its readings."""
        self._seen: set[ReadingSet] = set()
        self._held: list[ReadingSet] = []
        self._last_start, self._falling = inf, True

    @property
    def horizon(self) -> float:
        """Every set that starts after this time has been given."""
        if self.ended:
            return -inf
        # Table 45 puts the newest first, but annex C's own example doesn't.
        return self._last_start if self._falling and len(self.starts) > 1 else inf

    def add(self, page: Page) -> None:
        """Take the next page."""
        found = sets_of(page, self.fetched)
        fresh = [each for each in dict.fromkeys(found) if each not in self._seen]
        fetched = self.fetched + len(page.items)
        ended = not page.items or (page.total is not None and fetched >= page.total)
        if (found and not fresh and not ended) or fetched > limits.LIST_ITEMS:
            raise ProtocolError("the ReadingSet list does not end")
        self.fetched, self.ended, self.total = fetched, ended, max(page.total or 0, fetched)
        self._seen.update(fresh)
        self._held += fresh
        for each in fresh:
            self._falling &= each.start <= self._last_start
            if each.start != self._last_start:
                insort(self.starts, each.start)
            self._last_start = each.start

    def take(self, now: int) -> list[ReadingSet]:
        """The sets that have not been given yet."""
        if self.horizon == inf:
            return []
        self.length = self.length or _usual_length(self._held)
        sets, self._held = [self._with_true_end(each, now) for each in self._held], []
        for each in sets:
            self.newest_end = max(self.newest_end, each.end)
            self.longest = max(self.longest, each.end - each.start)
            if not self.full and each.is_full(self.length) and each.slots(self.length) > 1:
                self.full = each
        return sets

    def _with_true_end(self, one: ReadingSet, now: int) -> ReadingSet:
        """A duration may be a little off, and in a set being filled stale, zero or its last."""
        later = bisect_right(self.starts, one.start)
        limit = min([now, *self.starts[later : later + 1]])
        counted = one.start + (one.count or 0) * self.length
        end = limit if one.end <= one.start + 1 else min(max(one.end, counted), limit)
        return replace(one, end=max(end, one.start))


def period_of(node: Node) -> tuple[int, int] | None:
    """The start and end of an element's timePeriod."""
    if (period := node.child("timePeriod")) is None:
        return None
    start, duration = period.integer("start"), period.integer("duration")
    if start is None or duration is None:
        raise ProtocolError("a timePeriod lacks its start or duration")
    if 1 < duration < 4 * _OFF_GRID:
        return start, start + duration
    return _on_grid(start), _on_grid(start + duration)


def sets_of(page: Page, first: int) -> list[ReadingSet]:
    """The usable sets of a page that begins at a position."""
    sets = []
    for position, node in enumerate(page.items, first):
        with suppress(ProtocolError):
            period, link = period_of(node), node.child("ReadingListLink")
            if period and 0 <= period[1] - period[0] <= _LONGEST_SET and link and link.href:
                count = link.integer_attr("all")
                count = count if count and 0 < count <= limits.LIST_ITEMS else None
                sets.append(ReadingSet(link.href, node.text("mRID"), *period, count, position))
    return sets


def _on_grid(time: int) -> int:
    """A meter may note the moment at which it stored a value, some seconds late."""
    nearest = round(time / _GRID) * _GRID
    return nearest if abs(time - nearest) <= _OFF_GRID else time


def _usual_length(sets: list[ReadingSet]) -> int:
    """The one length that gives the most sets their number of readings."""
    votes = Counter(
        length for each in sets for length in _LENGTHS if each.slots(length) == each.count
    ).most_common(2)
    return votes[0][0] if votes and (len(votes) == 1 or votes[0][1] > votes[1][1]) else 0
