"""Decides what a meter's readings mean. No I/O."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from itertools import count, product

from .channels import (
    COUNTED,
    Channel,
    Direction,
    IntervalSource,
    Point,
    Quantity,
    Service,
    Source,
    Statistic,
)
from .resources import MeterReading, ReadingType, UsagePoint

_UNITS: dict[int, tuple[Quantity, str | None]] = {
    5: (Quantity.CURRENT, "A"),
    6: (Quantity.TEMPERATURE, "K"),
    23: (Quantity.TEMPERATURE, "°C"),
    29: (Quantity.VOLTAGE, "V"),
    31: (Quantity.ENERGY, "J"),
    33: (Quantity.FREQUENCY, "Hz"),
    38: (Quantity.POWER, "W"),
    42: (Quantity.VOLUME, "m³"),
    61: (Quantity.APPARENT_POWER, "VA"),
    63: (Quantity.REACTIVE_POWER, "var"),
    65: (Quantity.POWER_FACTOR, None),
    71: (Quantity.APPARENT_ENERGY, "VAh"),
    72: (Quantity.ENERGY, "Wh"),
    73: (Quantity.REACTIVE_ENERGY, "varh"),
    119: (Quantity.VOLUME, "ft³"),
    122: (Quantity.FLOW, "ft³/h"),
    125: (Quantity.FLOW, "m³/h"),
    128: (Quantity.VOLUME, "gal"),
    129: (Quantity.FLOW, "gal/h"),
    130: (Quantity.VOLUME, "L"),
    131: (Quantity.FLOW, "L/h"),
    132: (Quantity.ENERGY, "BTU"),
    133: (Quantity.POWER, "BTU/h"),
    134: (Quantity.VOLUME, "L"),
    137: (Quantity.FLOW, "L/h"),
    140: (Quantity.PRESSURE, "Pa"),
    155: (Quantity.PRESSURE, "Pa"),
    169: (Quantity.ENERGY, "thm"),
}
# Imperial gallons become litres, lest they be taken for US gallons.
_FACTORS = {130: Decimal("4.54609"), 131: Decimal("4.54609")}
_DIRECTIONS = {
    0: Direction.IMPORT,
    1: Direction.IMPORT,
    2: Direction.LAGGING,
    3: Direction.LEADING,
    4: Direction.NET,
    19: Direction.EXPORT,
    20: Direction.TOTAL,
    21: Direction.TOTAL,
}
_PHASES = {
    0: None,
    224: None,
    128: "A",
    64: "B",
    32: "C",
    129: "AN",
    65: "BN",
    33: "CN",
    132: "AB",
    66: "BC",
    40: "CA",
}
_STATISTICS = {0: None, 2: None, 12: None, 8: Statistic.PEAK, 9: Statistic.MINIMUM}
_SERVICES = {
    0: Service.ELECTRICITY,
    1: Service.GAS,
    2: Service.WATER,
    5: Service.HEAT,
    6: Service.COOLING,
}
_DIRECTED = COUNTED | {Quantity.POWER, Quantity.APPARENT_POWER, Quantity.REACTIVE_POWER}
_SIGNED = {Quantity.POWER, Quantity.REACTIVE_POWER}

_REGISTERS, _PRESENT_VALUES = (0, 1, 3, 9), (0, 6, 12)  # AccumulationBehaviourType
_DELTA_DATA, _INSTANTANEOUS = 4, 12
_CUMULATIVE = 3  # the sum of past billing periods
_AVERAGE = 2  # DataQualifierType
_MIRROR, _PREMISES, _NOT_THE_SUPPLY = 0b1, 0b10, 0b1001100  # RoleFlagsType
_MOST_TIERS, _MOST_BLOCKS = 15, 16  # TOUType, ConsumptionBlockType

_SAYS_TIERS = re.compile(r"\btou\b|time.of.use", re.IGNORECASE)
_SAYS_PEAK = re.compile(r"\bmax|\bpeak", re.IGNORECASE)
_MAY_BE_TOTAL = re.compile(r"^$|summation|energy|\bk?wh\b", re.IGNORECASE)
_MAY_BE_EXPORT = re.compile(
    r"^$|^(?!.*(max|peak|summ|wh|ah|rh)).*(receiv|revers|export)", re.IGNORECASE
)


@dataclass
class Layout:
    """Channels by key, and where each is read. A second source is taken from the first."""

    channels: dict[str, Channel] = field(default_factory=dict)
    sources: dict[str, tuple[Source, ...]] = field(default_factory=dict)
    intervals: dict[str, list[IntervalSource]] = field(default_factory=dict)


@dataclass(frozen=True)
class _Candidate:
    channel: Channel
    reading: MeterReading
    type: ReadingType

    @property
    def scale(self) -> Decimal:
        return Decimal(10) ** self.type.power_of_ten_multiplier * _FACTORS.get(self.type.uom, 1)

    @property
    def tiered(self) -> bool:
        return self.type.number_of_tou_tiers > 0 or self.type.number_of_consumption_blocks > 0

    @property
    def rank(self) -> tuple[bool | str, ...]:
        """Among readings of one meaning, the lowest is the freshest."""
        return (
            self.type.accumulation_behaviour == _CUMULATIVE,
            self.tiered,
            self.type.flow_direction == 0,
            self.type.data_qualifier == _AVERAGE,
            self.type.accumulation_behaviour != _INSTANTANEOUS,
            self.channel.unit not in ("W", "Wh"),
            bool(_SAYS_TIERS.search(self.reading.description)),
            bool(_SAYS_PEAK.search(self.reading.description)),
            self.reading.mrid,
        )

    def source(self, *, in_sets: bool = False) -> Source:
        if self.reading.reading_link and not in_sets:
            return Source(self.reading.reading_link, False, self.scale)
        return Source(self.reading.reading_set_list_link or "", True, self.scale)


def name_points(points: Iterable[UsagePoint], known: Mapping[str, str]) -> dict[UsagePoint, Point]:
    """Give each point a key. `known` has earlier keys by mRID, which those points keep."""
    ordered = sorted(
        points,
        key=lambda each: (
            each.mrid not in known,
            bool(each.role_flags & _NOT_THE_SUPPLY),
            bool(each.role_flags & _MIRROR),
            not each.role_flags & _PREMISES,
            each.mrid,
        ),
    )
    named: dict[UsagePoint, Point] = {}
    for each in ordered:
        service = _SERVICES.get(each.service_category_kind, Service.OTHER)
        taken = {point.key for point in named.values()}
        wishes = [known[each.mrid]] if each.mrid in known else []
        wishes = [key for key in wishes if key.startswith(service)]
        if service is Service.ELECTRICITY and not each.role_flags & _NOT_THE_SUPPLY:
            wishes.append("")
        free = next(key for n in count(1) if (key := f"{service}_{n}") not in taken)
        key = next((key for key in wishes if key not in taken), free)
        named[each] = Point(key, service, each.mrid, each.description[:64])
    return named


def classify(
    layout: Layout, point: str, readings: Mapping[MeterReading, ReadingType | None]
) -> None:
    """Add a point's channels to a layout. A type of None could not be read."""
    candidates = [
        _Candidate(channel, reading, kind)
        for reading, kind in readings.items()
        if kind and (reading.reading_link or reading.reading_set_list_link)
        if (channel := _meaning(point, kind))
    ]
    unread = [reading.description for reading, kind in readings.items() if kind is None]
    values: dict[str, list[_Candidate]] = defaultdict(list)
    for each in sorted(_without_lone_phases(candidates, unread), key=lambda each: each.rank):
        key = each.channel.key
        if each.type.accumulation_behaviour != _DELTA_DATA:
            settled = _tie_broken(each, tied=key in values or bool(unread))
            values[settled.channel.key].append(settled)
        elif href := each.reading.reading_set_list_link:
            length = max(each.type.interval_length, 0)
            series = IntervalSource(href, each.scale, length, each.reading.description)
            layout.intervals.setdefault(key, []).append(series)
    for channel, sources in _channels(values, unread):
        layout.channels.setdefault(channel.key, channel)
        layout.sources.setdefault(channel.key, sources)


