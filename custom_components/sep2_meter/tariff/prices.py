"""Prices over time, in one form whether the owner entered them or a server sent them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any, Literal, NamedTuple, Protocol

type Side = Literal["import", "export"]

SIDES: tuple[Side, ...] = ("import", "export")
YEAR = timedelta(days=367)
"""Long enough for any year, with its clock changes."""


@dataclass(frozen=True, slots=True)
class PriceBlock:
    """The price once `from_kwh` have been imported in the billing period."""

    number: int
    from_kwh: float
    price: float | None


class ImportedSoFar(NamedTuple):
    """How much had been imported in the billing period by some moment."""

    at: datetime
    kwh: float
    is_estimate: bool = False
    """Some hours weren't recorded, so it may be more."""


@dataclass(frozen=True, slots=True)
class PriceSlot:
    """A stretch of time, in UTC, with one price per kWh. None is unknown; 0 and less are prices."""

    start: datetime
    end: datetime
    price: float | None
    """Where there are blocks, that of `block`."""
    tier: int | None = None
    """A higher one is dearer."""
    name: str | None = None
    block: int | None = None
    blocks: tuple[PriceBlock, ...] = ()
    currency: str | None = None
    """None stands for Home Assistant's."""
    event_id: str | None = None

    @property
    def terms(self) -> tuple[object, ...]:
        """All that a sensor shows of it."""
        return self.price, self.tier, self.name, self.block, self.blocks, self.currency

    def as_response(self, zone: tzinfo, own_currency: str) -> dict[str, Any]:
        """An item of the answer of `get_prices`."""
        return {
            "event_id": self.event_id,
            "start": self.start.astimezone(zone).isoformat(),
            "end": self.end.astimezone(zone).isoformat(),
            "price": self.price,
            "currency": self.currency or own_currency,
            "tier": self.tier,
            "name": self.name,
            "block": self.block,
            "blocks": [asdict(each) for each in self.blocks],
        }


class PriceSource(Protocol):
    """What sensors, actions, costs and controllers read."""

    def slots(self, side: Side, start: datetime, end: datetime) -> Iterable[PriceSlot]:
        """Those that touch the span, in order. They may reach beyond it, and a gap has none."""


class ListedPrices(NamedTuple):
    """Prices that came as a list, such as a server's or a price entity's recorded states."""

    lists: Mapping[Side, Sequence[PriceSlot]]

    def slots(self, side: Side, start: datetime, end: datetime) -> list[PriceSlot]:
        """Those that touch the span."""
        return [each for each in self.lists.get(side, ()) if each.start < end and start < each.end]


def slot_at(source: PriceSource, side: Side, when: datetime) -> PriceSlot | None:
    """The slot that holds at a moment. Ask `next_change` for when it is over."""
    when = when.astimezone(UTC)
    return next(iter(source.slots(side, when, when + timedelta(microseconds=1))), None)


def next_change(source: PriceSource, now: datetime, within: timedelta = YEAR) -> datetime | None:
    """When a price or the tier next changes, or starts or stops being known."""
    now = now.astimezone(UTC)
    soonest = horizon = now + within
    for side in SIDES:
        soonest = _first_change(source.slots(side, now, soonest), now, soonest)
    return soonest if soonest < horizon else None


def _first_change(slots: Iterable[PriceSlot], now: datetime, limit: datetime) -> datetime:
    held: PriceSlot | None = None
    for slot in slots:
        if held is None and slot.start > now:
            return slot.start
        if held and (slot.start > held.end or slot.terms != held.terms):
            break
        held = slot
    return min(held.end, limit) if held else limit
