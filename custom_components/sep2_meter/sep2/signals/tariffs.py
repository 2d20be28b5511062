"""Walks a TariffProfile down to its prices (10.5)."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from ..channels import Direction
from ..connection import Connection
from ..errors import ProtocolError
from ..resources import ReadingType
from ..xml import Node
from .currencies import CURRENCIES
from .programs import Listing, get_linked
from .records import Context, Record
from .resources import Program, bounded, read_event, required, scaled, with_terms

_FLOWS = {
    0: (Direction.IMPORT,),
    1: (Direction.IMPORT,),
    4: (Direction.IMPORT, Direction.EXPORT),
    19: (Direction.EXPORT,),
}
_WATT_HOURS, _ELECTRICITY = 72, (0, 1, 2)
_NOT_THE_SUPPLY = 0b1000100  # RoleFlagsType: a vehicle or a submeter
_MOST_COMPONENTS = 16

# Each interval's price is a request of its own. Those of the next quarter-hour are read at every
# poll; later ones a few at a time, and again now and then, as a forecast may be revised.
_SOON = 900
_LATER_PER_POLL = 24
_LATER_AGE = 6 * 3600
_CONTINUE_AFTER = 30
_RETRY_AFTER = 300
_GRACE = 1200


class _Step(NamedTuple):
    block: int
    start_value: int
    price: int | None


@dataclass(frozen=True, slots=True)
class _Component:
    node: Node
    program: Program
    directions: tuple[Direction, ...]
    rank: tuple[bool, int]
    currency: str | None
    price_power: int
    unit_power: int
    tiered_blocks: bool


class Tariffs:
    """Reads the tariff that applies to each direction, and remembers its prices."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._steps: dict[tuple[str, int, str], tuple[int, list[_Step]]] = {}
        self.currencies: dict[Direction, str | None] = {}
        """The directions that have a tariff. A tariff need not name its currency."""

    async def read(self, connection: Connection, listing: Listing, now: int) -> None:
        """Add the intervals of a listing's tariffs."""
        components = _followed(await _get_components(connection, listing))
        found: list[tuple[_Component, Node, Record]] = []
        for component in components:
            events = await listing.add_events(
                connection, component.node, "TimeTariffInterval", component.program, _read_interval
            )
            found += [(component, node, record) for node, record in events]

        wanted, allowance = {}, _LATER_PER_POLL
        for component, node, record in sorted(found, key=lambda each: each[2].event.start):
            event, href = record.event, node.link("ConsumptionTariffIntervalListLink")
            their_now = self._context.clock(event).theirs(now)
            steps: list[_Step] | None = None if record.unreadable else []
            if href and not (record.unreadable or event.ending) and their_now < event.end:
                key = (event.key, event.start, href)
                known = self._steps.get(key)
                soon = event.start <= their_now + _SOON
                if soon or (allowance and (not known or now - known[0] > _LATER_AGE)):
                    allowance -= not soon
                    known = self._steps[key] = await _get_steps(
                        connection, href, listing, known, now
                    )
                if known:
                    wanted[key], steps = known, known[1]
                else:
                    steps, listing.again = None, _CONTINUE_AFTER
            _price(record, component, steps)
        self._steps = wanted
        self.currencies = {way: each.currency for each in components for way in each.directions}


async def _get_components(connection: Connection, listing: Listing) -> list[_Component]:
    components = []
    for profile, program in listing.programs:
        if profile.integer("serviceCategoryKind"):
            continue
        code = profile.integer("currency")
        if code and code not in CURRENCIES:
            raise ProtocolError(f"the tariff's currency {code} is not in ISO 4217")
        page = await get_linked(connection, profile, "RateComponent", "RateComponentListLink")
        if page and len(page.items) > _MOST_COMPONENTS:
            raise ProtocolError(f"a tariff has more than {_MOST_COMPONENTS} rate components")
        for node in page.items if page else ():
            href = required(node.link("ReadingTypeLink"), "a RateComponent's ReadingTypeLink")
            type_node = await connection.get(href, "ReadingType")
            kind = ReadingType.parse(type_node)
            if kind.uom != _WATT_HOURS or kind.commodity not in _ELECTRICITY:
                continue
            components.append(
                _Component(
                    node=node,
                    program=replace(program, key=f"{program.key}/{node.text('mRID') or node.href}"),
                    directions=_FLOWS.get(kind.flow_direction, ()),
                    rank=(bool((node.hex("roleFlags") or 0) & _NOT_THE_SUPPLY), program.primacy),
                    currency=CURRENCIES.get(code or 0),
                    price_power=bounded(profile, "pricePowerOfTenMultiplier", -9, 9) or 0,
                    unit_power=kind.power_of_ten_multiplier,
                    tiered_blocks=bool(type_node.flag("tieredConsumptionBlocks")),
                )
            )
    return components


def _followed(components: list[_Component]) -> list[_Component]:
    """10.5.3.7: follow one provider. A gap in its prices is not filled with another's."""
    best: dict[Direction, tuple[bool, int]] = {}
    for each in components:
        for way in each.directions:
            best[way] = min(best.get(way, each.rank), each.rank)
    return [
        replace(each, directions=ways)
        for each in components
        if (ways := tuple(way for way in each.directions if best[way] == each.rank))
    ]


def _read_interval(node: Node, program: Program) -> Record:
    record = read_event(node, program, "PriceResponse")
    event = record.event
    # 10.2.3.2.1: randomisation is for the appliance. The bill changes on the second.
    record.event = replace(
        event, key=f"{program.key}/{event.key}", randomize_start=0, randomize_duration=0
    )
    return with_terms(record, (), lambda: {"tier": bounded(node, "touTier", 0, 255) or None})


async def _get_steps(
    connection: Connection,
    href: str,
    listing: Listing,
    known: tuple[int, list[_Step]] | None,
    now: int,
) -> tuple[int, list[_Step]]:
    try:
        return now, [
            _Step(
                bounded(node, "consumptionBlock", 0, 255) or 0,
                bounded(node, "startValue", 0, 2**48) or 0,
                bounded(node, "price", -(2**31), 2**31),
            )
            for node in await connection.get_list(href, "ConsumptionTariffInterval")
        ]
    except ProtocolError as err:
        listing.problems.append(f"a price can't be read: {err}")
        listing.again = listing.again or _RETRY_AFTER
        return known if known and now - known[0] < listing.poll_rate + _GRACE else (now, [])


def _price(record: Record, component: _Component, steps: list[_Step] | None) -> None:
    """Add blocks as [number, first kWh, price per kWh]; None while they are unknown."""
    per_kwh = component.price_power + 3 - component.unit_power
    blocks = [
        [
            step.block,
            scaled(step.start_value, component.unit_power - 3),
            None if step.price is None else scaled(step.price, per_kwh),
        ]
        for step in sorted(steps or (), key=lambda step: step.start_value)
    ]
    event = record.event
    record.event = replace(
        event,
        lanes=tuple(f"{way}/{event.program}" for way in component.directions),
        terms={
            **event.terms,
            "blocks": None if steps is None else blocks,
            "tiered_blocks": component.tiered_blocks,
            "currency": component.currency,
        },
    )
