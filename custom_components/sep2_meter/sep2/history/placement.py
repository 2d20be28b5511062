"""Decides when each reading of a set was. No I/O. Times are on the meter's clock.

Annex C.14 walks the list from the set's start, and annex B promises only that localIDs rise.
So position decides, and localIDs serve only to find the holes in a set that has too few readings.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import accumulate, pairwise
from math import gcd
from typing import NamedTuple, Self

from ..errors import ProtocolError
from ..resources import reading_value
from ..xml import Node
from .hours import HOUR, Interval
from .sets import SLACK, ReadingSet, period_of

_IDS, _SHORT_IDS = 0x10000, 0x100


class ListedReading(NamedTuple):
    """What a Reading says. One that can't be understood still takes its place in the list."""

    href: str | None
    local_id: int | None = None
    period: tuple[int, int] | None = None
    value: int | None = None

    @classmethod
    def parse(cls, node: Node) -> Self:
        """Read the element."""
        reading = cls(node.href)
        with suppress(ProtocolError):
            reading = reading._replace(local_id=node.hex("localID"))
        with suppress(ProtocolError):
            reading = reading._replace(period=period_of(node))
            reading = reading._replace(value=reading_value(node))
        return reading

    def is_at(self, position: int, start: int) -> bool:
        """Whether it shows itself to be the one that was asked for."""
        if self.period:
            return self.period[0] == start
        return self.local_id in (position, position + 1)


class Numbering(NamedTuple):
    """The first localID of a set that lacks nothing, and that set's start."""

    first_id: int
    start: int


def needs_numbering(readings: Sequence[ListedReading], one: ReadingSet, length: int) -> bool:
    """Whether only another set can show if this one lacks its first readings or its last."""
    if not length or one.is_full(length) or any(each.period for each in readings):
        return False
    return 0 < len(readings) < one.slots(length) and bool(readings[0].local_id)


def place(
    readings: Sequence[ListedReading],
    one: ReadingSet,
    length: int,
    skipped: int = 0,
    numbering: Numbering | None = None,
) -> Iterator[Interval]:
    """Give the raw values their times. `skipped` readings come before these in the list."""
    if any(each.period for each in readings):
        periods = list(_walk(readings, one.start + skipped * length, length))
    elif length:
        readings = _oldest_first(readings)
        slots = _slots(readings, one, length, skipped, numbering)
        periods = [(one.start + n * length, one.start + (n + 1) * length) for n in slots]
    else:
        return
    for reading, (start, end) in zip(readings, periods, strict=False):
        # Past the set's end it may still be counting. Longer than an hour, it says too little.
        inside = one.start - SLACK <= start and end <= one.end + SLACK
        if reading.value is not None and inside and 0 < end - start <= HOUR:
            yield Interval(start, end - start, reading.value)


def _walk(readings: Sequence[ListedReading], start: int, length: int) -> Iterator[tuple[int, int]]:
    """10.4.3: only a reading of unusual length need say when it was."""
    for each in readings:
        period = each.period or (start, start + length)
        yield period
        start = period[1]


def _ids(readings: Sequence[ListedReading]) -> list[int]:
    ids = [each.local_id for each in readings if each.local_id is not None]
    return ids if len(ids) == len(readings) else []


def _oldest_first(readings: Sequence[ListedReading]) -> Sequence[ListedReading]:
    rises = [b - a for a, b in pairwise(_ids(readings))]
    if len(rises) > 1 and max(rises) < 0:
        return readings[::-1]
    if rises and min(rises) > 0 and max(rises) > _IDS // 2:
        # The list is sorted by localID, so those from after a wrap come first.
        cut = rises.index(max(rises)) + 1
        return [*readings[cut:], *readings[:cut]]
    return readings


def _slots(
    readings: Sequence[ListedReading],
    one: ReadingSet,
    length: int,
    skipped: int,
    numbering: Numbering | None,
) -> Sequence[int]:
    """Each reading's place in the set, or none where that would be a guess."""
    ids, room = _ids(readings), one.slots(length)
    rises = [(b - a) % (_IDS if max(a, b) >= _SHORT_IDS else _SHORT_IDS) for a, b in pairwise(ids)]
    if 0 in rises:
        return []
    in_order = range(skipped, skipped + len(readings))
    if one.is_full(length) or len(readings) >= room:
        return in_order
    if not ids:
        # The newest interval may be late. With more lacking, nothing says which they are.
        return in_order if len(readings) == room - 1 else []
    step = gcd(*rises) or 1
    offsets = [each // step for each in accumulate(rises, initial=0)]
    spare = room - 1 - offsets[-1]
    if spare < 0:
        return in_order if len(readings) == room - 1 else []
    for first in _first_ids(ids[0], step, one.start, length, numbering):
        lacking, rest = divmod((ids[0] - first) % _IDS, step)
        if not rest and lacking <= spare:
            return [lacking + each for each in offsets]
    return offsets


def _first_ids(
    lowest: int, step: int, start: int, length: int, numbering: Numbering | None
) -> tuple[int, ...]:
    """What the localID of a set's first interval may be, the likeliest first."""
    if numbering is None:
        return (lowest,) if lowest in (1, step) else (0,)
    # They begin anew in each set, or run on from one to the next.
    return numbering.first_id, numbering.first_id + (start - numbering.start) // length * step