def _meaning(point: str, kind: ReadingType) -> Channel | None:
    """4.9: a reading with an unknown code is left out, not guessed at."""
    if not (
        kind.uom in _UNITS
        and kind.phase in _PHASES
        and kind.flow_direction in _DIRECTIONS
        and kind.data_qualifier in _STATISTICS
    ):
        return None
    quantity, unit = _UNITS[kind.uom]
    statistic = _STATISTICS[kind.data_qualifier]
    if quantity in COUNTED:
        register = kind.accumulation_behaviour in _REGISTERS
        if statistic or not (register or kind.accumulation_behaviour == _DELTA_DATA):
            return None
        if kind.accumulation_behaviour == 0 and kind.interval_length:
            return None
    elif kind.accumulation_behaviour not in _PRESENT_VALUES:
        return None
    elif kind.interval_length >= 60 and kind.accumulation_behaviour != _INSTANTANEOUS:
        statistic = statistic or Statistic.AVERAGE
    direction = _DIRECTIONS[kind.flow_direction] if quantity in _DIRECTED else None
    return Channel(quantity, unit, point, direction, statistic, _PHASES[kind.phase])


def _without_lone_phases(candidates: list[_Candidate], unread: list[str]) -> Iterator[_Candidate]:
    """A meter that gives power or energy for one phase alone means its whole supply (annex C)."""

    def family(each: _Candidate) -> tuple[object, ...]:
        intervals = each.type.accumulation_behaviour == _DELTA_DATA
        return each.channel.quantity, each.channel.statistic, intervals

    phases = defaultdict(set)
    for each in candidates:
        phases[family(each)].add(each.channel.phase)
    for each in candidates:
        lone = each.channel.quantity in _DIRECTED and len(phases[family(each)]) == 1
        # One line's fellows may be among the unread. A reading across two lines needs none.
        if lone and (not unread or each.channel.phase in ("AB", "BC", "CA")):
            yield replace(each, channel=replace(each.channel, phase=None))
        else:
            yield each


