"""Reads the intervals and prices of the tariffs that the home follows (10.5)."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ..channels import Direction
from ..connection import Connection
from ..errors import NotFoundError, ProtocolError, RefusedError, Sep2Error
from ..utility.values import DEFAULT_POLL_RATE, bounded, own_or_csip_aus, poll_rate, scaled
from ..xml import Node
from .assignments import FunctionSet, ProgramList
from .event_lists import Excerpt
from .programs import LONG_SEARCH, RESOURCE_ERRORS, EventReader, PollResult, get_programs
from .records import Context, Record
from .resources import read_time_tariff_interval
from .tariff_choice import Component, Components, TariffChoice

# Each interval's price is a request of its own. Those of the next quarter-hour are read at every
# poll; later ones in portions, and again now and then, as a forecast may be revised.
_SOON = 900
_LATER_AGE = 6 * 3600
# Every portion costs a poll of the lists, so more prices make larger portions, not more of them.
_PORTIONS, _SMALLEST_PORTION = 4, 24
_PAUSE, _LONG_PAUSE = 30, 75
_RETRY_AFTER = 300
_GRACE = 1200


class _Step(NamedTuple):
    block: int
    start_value: int
    price: int | None


class _Steps(NamedTuple):
    read_at: int
    steps: list[_Step]


class _Combined(NamedTuple):
    excerpt: Excerpt
    expires: int


@dataclass(slots=True)
class _TariffList:
    """The tariffs and their components, which have a poll rate of their own."""

    sources: tuple[ProgramList, ...]
    result: PollResult
    choice: TariffChoice
    expires: float
    sought: set[str | None] = field(default_factory=set)


type _Interval = tuple[Component, Node, Record]
type _Missing = tuple[str, Direction, Sep2Error]


class Tariffs:
    """Reads the tariff that applies to each direction, and remembers its prices."""

    def __init__(self, connection: Connection, context: Context) -> None:
        self._connection, self._context = connection, context
        self._components = Components(connection, context)
        self._events = EventReader(connection, context, FunctionSet.PRICING)
        self._tariffs: _TariffList | None = None
        self._combined: dict[str, _Combined] = {}
        self._steps: dict[tuple[str, int, str], _Steps] = {}
        self._parts: dict[Direction, set[str]] = {}
        """The tariffs and components that each direction's last whole reading had."""
        self.currencies: dict[Direction, str | None] = {}
        """The directions that have a tariff. A tariff need not name its currency."""

    def hurry(self) -> None:
        """Make the next poll read everything."""
        self._tariffs = None
        self._combined.clear()

    async def read(self, sources: tuple[ProgramList, ...], now: int) -> PollResult:
        """GET the intervals of the home's tariffs. It raises if no direction can be priced."""
        kept, self._tariffs = self._tariffs, None
        if kept and kept.sources == sources and now < kept.expires:
            tariffs, recent = kept, {}
        else:
            programs = await get_programs(self._connection, FunctionSet.PRICING, sources)
            choice = await self._components.choose(programs, now)
            expires = min(now + programs.poll_rate, programs.expires)
            tariffs, recent = _TariffList(sources, programs, choice, expires), self._combined
        result = replace(tariffs.result, records=[], stale=set(), unknown=set())
        result.problems = [*result.problems]
        result.expire_at(tariffs.expires)
        self._combined = await self._get_combined(tariffs.choice, recent, result, now)
        if unknown := self._unknown_components(tariffs.choice) - tariffs.sought:
            tariffs.choice = await self._components.choose(result, now)
            tariffs.sought |= unknown
        choice = tariffs.choice
        found, failures = await self._get_intervals(choice, result, now)
        self._mark_failures(choice, failures, result)
        await self._add_prices(found, result, now)
        # Only a combined list tells of a new component, so only then can the tariffs rest.
        covered = all(each.tariff in self._combined for each in choice.components)
        if self._combined and covered and not failures:
            self._tariffs = tariffs
        return result

    async def _get_combined(
        self, choice: TariffChoice, recent: dict[str, _Combined], result: PollResult, now: int
    ) -> dict[str, _Combined]:
        """GET each tariff's combined list. Without it, each component's own list is read."""
        found = {}
        for tariff, each in {each.tariff: each for each in choice.components}.items():
            known = recent.get(tariff)
            if each.combined_list and not (known and now < known.expires):
                try:
                    excerpt = await self._events.get_list(
                        each.combined_list, each.program, now, LONG_SEARCH
                    )
                except RESOURCE_ERRORS as err:
                    result.problems.append(f"a tariff's combined list can't be read: {err}")
                    continue
                rate = poll_rate(excerpt.node, result.poll_rate) if excerpt else 0
                known = excerpt and _Combined(excerpt, now + min(rate, DEFAULT_POLL_RATE))
            if each.combined_list and known:
                found[tariff] = known
                result.note(known.excerpt)
                result.expire_at(known.expires)
        return found

    def _unknown_components(self, choice: TariffChoice) -> set[str | None]:
        """The components that the combined lists name, and that we have not heard of."""
        named = {_owner(node) for each in self._combined.values() for node in each.excerpt.items}
        return named - {each.node.href for each in choice.components}

    async def _get_intervals(
        self, choice: TariffChoice, result: PollResult, now: int
    ) -> tuple[list[_Interval], list[_Missing]]:
        failures = [(each.tariff, each.direction, each.error) for each in choice.failures]
        owned: defaultdict[str | None, list[Node]] = defaultdict(list)
        for combined in self._combined.values():
            for node in combined.excerpt.items:
                owned[_owner(node)].append(node)
        # An interval that belongs to no known component may be a part of any price.
        trusted = not self._unknown_components(choice)
        found: list[_Interval] = []
        for each in choice.components:
            events = []
            if trusted and each.tariff in self._combined:
                events = result.add(owned[each.node.href], each.program, read_time_tariff_interval)
            elif each.directions and each.is_near(now):
                try:
                    events = await self._events.add_events(result, each.node, each.program, now)
                except RESOURCE_ERRORS as err:
                    result.problems.append(f"a rate component can't be read: {err}")
                    failures += [(each.program.key, way, err) for way in each.directions]
            elif each.directions and each.span.start > now:
                result.end_at(each.span.start)
            found += [(each, node, record) for node, record in events]
        return found, failures

    def _mark_failures(
        self, choice: TariffChoice, failures: list[_Missing], result: PollResult
    ) -> None:
        """Say which directions the failures leave stale, and which unknown."""
        for part, way, error in failures:
            result.stale.add(way)
            if part not in self._parts.get(way, ()):
                result.unknown.add(way)
            if not isinstance(error, RefusedError | NotFoundError):
                result.come_back(_RETRY_AFTER)
        currencies = {way: each.currency for each in choice.components for way in each.directions}
        # The tracker has to hear when a price that it shows no longer holds.
        loses_a_price = any(self._parts.get(way) for way in result.unknown)
        if failures and not currencies.keys() - result.stale and not loses_a_price:
            raise failures[0][2]
        for way in {*self._parts, *currencies} - (result.stale - result.unknown):
            own = [] if way in result.stale else choice.components
            parts = ((each.tariff, each.program.key) for each in own if way in each.directions)
            self._parts[way] = {key for keys in parts for key in keys}
        self.currencies = currencies

    async def _add_prices(self, found: list[_Interval], result: PollResult, now: int) -> None:
        portion = max(len(found) // _PORTIONS, _SMALLEST_PORTION)
        pause = _LONG_PAUSE if portion > _SMALLEST_PORTION else _PAUSE
        # The present price is shown only when the first portion is in.
        wanted, allowance = {}, portion if self._steps else _SMALLEST_PORTION
        for component, node, record in sorted(found, key=lambda each: each[2].event.start):
            event, href = record.event, node.link("ConsumptionTariffIntervalListLink")
            their_now = self._context.clock(event).theirs(now)
            key = (event.key, event.start, href or "")
            steps: list[_Step] | None = None if record.unreadable else []
            priced = component.directions and not (record.unreadable or record.withdrawn)
            if priced and (inline := _inline_steps(node)) is not None:
                steps = inline
            elif priced and their_now >= event.end and key in self._steps:
                # A past price is not read again, but still shows which component is the main one.
                wanted[key], steps = self._steps[key], self._steps[key].steps
            elif priced and href and their_now < event.end:
                known = self._steps.get(key)
                soon = event.start <= their_now + _SOON
                if soon or (allowance and (not known or now - known.read_at > _LATER_AGE)):
                    allowance -= not soon
                    known = self._steps[key] = await self._get_steps(href, result, known, now)
                if known:
                    wanted[key], steps = known, known.steps
                else:
                    steps = None
                    result.come_back(pause)
            _price(record, component, steps)
        self._steps = wanted

    async def _get_steps(
        self, href: str, result: PollResult, known: _Steps | None, now: int
    ) -> _Steps:
        try:
            nodes = await self._connection.get_list(href, "ConsumptionTariffInterval")
            steps = [_step(each) for each in nodes]
        except RESOURCE_ERRORS as err:
            result.problems.append(f"a price can't be read: {err}")
            result.come_back(_RETRY_AFTER)
            if known and now - known.read_at < result.poll_rate + _GRACE:
                return known
            steps = []
        return _Steps(now, steps)


def _step(node: Node) -> _Step:
    return _Step(
        bounded(node, "consumptionBlock", 0, 255) or 0,
        bounded(node, "startValue", 0, 2**48) or 0,
        bounded(node, "price", -(2**31), 2**31),
    )


def _inline_steps(interval: Node) -> list[_Step] | None:
    """The prices that CSIP-AUS 1.3 puts in the interval itself, if they are all there."""
    for summary in own_or_csip_aus(interval, "ConsumptionTariffIntervalListSummary"):
        nodes = own_or_csip_aus(summary, "ConsumptionTariffInterval")
        with suppress(ProtocolError):
            if nodes and summary.integer_attr("all") in (None, len(nodes)):
                return [_step(each) for each in nodes]
    return None


def _owner(interval: Node) -> str | None:
    return next((each.href for each in own_or_csip_aus(interval, "RateComponentLink")), None)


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
            "total": measure.total,
            "flow_rates": list(component.flow_rates),
        },
    )
