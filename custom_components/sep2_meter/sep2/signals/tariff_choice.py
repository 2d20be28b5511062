"""Finds the rate components that make up the home's prices (10.5.3.2, 10.5.3.7)."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ..channels import Direction
from ..connection import Connection
from ..errors import NotFoundError, ProtocolError, RefusedError, Sep2Error
from ..resources import ReadingType
from ..utility.currencies import CURRENCIES
from ..utility.values import bounded, own_or_csip_aus, required, scaled
from ..xml import Node
from .event_lists import AHEAD, BEHIND, EventList
from .programs import RESOURCE_ERRORS, PollResult
from .records import Context, Program
from .resources import FOR_EVER
from .schedule import Period

_BOTH_WAYS = (Direction.IMPORT, Direction.EXPORT)
_REVERSE, _TOTALS = 19, (20, 21)
_FLOWS = {0: (Direction.IMPORT,), 1: (Direction.IMPORT,), 4: _BOTH_WAYS, 19: (Direction.EXPORT,)}
_FLOWS |= dict.fromkeys(_TOTALS, _BOTH_WAYS)
_WATT_HOURS, _ELECTRICITY = 72, (0, 1, 2)
_NO_CURRENCY = 999
_PREMISES, _VEHICLE, _GENERATOR, _SUBMETER = 0x02, 0x04, 0x08, 0x40  # RoleFlagsType
# Some servers list components for every day. Those of other days are looked at only in turn.
_FEW_COMPONENTS = 8
_SECOND_LOOKS_PER_POLL = 2
_REFUSAL_REST = 900
_ALWAYS = Period(0, FOR_EVER)


class Rank(NamedTuple):
    """Compared as a tuple: the lowest is followed, so the supply goes before an appliance."""

    for_an_appliance: bool
    primacy: int


class Measure(NamedTuple):
    """What a component's ReadingType says that it charges for."""

    directions: tuple[Direction, ...]
    reverse: bool = False
    total: bool = False
    """Whether it charges for each kWh, whichever way that goes."""
    unit_power: int = 0
    tiered_blocks: bool = False


@dataclass(frozen=True, slots=True)
class Component:
    """A rate component. One that doesn't price the home's energy has no directions."""

    node: Node
    program: Program
    tariff: str
    rank: Rank
    measure: Measure
    directions: tuple[Direction, ...]
    currency: str | None
    price_power: int
    flow_rates: tuple[float, float | None]
    combined_list: Node | None
    """The link to the intervals of all its tariff's components (CSIP-AUS 1.3)."""
    span: Period = _ALWAYS
    """When it has intervals, on our clock."""

    def is_near(self, now: int) -> bool:
        """Whether it may have intervals within the horizon."""
        return self.span.start < now + AHEAD and self.span.end > now - BEHIND


class Failure(NamedTuple):
    """A tariff that can't be read, and what it may have had."""

    tariff: str
    rank: Rank
    direction: Direction
    error: Sep2Error


@dataclass(slots=True)
class TariffChoice:
    """The followed tariffs' components, and the failures that leave a direction unpriced."""

    components: list[Component] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)


class _Inspection(NamedTuple):
    at: int
    length: str | None
    measure: Measure
    span: Period


