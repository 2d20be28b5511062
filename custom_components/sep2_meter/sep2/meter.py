"""A meter: survey it once, then read what was found."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial

from .channels import Channel, Direction, Quantity, Source
from .connection import Connection
from .continuity import Continuity, Mark
from .errors import ChangedError, LinkError, NotFoundError, ProtocolError
from .priority_lock import Priority
from .recent_total import RecentTotal
from .resources import Device, reading_start, reading_value
from .stuck_reading import Repeats, Witnesses
from .survey import Extras, Survey, Surveyor, get_capability, get_readings, get_usage_points
from .type_checker import TypeChecker
from .xml import Node

_CHECK_PAUSE_SECONDS = 60
_STILL_FRESH_SECONDS = 2
_REVIEW_PAUSE_SECONDS = 1  # a burst would come on top of power that is read each second

type _Values = dict[tuple[int, int], int | None]
"""Raw values by tier and block."""


@dataclass
class _Checked:
    """When a point's readings were last seen to be where the survey found them."""

    mark: Mark
    trusted_until: float = 0
    lock: asyncio.Lock = field(default_factory=asyncio.Lock)


class Meter:
    """A client of the Common Metering Profile."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.clock_offset: float | None = None
        """The meter's clock minus ours, in seconds. None where it serves no Time."""
        self._clock_ahead_of_loop: float | None = None
        self._survey: Survey | None = None
        self._surveyor = Surveyor(connection)
        self._extras = Extras(connection, attempts=1)
        self._checked: dict[str, _Checked] = {}
        self._types = TypeChecker(connection)
        self._repeats: dict[tuple[str, Source], Repeats] = defaultdict(Repeats)
        self._totals: dict[tuple[str, Direction | None], RecentTotal] = {}

    @property
    def server_time(self) -> float | None:
        """What the meter's clock shows now, even if ours has been set since it was read."""
        return None if self._clock_ahead_of_loop is None else _now() + self._clock_ahead_of_loop

    async def probe(self) -> None:
        """Raise unless this is a server that accepts us, in two requests."""
        # DeviceCapability alone proves nothing: a server may show it to anyone.
        await get_usage_points(self.connection, await get_capability(self.connection))

    async def keep_alive(self) -> None:
        """Make the smallest request, so that the meter doesn't close an idle connection."""
        await get_capability(self.connection)

    async def survey(self, known_points: Mapping[str, str] | None = None) -> Survey:
        """Find what the meter offers. `known_points` has earlier points' keys by mRID."""
        survey = await self._surveyor.survey(known_points or {})
        await self._read_clock(survey)
        self._checked = {key: _Checked(survey.began) for key in survey.listings}
        self._survey = survey
        return survey

    async def read(
        self, channels: Iterable[Channel], *, priority: Priority = Priority.NORMAL
    ) -> dict[str, Decimal | None]:
        """Read channels, by key, asking once for those that share a source. None is unknown."""
        survey, checked, channels = self._surveyed, self._checked, tuple(channels)
        try:
            raw = await self._read(survey, channels, priority)
            began = _now()
            # New firmware can put another reading at an old path, and always ends the connection.
            for point in {each.point for each in channels}:
                await self._check_if_restarted(point, checked[point], priority)
            for source, cells in raw.items():
                if any(each is not None for each in cells.values()):
                    await self._confirm_type(survey, source.href, cells.get((0, 0)), priority)
            if _now() - began > _STILL_FRESH_SECONDS:
                raw = await self._read(survey, channels, priority)
        except LinkError:
            for each in checked.values():
                each.trusted_until = 0
            raise
        if survey is not self._survey:
            raise ChangedError("the meter's readings moved while they were read")
        return {each.key: _value(each, survey.sources[each.key], raw) for each in channels}

    def repeated(self, channel: Channel) -> bool:
        """Whether a power channel's latest value came from Readings that had been served before."""
        found = [each for (key, _), each in self._repeats.items() if key == channel.key]
        return bool(found) and all(each.repeated for each in found)

    async def confirm_type(self, href: str, *, priority: Priority = Priority.NORMAL) -> None:
        """Raise `ChangedError` if a restart has changed the type of the series at an href."""
        await self._confirm_type(self._surveyed, href, None, priority)

    async def check(self) -> None:
        """Raise `ChangedError` if the firmware or the first point is not as surveyed."""
        if listings := self._surveyed.listings:
            await self._check(next(iter(listings)), Priority.NORMAL)
        else:
            await get_capability(self.connection)

    async def review(self) -> None:
        """Like `check`, but for all points and function sets. It also reads the clock."""
        survey = self._surveyed
        capability = await get_capability(self.connection)
        if capability.links() != survey.capability.links():
            raise self._changed("the meter offers other function sets")
        await asyncio.sleep(_REVIEW_PAUSE_SECONDS)
        points = await get_usage_points(self.connection, capability)
        if set(points) != {listing.point for listing in survey.listings.values()}:
            raise self._changed("the meter's usage points changed")
        for key, (point, readings) in survey.listings.items():
            if readings is not None:
                await asyncio.sleep(_REVIEW_PAUSE_SECONDS)
                check = partial(self._check, key, Priority.NORMAL)
                await self._extras.attempt(point.meter_reading_list_link, check)
        await asyncio.sleep(_REVIEW_PAUSE_SECONDS)
        await self._read_clock(survey)

    @property
    def _surveyed(self) -> Survey:
        if self._survey is None:
            raise ChangedError("the meter needs a survey")
        return self._survey

    def _changed(self, message: str) -> ChangedError:
        self._survey, self._surveyor = None, Surveyor(self.connection)
        self._types = TypeChecker(self.connection)
        self._repeats.clear()
        self._totals.clear()
        return ChangedError(message)

    async def _confirm_type(
        self, survey: Survey, href: str, value: int | None, priority: Priority
    ) -> None:
        if survey is not self._survey or not (seen := survey.types.get(href)):
            return
        closes = any(_now() < each.trusted_until for each in self._checked.values())
        changed = await self._types.has_changed(seen, value, priority, closes=closes)
        if changed and survey is self._survey:
            raise self._changed("a reading's type changed")

    async def _check_if_restarted(self, point: str, checked: _Checked, priority: Priority) -> None:
        connection = self.connection
        async with checked.lock:
            continuity = connection.since(checked.mark)
            trusted = continuity is Continuity.RECONNECTED and _now() < checked.trusted_until
            if continuity is Continuity.UNBROKEN or trusted:
                return
            after_reply = connection.mark()
            await self._check(point, priority)
            if connection.since(after_reply) is not Continuity.UNBROKEN:
                # A meter that closes after every reply would otherwise be checked at every reading.
                checked.trusted_until = _now() + _CHECK_PAUSE_SECONDS

    async def _check(self, key: str, priority: Priority) -> None:
        survey, connection = self._surveyed, self.connection
        if key not in survey.listings:
            return
        (point, readings), checked = survey.listings[key], self._checked[key]
        try:
            if await get_readings(connection, point, priority) != readings:
                raise self._changed("the meter's list of readings changed")
        except NotFoundError:
            raise self._changed("the meter's list of readings moved") from None
        mark = connection.mark()
        if key == next(iter(survey.listings)):
            node = await self._extras.get(survey.information_link, "DeviceInformation", priority)
            if node and Device.parse(survey.device.lfdi, node) != survey.device:
                raise self._changed("the meter has new firmware")
        checked.mark = mark

    async def _read_clock(self, survey: Survey) -> None:
        node = await self._extras.get(survey.capability.link("TimeLink"), "Time")
        with suppress(ProtocolError):
            if node and (now := node.integer("currentTime")):
                # The meter counts whole seconds, so on average it is half a second further on.
                self.clock_offset = now + 0.5 - time.time()
                self._clock_ahead_of_loop = now + 0.5 - _now()

    async def _read(
        self, survey: Survey, channels: Iterable[Channel], priority: Priority
    ) -> dict[Source, _Values]:
        raw: dict[Source, _Values] = {}
        for channel in channels:
            if (sources := survey.sources.get(channel.key)) is None:
                raise NotFoundError(f"the meter has no {channel.key}")
            old = set()
            for source in sources:
                if source in raw:
                    continue
                asked = _now()
                readings = await self._fetch(source, priority)
                raw[source] = {place: reading_value(each) for place, each in readings.items()}
                if node := readings.get((0, 0)):
                    value, start = raw[source][0, 0], reading_start(node)
                    if self._is_old(channel, sources, source, value, start):
                        old.add(source)
                if channel.quantity is Quantity.ENERGY and channel.unit == "Wh" and channel.whole:
                    self._note_total(channel, source, raw[source].get((0, 0)), asked)
            # While power flows one way, the other way's zero needs no new stamp.
            flowing = {each for each in sources if raw[each].get((0, 0))}
            if old and (not flowing or old & flowing):
                raise ProtocolError("the meter repeats an old reading")
        return raw

    def _note_total(self, channel: Channel, source: Source, raw: int | None, asked: float) -> None:
        if raw is not None:
            total = self._totals.setdefault((channel.point, channel.direction), RecentTotal())
            total.add(float(raw * source.scale), asked, _now())

    def _is_old(
        self,
        channel: Channel,
        sources: tuple[Source, ...],
        source: Source,
        value: int | None,
        start: int | None,
    ) -> bool:
        if channel.kind != "power":
            return False
        witnesses: Witnesses = ()
        if value is not None and channel.whole and channel.unit == "W":
            rates = _rates(value * float(source.scale), sources, source)
            witnesses = [
                (self._totals[channel.point, direction], watts)
                for direction, watts in rates.items()
                if (channel.point, direction) in self._totals
            ]
        meter_time = None if self.clock_offset is None else time.time() + self.clock_offset
        repeats = self._repeats[channel.key, source]
        return repeats.is_old(value, start, _now(), witnesses, meter_time)

    async def _fetch(self, source: Source, priority: Priority) -> dict[tuple[int, int], Node]:
        """A source's present Readings, by tier and block."""
        connection = self.connection
        if not source.in_sets:
            return {(0, 0): await connection.get(source.href, "Reading", priority=priority)}
        # 10.4.2: the newest set is first, and in it the total.
        sets = await connection.get_page(source.href, "ReadingSet", priority=priority, limit=1)
        if not (sets.items and (href := sets.items[0].link("ReadingListLink"))):
            return {}
        latest: dict[tuple[int, int], Node] = {}
        for reading in await connection.get_list(href, "Reading", priority=priority):
            place = reading.integer("touTier") or 0, reading.integer("consumptionBlock") or 0
            # A set may be a log of samples. Without times, the first is the total.
            first = reading_start(latest.setdefault(place, reading))
            if first is not None and (reading_start(reading) or 0) > first:
                latest[place] = reading
        return latest


def _rates(watts: float, sources: tuple[Source, ...], source: Source) -> dict[Direction, float]:
    """The watts at which totals count while one of power's sources reads so."""
    if source != sources[0] or watts < 0:
        return {Direction.EXPORT: abs(watts)}
    if watts or len(sources) > 1:
        return {Direction.IMPORT: watts}
    return {Direction.IMPORT: 0, Direction.EXPORT: 0}


def _value(
    channel: Channel, sources: tuple[Source, ...], raw: Mapping[Source, _Values]
) -> Decimal | None:
    terms = []
    for source in sources:
        if (value := raw[source].get((channel.tier, channel.block))) is None:
            return None
        terms.append(value * source.scale)
    # A negative import is already the net value, as on a Riva.
    if len(terms) == 1 or terms[0] < 0:
        return terms[0]
    return terms[0] - abs(terms[1])


def _now() -> float:
    return asyncio.get_running_loop().time()
