"""Decides which of a point's readings each channel is read from. No I/O."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from typing import NamedTuple

from . import codes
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
from .resources import MeterReading, ReadingType

_SIGNED = {Quantity.POWER, Quantity.REACTIVE_POWER}
_MOST_TIERS, _MOST_BLOCKS = 15, 16  # TOUType, ConsumptionBlockType


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])(?:{pattern})(?![a-z])", re.IGNORECASE)


_BETWEEN_JOINED_WORDS = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")
_SAYS_TIERS = _words(r"tou|time.of.(?:use|day)|tier(?:s|ed)?")
_SAYS_BLOCKS = _words(r"blocks?")
_SAYS_PART = _words(
    r"(?:on|off|mid)?peak|shoulder|rates?|tariffs?|prev(?:ious)?|last|prior|billing|billed"
    r"|(?:to|yester)?day|daily|month(?:ly)?"
)
_SAYS_DEVICE = _words(r"solar|pv|generat\w*|production|inverter|battery|ev(?:se)?|charger")
_SAYS_LINE = _words(r"(?:phase|line|leg).?[abc123]|l[123]")
_LINE_LETTERS = str.maketrans("123", "ABC")
_SAYS_IMPORT = _words(r"deliver\w*|del|dlvd|forward|fwd|import\w*")
_SAYS_STATISTIC = {
    Statistic.PEAK: _words(r"max\w*|peak\w*"),
    Statistic.MINIMUM: _words(r"min(?:imum)?(?<!\d.min)(?<!\dmin)"),
    Statistic.AVERAGE: _words(r"avg|average|\d+.?min\w*"),
}
_SAYS_DIRECTION = {
    Direction.EXPORT: _words(r"receiv\w*|rec|rcvd?|revers\w*|export\w*"),
    Direction.NET: _words(r"net"),
}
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


class _Candidate(NamedTuple):
    channel: Channel
    reading: MeterReading
    type: ReadingType
    side_commodity: bool

    @property
    def tiered(self) -> bool:
        return self.type.number_of_tou_tiers > 0 or self.type.number_of_consumption_blocks > 0

    @property
    def intervals(self) -> bool:
        return self.type.accumulation_behaviour == codes.DELTA_DATA

    @property
    def past(self) -> bool:
        return self.type.accumulation_behaviour == codes.CUMULATIVE

    @property
    def lines(self) -> set[str]:
        return set(self.channel.phase or "") - {"N"}

    @property
    def named_for_one_line(self) -> bool:
        return len(_SAYS_LINE.findall(self.spaced_description)) == 1

    @property
    def spaced_description(self) -> str:
        """With only 32 characters, makers run words together: CurrentMaxDemand."""
        return _BETWEEN_JOINED_WORDS.sub(" ", self.reading.description)

    @property
    def described(self) -> Channel:
        """Its channel, going by its description where that says more than the type."""
        channel = self.channel
        if not (channel.counted or channel.statistic):
            said = (each for each, words in _SAYS_STATISTIC.items() if self.says(words))
            channel = replace(channel, statistic=next(said, None))
        if channel.direction is Direction.IMPORT and not self.says(_SAYS_IMPORT):
            ways = (each for each, words in _SAYS_DIRECTION.items() if self.says(words))
            channel = replace(channel, direction=next(ways, Direction.IMPORT))
        return channel

    @property
    def rank(self) -> tuple[bool | str, ...]:
        """Among readings of one meaning, the lowest is the home's, and the freshest."""
        return (
            self.side_commodity,
            self.past,
            codes.spans_a_period(self.type),
            self.tiered,
            self.type.flow_direction == 0,
            self.type.data_qualifier == codes.AVERAGE,
            self.type.accumulation_behaviour != codes.INSTANTANEOUS,
            self.channel.unit not in ("W", "Wh"),
            self.described != self.channel,
            self.says(_SAYS_DEVICE),
            self.named_for_one_line,
            self.says(_SAYS_PART),
            self.says(_SAYS_TIERS) or self.says(_SAYS_BLOCKS),
            self.type.phase not in (0, codes.ALL_PHASES),
            codes.is_demand(self.type),
            self.reading.mrid,
        )

    def says(self, words: re.Pattern[str]) -> bool:
        return any(map(words.search, (self.reading.description, self.spaced_description)))

    def source(self, *, in_sets: bool = False) -> Source:
        if self.reading.reading_link and not in_sets:
            return Source(self.reading.reading_link, False, codes.scale(self.type))
        return Source(self.reading.reading_set_list_link or "", True, codes.scale(self.type))


def classify(
    layout: Layout,
    point: str,
    readings: Mapping[MeterReading, ReadingType | None],
    service: Service = Service.ELECTRICITY,
) -> None:
    """Add a point's channels to a layout. A type of None could not be read."""
    candidates = [
        _Candidate(channel, reading, kind, codes.is_side_commodity(service, kind))
        for reading, kind in readings.items()
        if kind and (reading.reading_link or reading.reading_set_list_link)
        if (channel := codes.meaning(Point(point, service, "", ""), kind))
    ]
    unread = [reading.description for reading, kind in readings.items() if kind is None]
    candidates = _with_named_lines(candidates, unread)
    values: dict[str, list[_Candidate]] = defaultdict(list)
    for each in sorted(_with_whole_supply(candidates, unread), key=lambda each: each.rank):
        key = each.channel.key
        if not each.intervals:
            settled = _tie_broken(each, tied=key in values or bool(unread))
            values[settled.channel.key].append(settled)
        elif href := each.reading.reading_set_list_link:
            length = max(each.type.interval_length, 0)
            series = IntervalSource(href, codes.scale(each.type), length, each.reading.description)
            layout.intervals.setdefault(key, []).append(series)
    for channel, sources in _channels(values, unread):
        layout.channels.setdefault(channel.key, channel)
        layout.sources.setdefault(channel.key, sources)


