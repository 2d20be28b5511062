"""What a kWh costs or earns, from the rate components that are in force. No I/O."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from itertools import pairwise

from ..channels import Direction
from .blocks import BlockRegisters
from .clock import as_datetime
from .event_log import EventLog
from .run_out import Published, lacks_main_rate
from .schedule import Event

type Registers = Mapping[tuple[Direction, int], BlockRegisters]
"""By direction and tier, where tier 0 counts all tiers."""

# 10.5.3.3: a flat rate may run "until the maximum time", which is no change to wait for.
_NEVER = 5 * 365 * 86400


@dataclass(frozen=True, slots=True)
class Block:
    """A step of a block tariff."""

    number: int
    from_kwh: float
    price: float | None


@dataclass(frozen=True, slots=True)
class Price:
    """A stretch of a tariff.

    `price` is what a kWh costs to import or earns as export, in the home's present block.
    """

    id: str
    start: datetime
    end: datetime
    price: float | None
    currency: str | None
    tier: int | None
    name: str | None
    block: int | None
    blocks: tuple[Block, ...]


@dataclass(frozen=True, slots=True)
class Tariff:
    """The prices of one direction."""

    current: Price | None = None
    prices: tuple[Price, ...] = ()
    """The current one and those to come. A gap has none."""
    next_change: datetime | None = None


def lay_out(
    log: EventLog, direction: Direction, registers: Registers, now: int, *, flip: bool = False
) -> tuple[Price, ...]:
    """Lay out the prices of one direction from now on.

    With `flip`, a price on a reverse flow is what the home earns, and not a charge.
    """
    prices = []
    for start, end, events in _stretches(log, direction, now):
        offers = [
            _price(parts, direction, registers, start, end, flip) for parts in _alternatives(events)
        ]
        if len(set(map(_rate, offers))) == 1:
            prices.append(offers[0])
    return tuple(prices)


def tariff(laid_out: tuple[Price, ...], now: int) -> Tariff:
    """Say which of some prices holds now, and which are to come."""
    prices = laid_out[bisect_right(laid_out, as_datetime(now), key=lambda each: each.end) :]
    if not prices:
        return Tariff()
    if prices[0].start > as_datetime(now):
        return Tariff(None, prices, prices[0].start)
    last = prices[0]
    for following in prices[1:]:
        if following.start != last.end or _rate(following) != _rate(last):
            break
        last = following
    change = last.end if last.end < as_datetime(now + _NEVER) else None
    return Tariff(prices[0], prices, change)


def _stretches(
    log: EventLog, direction: Direction, now: int
) -> Iterator[tuple[int, int, list[Event]]]:
    """Yield each stretch for which every interval in force is known, with those intervals."""
    schedule = log.schedule
    lanes = [lane for lane in schedule.slots if lane.startswith(f"{direction}/")]
    slots = [slot for lane in lanes for slot in schedule.slots[lane]]
    voids = [slot for lane in lanes for slot in schedule.voids[lane]]
    edges = sorted({edge for slot in (*slots, *voids) for edge in (slot.start, slot.end)})
    index = {edge: number for number, edge in enumerate(edges)}
    in_force: defaultdict[int, list[Event]] = defaultdict(list)
    for slot in slots:
        for edge in edges[index[slot.start] : index[slot.end]]:
            in_force[edge].append(slot.event)
    tied = {edge for slot in voids for edge in edges[index[slot.start] : index[slot.end]]}
    published = (schedule.slots[lane] for lane in lanes)
    components = {each[0].event.program: Published.of(each) for each in published if each}
    for start, edge in pairwise(edges):
        end = edge if log.horizon is None else min(edge, log.horizon)
        events = in_force[start]
        known = start not in tied and all(each.terms["blocks"] is not None for each in events)
        to_come = events and known and max(start, now) < end
        if to_come and not lacks_main_rate(events, start, components):
            yield start, end, events


def _alternatives(events: list[Event]) -> Iterator[list[Event]]:
    """Yield the components that add up: those of one tariff, at one level of power."""
    tariffs: defaultdict[str, list[tuple[float, float | None, Event]]] = defaultdict(list)
    for event in events:
        low, high = event.terms.get("flow_rates", (0, None))
        tariffs[event.terms.get("tariff", event.program)].append((low, high, event))
    for parts in tariffs.values():
        for level in sorted({low for low, _, _ in parts}):
            yield [
                event
                for low, high, event in parts
                if low == level or (low < level and (high is None or level < high))
            ]


def _rate(price: Price) -> object:
    return (price.tier, price.price, price.currency, price.blocks)


def _price(
    parts: list[Event], direction: Direction, registers: Registers, start: int, end: int, flip: bool
) -> Price:
    """Add up the components. The one that changes most often gives the tier and the name."""
    steps = [_steps(each, direction, flip) for each in parts]
    lead = min(zip(parts, steps, strict=True), key=lambda each: _prominence(*each))[0]
    stepped = [(part, each) for part, each in zip(parts, steps, strict=True) if len(each) > 1]
    number = None
    blocks: tuple[Block, ...] = ()
    if not stepped:
        price = _total(steps, 0)
    else:
        layouts = {tuple((block.number, block.from_kwh) for block in each) for _, each in stepped}
        tiers = {
            (part.terms["tier"] or 0) if part.terms["tiered_blocks"] else 0 for part, _ in stepped
        }
        starts = list(min(layouts))
        if len(layouts) > 1:
            # The meter counts one set of blocks, and nothing says which.
            starts = list(enumerate(sorted({kwh for each in layouts for _, kwh in each}), start=1))
        elif len(tiers) == 1 and (counted := registers.get((direction, tiers.pop()))):
            number = counted.block(starts)
        blocks = tuple(Block(block, kwh, _total(steps, kwh)) for block, kwh in starts)
        price = next((block.price for block in blocks if block.number == number), None)
    return Price(
        id=lead.key.rpartition("/")[2],
        start=as_datetime(start),
        end=as_datetime(end),
        price=price,
        currency=lead.terms["currency"],
        tier=lead.terms["tier"],
        name=lead.terms["name"],
        block=number,
        blocks=blocks,
    )


def _steps(event: Event, direction: Direction, flip: bool) -> list[Block]:
    """One component's blocks, or just one where they all cost the same."""
    # Every price is a charge (annex B), so on a reverse flow the home earns its opposite.
    on_export = event.terms.get("total") and direction is Direction.EXPORT
    sign = -1 if on_export or (event.terms.get("reverse") and not flip) else 1
    blocks = [Block(n, kwh, price and sign * price) for n, kwh, price in event.terms["blocks"]]
    if len({block.price for block in blocks}) > 1:
        return blocks
    return [Block(1, 0, blocks[0].price if blocks else None)]


def _prominence(event: Event, steps: list[Block]) -> tuple[bool, int, float, str]:
    return (not event.terms["tier"], event.duration, -abs(steps[0].price or 0), event.key)


def _total(steps: list[list[Block]], kwh: float) -> float | None:
    """The price of the kWh that follows so many. It is unknown if any part of it is."""
    total = Decimal(0)
    for blocks in steps:
        price = next((b for b in reversed(blocks) if b.from_kwh <= kwh), blocks[0]).price
        if price is None:
            return None
        total += Decimal(str(price))
    return float(total)