class Components:
    """Chooses the tariff for each direction, reading no more of the others than that takes."""

    def __init__(self, connection: Connection, context: Context) -> None:
        self._connection, self._context = connection, context
        self._looks: dict[str, dict[str, _Inspection]] = {}
        self._offers: dict[str, set[tuple[Rank, Direction]]] = {}
        self._refusals: dict[str, tuple[int, Sep2Error]] = {}

    async def choose(self, result: PollResult, now: int) -> TariffChoice:
        """10.5.3.7: follow one provider. A gap in its prices is not filled with another's."""
        found = TariffChoice()
        best: dict[Direction, Rank] = {}
        for profile, program in self._candidates(result, now):
            rank = Rank(False, program.primacy)
            if len(best) == len(_BOTH_WAYS) and max(best.values()) < rank:
                break
            try:
                components = await self._read(profile, program, now)
            except RESOURCE_ERRORS as err:
                result.problems.append(f"a tariff can't be read: {err}")
                offers = self._offers.get(program.key, {(rank, way) for way in _BOTH_WAYS})
                found.failures += [Failure(program.key, at, way, err) for at, way in offers]
            else:
                found.components += components
                offers = {(each.rank, way) for each in components for way in each.directions}
                self._offers[program.key] = offers
            for offered, way in offers:
                best[way] = min(best.get(way, offered), offered)
        for memory in (self._looks, self._offers, self._refusals):
            for key in memory.keys() - {program.key for _, program in result.programs}:
                del memory[key]
        return self._best_of(found, best)

    def _best_of(self, found: TariffChoice, best: dict[Direction, Rank]) -> TariffChoice:
        followed = [
            replace(each, directions=tuple(w for w in each.directions if best[w] == each.rank))
            for each in found.components
        ]
        tariffs = {each.tariff for each in followed if each.directions}
        priced = {way for each in followed for way in each.directions}
        failures = [
            each
            for each in found.failures
            if best[each.direction] == each.rank
            # One of equal standing that we have never seen into is no reason to doubt a price.
            if each.tariff in self._offers or each.direction not in priced
        ]
        return TariffChoice([each for each in followed if each.tariff in tariffs], failures)

    def _candidates(self, result: PollResult, now: int) -> list[tuple[Node, Program]]:
        """The retail tariffs in effect. Only a server with none has its others considered."""
        found: defaultdict[tuple[bool, bool], list[tuple[Node, Program]]] = defaultdict(list)
        for profile, program in result.programs:
            # What is garbled here is taken as not said, so the tariff stays a candidate.
            other_service = pending = local = False
            with suppress(ProtocolError):
                other_service = bool(profile.integer("serviceCategoryKind"))
                other_service |= profile.integer("currency") == _NO_CURRENCY
                local = bool(profile.flag("localPrice"))
                effective = self._context.clock(program).ours(profile.integer("dateEffective") or 0)
                if pending := effective > now:
                    result.expire_at(effective)
            if not other_service:
                found[pending, local].append((profile, program))
        return found[min(found)] if found else []

    async def _read(self, profile: Node, program: Program, now: int) -> list[Component]:
        until, refusal = self._refusals.get(program.key, (0, None))
        if refusal and now < until:
            raise refusal.with_traceback(None)
        try:
            return await self._get_components(profile, program, now)
        except RefusedError as err:
            if err.status and program.key not in self._offers:
                self._refusals[program.key] = (now + _REFUSAL_REST, err)
            raise

    async def _get_components(self, profile: Node, program: Program, now: int) -> list[Component]:
        code = profile.integer("currency")
        if code and code not in CURRENCIES:
            raise ProtocolError(f"the tariff's currency {code} is not in ISO 4217")
        price_power = bounded(profile, "pricePowerOfTenMultiplier", -9, 9) or 0
        nodes = {each.text("mRID") or each.href or "": each for each in await self._list(profile)}
        looks = self._looks[program.key] = {
            key: look for key, look in self._looks.get(program.key, {}).items() if key in nodes
        }
        links = own_or_csip_aus(profile, "CombinedTimeTariffIntervalListLink")
        combined = next((each for each in links if each.href), None)
        many = len(nodes) > _FEW_COMPONENTS
        in_turn = sorted(looks, key=lambda key: looks[key].at)[:_SECOND_LOOKS_PER_POLL]
        measures: dict[str, Measure] = {}
        components = []
        for key, node in nodes.items():
            link, look = node.child("TimeTariffIntervalListLink"), looks.get(key)
            length = link.attr("all") if link else None
            # The one whose intervals have only just run out is the likeliest to get more.
            recent = look and now - AHEAD < look.span.end < now
            if not (look and many) or key in in_turn or look.length != length or recent:
                measure = await self._measure(node, measures, look)
                may_rest = many and measure.directions and not combined
                span = await self._span(link, program) if may_rest else _ALWAYS
                look = looks[key] = _Inspection(now, length, measure, span)
            if look.measure.directions or combined:
                components.append(
                    Component(
                        node=node,
                        program=replace(program, key=f"{program.key}/{key}"),
                        tariff=program.key,
                        rank=Rank(not _is_the_supply(node), program.primacy),
                        measure=look.measure,
                        directions=_directions(node, look.measure),
                        currency=CURRENCIES.get(code or 0),
                        price_power=price_power,
                        flow_rates=(_rate(node, "Start") or 0, _rate(node, "End")),
                        combined_list=combined,
                        span=look.span,
                    )
                )
        return components

    async def _list(self, profile: Node) -> list[Node]:
        link = profile.child("RateComponentListLink")
        if not (link and link.href):
            return []
        try:
            return await self._connection.get_list(link.href, "RateComponent")
        except NotFoundError:
            if link.attr("all") == "0":
                return []
            raise

    async def _measure(
        self, node: Node, read: dict[str, Measure], last: _Inspection | None
    ) -> Measure:
        try:
            href = required(node.link("ReadingTypeLink"), "a RateComponent's ReadingTypeLink")
            if href not in read:
                read[href] = _measure_of(await self._connection.get(href, "ReadingType"))
        except RESOURCE_ERRORS:
            if last:
                return last.measure
            raise
        return read[href]

    async def _span(self, link: Node | None, program: Program) -> Period:
        """Where it can't be told, the intervals are read, and any error is then theirs."""
        if link and link.href:
            with suppress(*RESOURCE_ERRORS):
                span = await EventList(self._connection, link.href, "TimeTariffInterval").span()
                # A list that is empty now may be filled at any time.
                if span and span.end:
                    return Period(*map(self._context.clock(program).ours, span))
        return _ALWAYS


def _measure_of(node: Node) -> Measure:
    kind = ReadingType.parse(node)
    if kind.uom != _WATT_HOURS or kind.commodity not in _ELECTRICITY:
        return Measure(())
    return Measure(
        directions=_FLOWS.get(kind.flow_direction, ()),
        reverse=kind.flow_direction == _REVERSE,
        total=kind.flow_direction in _TOTALS,
        unit_power=kind.power_of_ten_multiplier,
        tiered_blocks=bool(node.flag("tieredConsumptionBlocks")),
    )


def _directions(component: Node, measure: Measure) -> tuple[Direction, ...]:
    """A rate for what a generator makes is never the price of a kWh that is bought."""
    generator = (component.hex("roleFlags") or 0) & (_GENERATOR | _PREMISES) == _GENERATOR
    return tuple(way for way in measure.directions if not (generator and way is Direction.IMPORT))


def _is_the_supply(component: Node) -> bool:
    roles = component.hex("roleFlags") or 0
    # A home with solar panels is both the premises and a generator.
    return not roles & (_VEHICLE | _SUBMETER) and bool(roles & _PREMISES or not roles & _GENERATOR)


def _rate(component: Node, edge: str) -> float | None:
    if not (limit := component.child(f"flowRate{edge}Limit")):
        return None
    value = required(limit.integer("value"), "a flow rate's value")
    return scaled(value, bounded(limit, "multiplier", -9, 9) or 0)
