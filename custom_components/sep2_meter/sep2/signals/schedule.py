"""Which event is in force when (10.2.2 to 10.2.4), for every function set, free of I/O."""

import hashlib
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from heapq import heappop, heappush
from itertools import pairwise
from typing import Any, NamedTuple

from .clock import Clock


class Ending(StrEnum):
    """Why an event stops before its time."""

    CANCELLED = "cancelled"
    CANCELLED_GRADUALLY = "cancelled_gradually"
    REMOVED = "removed"
    SUPERSEDED = "superseded"
    UNASSIGNED = "unassigned"

    @property
    def gradual(self) -> bool:
        """Whether homes spread their leaving. A plain cancellation is immediate (B.4)."""
        return self in (Ending.CANCELLED_GRADUALLY, Ending.REMOVED)


class Period(NamedTuple):
    """From one second up to, but not including, another."""

    start: int
    end: int


@dataclass(frozen=True, slots=True, kw_only=True)
class Event:
    """An event or a default control. Its times are on the server's clock."""

    key: str
    start: int
    duration: int
    lanes: tuple[str, ...]
    """What it competes for. Events with no lane in common overlap freely (10.2.2.3 q)."""
    program: str = ""
    primacy: int = 0
    created: int = 0
    randomize_start: int = 0
    randomize_duration: int = 0
    categories: int | None = None
    default: bool = False
    clock: str = ""
    terms: Mapping[str, Any] = field(default_factory=dict)

    seen: int = 0
    """When we first received it."""
    ending: Ending | None = None
    ended: int = 0
    """When we learnt of its ending, or when its successor starts."""
    fixed: Period | None = None
    """Its randomised period, kept once it has begun, as the events before it get forgotten."""

    @property
    def end(self) -> int:
        """The Specified End Time."""
        return self.start + self.duration

    @property
    def expired(self) -> bool:
        """Whether it was already over when it arrived (10.2.2.3 j)."""
        return self.end <= self.seen

    @property
    def rank(self) -> tuple[bool, int, int]:
        """The higher rank supersedes (10.2.2.3 e and q 4, 10.2.4.6)."""
        return (not self.default, -self.primacy, self.created)

    def has_ended(self, now: int) -> bool:
        """Whether its ending has taken effect. Only a superseded event's can lie ahead."""
        return self.ending is not None and (
            self.ending is not Ending.SUPERSEDED or self.ended <= now
        )

    def applies_to(self, categories: int | None) -> bool:
        """Whether it is meant for a device of these categories; None stands for all."""
        return self.categories is None or categories is None or bool(self.categories & categories)


class Slot(NamedTuple):
    """A stretch of our clock in which one event holds a lane."""

    start: int
    end: int
    event: Event


def draw(seed: str, event: Event, purpose: str, bound: int) -> int:
    """Pick seconds from zero to a signed bound: random over homes, the same in one (10.2.3.3)."""
    if not bound:
        return 0
    digest = hashlib.sha256(f"{seed}/{event.key}/{purpose}".encode()).digest()
    seconds = int.from_bytes(digest[:8]) % (abs(bound) + 1)
    return seconds if bound > 0 else -seconds


