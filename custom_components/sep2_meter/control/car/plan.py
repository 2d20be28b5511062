"""Finds the cheapest stretches in which a car gets its energy in time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta, tzinfo
from itertools import pairwise
from typing import NamedTuple

from .model import Goal

# Not worth a start, while a later stretch can make up for it.
_SHORTEST = 90.0
_DUSK = time(18)


class PricedTime(NamedTuple):
    """Some time at one price per kWh. None is an unknown price."""

    start: float
    end: float
    price: float | None


@dataclass(frozen=True, slots=True)
class ChargePlan:
    """When to charge at full power."""

    stretches: tuple[PricedTime, ...] = ()
    power: float = 0.0
    missing: float = 0.0
    """The kWh that will come only after Ready by."""

    @property
    def dearest(self) -> float | None:
        """The price that a kWh from elsewhere would save."""
        return max((each.price for each in self.stretches if each.price is not None), default=None)

    @property
    def runs(self) -> list[tuple[float, float]]:
        """The start and end of each unbroken run."""
        runs: list[tuple[float, float]] = []
        for start, end, _ in self.stretches:
            joins = runs and start - runs[-1][1] < 1
            runs.append((runs.pop()[0] if joins else start, end))
        return runs

    def charges_at(self, now: float, *, running: bool) -> bool:
        """Whether to charge now. The last run goes on until the energy is in."""
        runs = self.runs
        for start, end in runs:
            last = end == runs[-1][1]
            if start - (_SHORTEST / 3 if running else 0) <= now and (now < end or last):
                return running or last or end - now >= _SHORTEST
        return False


def next_ready_by(goal: Goal, now: float, zone: tzinfo) -> float:
    """The next time at which the car is to be ready."""
    today = datetime.fromtimestamp(now, zone).date()
    days = (today + timedelta(days=ahead) for ahead in range(3))
    times = (
        datetime.combine(day, goal.by_weekday.get(day.weekday(), goal.ready_by), zone).timestamp()
        for day in days
    )
    return next(each for each in times if each > now)


def last_dusk(deadline: float, zone: tzinfo) -> float:
    """When the last day of sunshine before a deadline is over."""
    local = datetime.fromtimestamp(deadline, zone)
    day = local.date() - timedelta(days=local.time() <= _DUSK)
    return datetime.combine(day, _DUSK, zone).timestamp()


def make_plan(
    now: float,
    deadline: float,
    energy: float,
    power: float,
    prices: Sequence[PricedTime],
    *,
    reserve: float,
    wait_until: float = 0.0,
    within: Sequence[tuple[float, float]] = (),
) -> ChargePlan:
    """Fill the cheapest time first, and among equals the earliest, which leaves room for mishaps.

    The last `reserve` seconds are kept for making up what lags and failed commands cost.
    Equal prices from `wait_until` on go first, so that the sun has its chance before.
    Spans `within`, which must have room for the energy, are the only times to choose from.
    """
    if energy <= 0 or power <= 0:
        return ChargePlan()
    needed, last = energy * 3.6e6 / power, deadline - reserve
    if needed >= last - now:
        missing = min(energy, max(0.0, (now + needed - deadline) * power / 3.6e6))
        return ChargePlan(tuple(_pieces(now, now + needed, prices, 0)), power, missing)
    spans = within or [(now, last)]
    pieces = [each for span in spans for each in _pieces(*span, prices, wait_until)]
    known = [(each.price, each.end - each.start) for each in pieces if each.price is not None]
    # A price that isn't published yet will probably be an ordinary one.
    usual = sum(p * span for p, span in known) / sum(span for _, span in known) if known else 0.0

    def rank(piece: PricedTime) -> tuple[float, bool, float]:
        price = usual if piece.price is None else piece.price
        return round(price, 9), piece.start < wait_until, piece.start

    chosen = []
    for piece in sorted(pieces, key=rank):
        seconds = min(needed, piece.end - piece.start)
        chosen.append(piece._replace(end=piece.start + seconds))
        if (needed := needed - seconds) <= 0:
            break
    return ChargePlan(tuple(sorted(chosen, key=lambda each: each.start)), power)


def _pieces(
    start: float, end: float, prices: Sequence[PricedTime], cut: float
) -> Iterator[PricedTime]:
    """All of a span, gaps in the prices included."""
    edges = {start, end, cut, *(edge for each in prices for edge in each[:2])}
    ahead = iter(prices)
    slot = next(ahead, None)
    for begin, until in pairwise(sorted(edge for edge in edges if start <= edge <= end)):
        while slot and slot.end <= begin:
            slot = next(ahead, None)
        yield PricedTime(begin, until, slot.price if slot and slot.start <= begin else None)