def _named_lines(description: str) -> set[str]:
    named = _SAYS_LINE.findall(_BETWEEN_JOINED_WORDS.sub(" ", description))
    return {each[-1].upper().translate(_LINE_LETTERS) for each in named}


def _with_named_lines(candidates: list[_Candidate], unread: list[str]) -> list[_Candidate]:
    """Where a meter shows several lines, a reading that is named for one is that line's alone."""
    descriptions = [*unread, *(each.reading.description for each in candidates)]
    lines = set[str]().union(*map(_named_lines, descriptions), *(each.lines for each in candidates))

    def tagged(each: _Candidate) -> _Candidate:
        if each.type.phase or not each.named_for_one_line:
            return each
        (line,) = _named_lines(each.reading.description)
        return each._replace(channel=replace(each.channel, phase=line))

    return [*map(tagged, candidates)] if len(lines) > 1 else candidates


def _with_whole_supply(candidates: list[_Candidate], unread: list[str]) -> Iterator[_Candidate]:
    """A meter may tag its whole supply with the lines that it is wired to (annex C)."""

    def family(each: _Candidate) -> tuple[object, ...]:
        return each.channel.quantity, each.channel.statistic, each.intervals

    families = defaultdict(list)
    for each in candidates:
        families[family(each)].append(each)
    supplied = (each for each in candidates if each.channel.quantity in codes.SUPPLIED)
    single_lines = {line for each in supplied if len(each.lines) == 1 for line in each.lines}
    for each in candidates:
        fellows = families[family(each)]
        if not each.lines or each.channel.quantity not in codes.DIRECTED:
            whole = False
        elif len(each.lines) > 1:
            whole = _spans_the_supply(each, fellows)
        else:
            # One line's fellows may be among the unread.
            whole = not unread and single_lines <= each.lines and _is_only_line(each, fellows)
        if whole:
            yield each._replace(channel=replace(each.channel, phase=None))
        if not whole or any(other.channel.phase != each.channel.phase for other in fellows):
            yield each


def _spans_the_supply(candidate: _Candidate, fellows: list[_Candidate]) -> bool:
    """Whether a reading across two lines leaves no third line out."""
    return all(
        each.lines <= candidate.lines and each.type.phase != codes.ALL_PHASES
        for each in fellows
        if each.channel.direction is candidate.channel.direction
    )


def _is_only_line(candidate: _Candidate, fellows: list[_Candidate]) -> bool:
    """Whether one line is all there is: no other is named, and no whole stands beside it."""
    if any(each.channel.phase not in (None, candidate.channel.phase) for each in fellows):
        return False
    tagged = {each.channel.direction for each in fellows if each.lines}
    if not candidate.channel.counted:
        tagged.add(Direction.NET)
    return not any(each.described.direction in tagged for each in fellows if not each.lines)


def _tie_broken(candidate: _Candidate, *, tied: bool) -> _Candidate:
    """Older agents give maximum demand the type of demand. Only the description differs."""
    exported = candidate.channel.direction is Direction.EXPORT
    tied |= exported and candidate.type.data_qualifier == codes.AVERAGE
    return candidate._replace(channel=candidate.described) if tied else candidate


def _channels(
    values: Mapping[str, list[_Candidate]], unread: list[str]
) -> Iterator[tuple[Channel, tuple[Source, ...]]]:
    for alike in values.values():
        best = alike[0]
        channel = best.channel
        yield from _tiers_and_blocks(alike)
        if channel.quantity in codes.DIRECTED - COUNTED and not channel.statistic:
            yield from _present_flow(best, values, unread)
            continue
        # What lags or counts a part never stands in for a summation that failed to load.
        lesser = best.tiered or best.past or any(map(best.says, (_SAYS_TIERS, _SAYS_PART)))
        if not (channel.counted and lesser and any(map(_MAY_BE_TOTAL.search, unread))):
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


def _tiers_and_blocks(alike: list[_Candidate]) -> Iterator[tuple[Channel, tuple[Source, ...]]]:
    """Of twins that all claim tiers, the one that is named for them has them."""
    best = alike[0]
    offers = [
        (channel, each)
        for each in alike
        if (each.past, each.side_commodity) == (best.past, best.side_commodity)
        for channel in _cells(each)
    ]

    def rank(offer: tuple[Channel, _Candidate]) -> tuple[bool, ...]:
        channel, each = offer
        named = each.says(_SAYS_TIERS if channel.tier else _SAYS_BLOCKS)
        return each.says(_SAYS_PART), not named, not each.says(_SAYS_TIERS), not each.tiered

    for channel, each in sorted(offers, key=rank):
        yield channel, (each.source(in_sets=True),)


def _cells(candidate: _Candidate) -> Iterator[Channel]:
    """10.4.3.5: the present ReadingSet has a Reading for each tier and block."""
    channel, kind = candidate.channel, candidate.type
    if not candidate.reading.reading_set_list_link or not (channel.cumulative or channel.statistic):
        return
    tiers = min(kind.number_of_tou_tiers, _MOST_TIERS)
    if not tiers and candidate.says(_SAYS_TIERS):
        tiers = _MOST_TIERS
    blocks = min(kind.number_of_consumption_blocks, _MOST_BLOCKS)
    for tier, block in product(range(tiers + 1), range(blocks + 1)):
        if tier or block:
            yield replace(channel, tier=tier, block=block)
