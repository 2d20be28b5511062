"""When an event that a server calls superseded gives way. No I/O.

Servers before 2023 set that status as soon as the successor is created, but it takes effect only
when the successor starts (10.2.2.3 l).
"""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Mapping

from .clock import Clock
from .schedule import Ending, Event, Period


def handovers(
    events: Iterable[Event],
    periods: Mapping[str, Period],
    clock: Callable[[Event], Clock],
    now: int,
) -> dict[str, int]:
    """Return when each superseded event that has yet to give way does so, on its own clock."""

    def start(event: Event) -> int:
        return clock(event).ours(periods[event.key].start)

    live = (each for each in events if each.key in periods and not each.default)
    timeline = sorted((e for e in live if e.ending in (None, Ending.SUPERSEDED)), key=start)
    ends = {}
    for event in timeline:
        own = clock(event)
        if not event.ending or event.ended < own.theirs(now):
            continue
        first = bisect_left(timeline, max(start(event), now), key=start)
        last = bisect_left(timeline, own.ours(periods[event.key].end), key=start)
        successor = _successor(event, (timeline[index] for index in range(first, last)))
        runs = successor and start(successor) > start(event)
        ends[event.key] = own.theirs(start(successor) if successor and runs else now)
    return ends


def _successor(event: Event, later: Iterable[Event]) -> Event | None:
    """The first that outranks it in a lane, or else the first that the server may have meant."""
    possible = None
    for other in later:
        if other.primacy > event.primacy or other is event:
            continue
        if other.rank >= event.rank and not set(other.lanes).isdisjoint(event.lanes):
            return other
        if possible is None and not other.ending:
            possible = other
    return possible