class Schedule:
    """The outcome of the event rules for the events of one function set."""

    def __init__(
        self,
        events: Iterable[Event],
        *,
        seed: str,
        clocks: Mapping[str, Clock],
        categories: int | None = None,
        void_ties: bool = False,
    ) -> None:
        """With `void_ties`, events of equal rank leave their lane empty, as prices do."""
        self._seed = seed
        self.randomised: dict[str, Period] = {}
        """Each event's Effective Scheduled Period had it not been cancelled, by server time."""
        self.periods: dict[str, Period] = {}
        """When each event runs unless it is superseded, on our clock."""
        entrants: defaultdict[str, list[Slot]] = defaultdict(list)
        best_by_end: dict[tuple[str, str, int], Event] = {}

        for event in sorted(events, key=lambda each: each.start):
            if event.expired or not event.duration or not event.applies_to(categories):
                continue
            places = ((event.clock, lane, event.start) for lane in event.lanes)
            before = [best_by_end[place] for place in places if place in best_by_end]
            self.randomised[event.key] = event.fixed or self._randomise(event, before)
            if event.ending is None or event.ended >= event.end:
                for lane in event.lanes:
                    place = (event.clock, lane, event.end)
                    best_by_end[place] = max(best_by_end.get(place, event), event, key=_order)
            start, end = map(clocks.get(event.clock, Clock()).ours, self._cut(event))
            if start < end:
                self.periods[event.key] = Period(start, end)
                for lane in event.lanes:
                    entrants[lane].append(Slot(start, end, event))

        self.slots: dict[str, list[Slot]] = {}
        self.voids: dict[str, list[Slot]] = {}
        """Where a tie has left a lane empty."""
        for lane, each in entrants.items():
            self.slots[lane], self.voids[lane] = _contest(each, void_ties)
        self._changes = sorted({edge for period in self.periods.values() for edge in period})

    def at(self, lane: str, now: int) -> Slot | None:
        """Return what holds a lane at a second."""
        slots = self.slots.get(lane, [])
        index = bisect_right(slots, now, key=lambda slot: slot.start) - 1
        return slots[index] if index >= 0 and now < slots[index].end else None

    def next_change(self, after: int) -> int | None:
        """Return the next second at which an event starts or ends."""
        index = bisect_right(self._changes, after)
        return self._changes[index] if index < len(self._changes) else None

    def next_start(self, after: int) -> int | None:
        """Return the next second at which an event starts."""
        return min((start for start, _ in self.periods.values() if start > after), default=None)

    def _randomise(self, event: Event, before: list[Event]) -> Period:
        delay = draw(self._seed, event, "start", event.randomize_start)
        stretch = draw(self._seed, event, "duration", event.randomize_duration)
        start = event.start + delay
        if before:
            # 10.2.2.3 m: a successive event takes over as the earlier one ends.
            start = self._cut(max(before, key=_order)).end
        if start < event.seen and delay:
            # 10.2.2.3 k: a late arrival is spread from now, and keeps its end.
            return Period(event.seen + abs(delay), event.end + stretch)
        # Stretches would add up along a chain until the server had dropped the event that we
        # were still running, so the end stays inside the widest period that it may expect.
        shift = start - event.start
        bounds = (event.randomize_start, event.randomize_duration)
        earliest = min(shift, sum(bound for bound in bounds if bound < 0))
        latest = max(shift, sum(bound for bound in bounds if bound > 0))
        return Period(start, event.end + min(max(shift + stretch, earliest), latest))

    def _cut(self, event: Event) -> Period:
        start, end = self.randomised[event.key]
        if event.ending is None:
            return Period(start, end)
        stop = event.ended
        if start < stop and event.ending.gradual:
            # 10.2.3.3: homes leave a cancelled event as gradually as they entered it.
            bound = max(abs(event.randomize_start), abs(event.randomize_duration))
            stop += draw(self._seed, event, "cancel", bound)
        return Period(start, min(end, stop))


def _order(event: Event) -> tuple[tuple[bool, int, int], str]:
    # The standard leaves equal ranks open; its lists put the higher mRID first.
    return (event.rank, event.key)


def _contest(entrants: list[Slot], void_ties: bool) -> tuple[list[Slot], list[Slot]]:
    """Give each stretch to the highest-ranking event, so that a superseded one resumes."""
    ranked = sorted(entrants, key=lambda slot: _order(slot.event), reverse=True)
    waiting = sorted(range(len(ranked)), key=lambda place: ranked[place].start, reverse=True)
    edges = sorted({edge for slot in entrants for edge in (slot.start, slot.end)})
    running: list[int] = []  # a heap of places in `ranked`
    slots: list[Slot] = []
    voids: list[Slot] = []

    def best(at: int) -> Event | None:
        while running and ranked[running[0]].end <= at:
            heappop(running)
        return ranked[running[0]].event if running else None

    for start, end in pairwise(edges):
        while waiting and ranked[waiting[-1]].start == start:
            heappush(running, waiting.pop())
        if (winner := best(start)) is None:
            continue
        place = heappop(running)
        second = best(start)
        heappush(running, place)
        if void_ties and second and second.rank == winner.rank:
            voids.append(Slot(start, end, winner))
        elif slots and slots[-1].event is winner and slots[-1].end == start:
            slots[-1] = slots[-1]._replace(end=end)
        else:
            slots.append(Slot(start, end, winner))
    return slots, voids