def _tie_broken(candidate: _Candidate, *, tied: bool) -> _Candidate:
    """Older agents give maximum demand the type of demand. Only the description differs."""
    channel, description = candidate.channel, candidate.reading.description
    tied |= candidate.type.data_qualifier == _AVERAGE and channel.direction is Direction.EXPORT
    if tied and channel.quantity not in COUNTED and _SAYS_PEAK.search(description):
        return replace(candidate, channel=replace(channel, statistic=Statistic.PEAK))
    return candidate


def _channels(
    values: Mapping[str, list[_Candidate]], unread: list[str]
) -> Iterator[tuple[Channel, tuple[Source, ...]]]:
    for alike in values.values():
        best = alike[0]
        channel = best.channel
        for each in alike:
            yield from _tiers(each)
        if channel.quantity in _DIRECTED - COUNTED and not channel.statistic:
            yield from _present_flow(best, values, unread)
            continue
        # Time-of-use totals lag, so they never stand in for a summation that failed to load.
        lags = best.tiered or _SAYS_TIERS.search(best.reading.description)
        if not (lags and any(map(_MAY_BE_TOTAL.search, unread))):
            yield channel, (best.source(),)


def _present_flow(
    best: _Candidate, values: Mapping[str, list[_Candidate]], unread: list[str]
) -> Iterator[tuple[Channel, tuple[Source, ...]]]:
    """One signed channel from a net reading, from two directions, or from a signed import."""
    channel = best.channel

    def source(direction: Direction) -> Source | None:
        found = values.get(replace(channel, direction=direction).key)
        return found[0].source() if found else None

    signed = replace(channel, direction=None)
    net, forward, reverse = map(source, (Direction.NET, Direction.IMPORT, Direction.EXPORT))
    if channel.direction not in (Direction.NET, Direction.IMPORT, Direction.EXPORT):
        yield channel, (best.source(),)
    elif net:
        yield signed, (net,)
    elif forward and reverse and channel.quantity in _SIGNED:
        yield signed, (forward, reverse)
    elif reverse:
        yield channel, (best.source(),)
    elif not any(map(_MAY_BE_EXPORT.search, unread)):
        yield signed, (best.source(),)


def _tiers(candidate: _Candidate) -> Iterator[tuple[Channel, tuple[Source, ...]]]:
    """10.4.3.5: the present ReadingSet has a Reading for each tier and block."""
    channel, kind = candidate.channel, candidate.type
    if not candidate.reading.reading_set_list_link or not (channel.cumulative or channel.statistic):
        return
    tiers = min(kind.number_of_tou_tiers, _MOST_TIERS)
    if not tiers and _SAYS_TIERS.search(candidate.reading.description):
        tiers = _MOST_TIERS
    blocks = min(kind.number_of_consumption_blocks, _MOST_BLOCKS)
    for tier, block in product(range(tiers + 1), range(blocks + 1)):
        if tier or block:
            yield replace(channel, tier=tier, block=block), (candidate.source(in_sets=True),)
