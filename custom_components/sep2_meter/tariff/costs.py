"""What energy cost and earned, at the prices that it had."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from math import fsum, inf
from typing import NamedTuple

from .prices import SIDES, PriceSlot, PriceSource, Side


@dataclass(frozen=True, slots=True)
class Usage:
    """The kWh of a quarter-hour, an hour or any other interval, taken as even throughout it."""

    start: datetime
    end: datetime
    imported: float | None
    exported: float | None = None

    def __post_init__(self) -> None:
        # Python subtracts and compares local times by the wall clock, even across a change.
        object.__setattr__(self, "start", self.start.astimezone(UTC))
        object.__setattr__(self, "end", self.end.astimezone(UTC))
        if self.end <= self.start:
            raise ValueError("An interval has to end after it starts")

    @property
    def hours(self) -> float:
        """Its length."""
        return (self.end - self.start).total_seconds() / 3600

    def within(self, start: datetime, end: datetime) -> Usage:
        """The part of it that is in a span, which it has to touch."""
        if start <= self.start and self.end <= end:
            return self
        part = replace(self, start=max(start, self.start), end=min(end, self.end))
        share = part.hours / self.hours
        return replace(
            part,
            imported=None if self.imported is None else self.imported * share,
            exported=None if self.exported is None else self.exported * share,
        )


class PricedEnergy(NamedTuple):
    """Energy that went one way at one rate. `amount` is None where either is unknown."""

    side: Side
    name: str | None
    kwh: float | None
    amount: float | None


def price_usage(
    source: PriceSource, usage: Iterable[Usage], imported_before: float | None = None
) -> Iterator[PricedEnergy]:
    """Split intervals wherever a price changes. With blocks, keep to one billing period."""
    if not (intervals := sorted(usage, key=lambda each: each.start)):
        yield from (PricedEnergy(side, None, None, None) for side in SIDES)
        return
    for side in SIDES:
        slots = list(source.slots(side, intervals[0].start, intervals[-1].end))
        before = imported_before
        for interval in intervals:
            for part, slot in _parts(interval, slots):
                kwh = part.imported if side == "import" else part.exported
                after = None if before is None or part.imported is None else before + part.imported
                price = _mean_price(slot, before, after) if slot else None
                yield PricedEnergy(side, slot.name if slot else None, kwh, _amount(kwh, price))
                before = after


def within(usage: Iterable[Usage], start: datetime, end: datetime) -> list[Usage]:
    """What is known of a span, in order."""
    parts = (
        each.within(start, end)
        for each in usage
        if each.imported is not None and max(start, each.start) < min(end, each.end)
    )
    return sorted(parts, key=lambda each: each.start)


def total(amounts: Iterable[float | None]) -> float | None:
    """A sum, which is unknown if any part is."""
    parts = list(amounts)
    known = [each for each in parts if each is not None]
    return fsum(known) if len(known) == len(parts) else None


def _parts(interval: Usage, slots: Sequence[PriceSlot]) -> Iterator[tuple[Usage, PriceSlot | None]]:
    since = interval.start
    while since < interval.end:
        index = bisect_right(slots, since, key=lambda slot: slot.end)
        slot, until = None, interval.end
        if index < len(slots) and slots[index].start <= since:
            slot, until = slots[index], min(until, slots[index].end)
        elif index < len(slots):
            until = min(until, slots[index].start)
        yield interval.within(since, until), slot
        since = until


def _mean_price(slot: PriceSlot, before: float | None, after: float | None) -> float | None:
    """The price while the billing period's import goes from `before` to `after`."""
    if not slot.blocks or before is None or after is None:
        return slot.price
    if after <= before:
        reached = (each for each in reversed(slot.blocks) if each.from_kwh <= before)
        return next(reached, slot.blocks[0]).price
    limits = [each.from_kwh for each in slot.blocks[1:]]
    amount = total(
        _amount(max(0, min(after, top) - max(before, bottom)), block.price)
        for block, bottom, top in zip(slot.blocks, [-inf, *limits], [*limits, inf], strict=True)
    )
    return None if amount is None else amount / (after - before)


def _amount(kwh: float | None, price: float | None) -> float | None:
    if kwh == 0:
        return 0
    return None if kwh is None or price is None else kwh * price
