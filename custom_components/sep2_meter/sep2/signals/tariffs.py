"""Reads the intervals and prices of the tariffs that the home follows (10.5)."""

from dataclasses import replace
from typing import NamedTuple

from ..channels import Direction
from ..connection import Connection
from ..errors import NotFoundError, RefusedError, Sep2Error
from ..xml import Node
from .assignments import FunctionSet
from .components import Component, Components
from .programs import EventReader, Listing, is_confined
from .records import Context, Record
from .resources import bounded, scaled

# Each interval's price is a request of its own. Those of the next quarter-hour are read at every
# poll; later ones in portions, and again now and then, as a forecast may be revised.
_SOON = 900
_LATER_AGE = 6 * 3600
# Every portion costs a poll of the lists, so more prices make larger portions, not more of them.
_PORTIONS, _SMALLEST_PORTION = 8, 24
_CONTINUE_AFTER = 30
_RETRY_AFTER = 300
_GRACE = 1200


class _Step(NamedTuple):
    block: int
    start_value: int
    price: int | None


class _Steps(NamedTuple):
    read_at: int
    steps: list[_Step]


class Tariffs:
    """Reads the tariff that applies to each direction, and remembers its prices."""

    def __init__(self, connection: Connection, context: Context) -> None:
        self._connection, self._context = connection, context
        self._components = Components(connection, context)
        self._events = EventReader(connection, context, FunctionSet.PRICING)
        self._steps: dict[tuple[str, int, str], _Steps] = {}
        self._parts: dict[Direction, set[str]] = {}
        """The tariffs and components that each direction's last whole reading had."""
        self.currencies: dict[Direction, str | None] = {}
        """The directions that have a tariff. A tariff need not name its currency."""

    async def read(self, listing: Listing, now: int) -> None:
        """Add the intervals of a listing's tariffs. It raises if no direction can be priced."""
        choice = await self._components.choose(listing, now)
        failures = [(each.tariff, each.direction, each.error) for each in choice.failures]
        found: list[tuple[Component, Node, Record]] = []
        for each in choice.components:
            if not each.is_near(now):
                if each.span.start > now:
                    listing.end_at(each.span.start)
                continue
            try:
                events = await self._events.add_events(listing, each.node, each.program, now)
            except Sep2Error as err:
                if not is_confined(err):
                    raise
                listing.problems.append(f"a rate component can't be read: {err}")
                failures += [(each.program.key, way, err) for way in each.directions]
            else:
                found += [(each, node, record) for node, record in events]

        for part, way, error in failures:
            listing.stale.add(way)
            if part not in self._parts.get(way, ()):
                listing.unknown.add(way)
            if not isinstance(error, RefusedError | NotFoundError):
                listing.come_back(_RETRY_AFTER)
        currencies = {way: each.currency for each in choice.components for way in each.directions}
        if failures and not currencies.keys() - listing.stale and not self._loses_a_price(listing):
            raise failures[0][2]
        for way in {*self._parts, *currencies} - (listing.stale - listing.unknown):
            own = [] if way in listing.stale else choice.components
            parts = ((each.tariff, each.program.key) for each in own if way in each.directions)
            self._parts[way] = {key for keys in parts for key in keys}
        await self._add_prices(found, listing, now)
        self.currencies = currencies

    def _loses_a_price(self, listing: Listing) -> bool:
        """Whether the board has to hear that a price which it shows no longer holds."""
        return any(self._parts.get(way) for way in listing.unknown)

    async def _add_prices(
        self, found: list[tuple[Component, Node, Record]], listing: Listing, now: int
    ) -> None:
        portion = max(len(found) // _PORTIONS, _SMALLEST_PORTION)
        pause = _CONTINUE_AFTER * (2 if len(found) > _PORTIONS * _SMALLEST_PORTION else 1)
        # The present price is shown only when the first portion is in.
        wanted, allowance = {}, portion if self._steps else _SMALLEST_PORTION
        for component, node, record in sorted(found, key=lambda each: each[2].event.start):
            event, href = record.event, node.link("ConsumptionTariffIntervalListLink")
            their_now = self._context.clock(event).theirs(now)
            steps: list[_Step] | None = None if record.unreadable else []
            if href and not (record.unreadable or record.withdrawn) and their_now < event.end:
                key = (event.key, event.start, href)
                known = self._steps.get(key)
                soon = event.start <= their_now + _SOON
                if soon or (allowance and (not known or now - known.read_at > _LATER_AGE)):
                    allowance -= not soon
                    known = self._steps[key] = await self._get_steps(href, listing, known, now)
                if known:
                    wanted[key], steps = known, known.steps
                else:
                    steps = None
                    listing.come_back(pause)
            _price(record, component, steps)
        self._steps = wanted

    async def _get_steps(
        self, href: str, listing: Listing, known: _Steps | None, now: int
    ) -> _Steps:
        try:
            steps = [
                _Step(
                    bounded(node, "consumptionBlock", 0, 255) or 0,
                    bounded(node, "startValue", 0, 2**48) or 0,
                    bounded(node, "price", -(2**31), 2**31),
                )
                for node in await self._connection.get_list(href, "ConsumptionTariffInterval")
            ]
        except Sep2Error as err:
            if not is_confined(err):
                raise
            listing.problems.append(f"a price can't be read: {err}")
            listing.come_back(_RETRY_AFTER)
            if known and now - known.read_at < listing.poll_rate + _GRACE:
                return known
            steps = []
        return _Steps(now, steps)


def _price(record: Record, component: Component, steps: list[_Step] | None) -> None:
    """Add blocks as [number, first kWh, price per kWh]; None while they are unknown."""
    measure = component.measure
    per_kwh = component.price_power + 3 - measure.unit_power
    blocks = [
        [
            step.block,
            scaled(step.start_value, measure.unit_power - 3),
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
            "tiered_blocks": measure.tiered_blocks,
            "currency": component.currency,
            "tariff": component.tariff,
            "reverse": measure.reverse,
            "flow_rates": list(component.flow_rates),
        },
    )
