"""Finds what a server offers, by following links from its DeviceCapability."""

import asyncio
from collections import Counter, defaultdict
from collections.abc import Awaitable, Callable, Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial
from typing import NamedTuple

from . import limits
from .channels import Channel, IntervalSource, Point, Source
from .classify import Layout, classify
from .connection import Connection
from .continuity import Mark
from .errors import (
    NotAMeterError,
    NotFoundError,
    ProtocolError,
    RefusedError,
    StrainError,
    UnreachableError,
)
from .interval_candidates import best_first
from .peer import OUR_MIRROR
from .points import name_points
from .priority_lock import Priority
from .resources import Device, MeterReading, ReadingType, UsagePoint
from .xml import Node

_REST_SECONDS = 10 * 60


class PointReadings(NamedTuple):
    """A UsagePoint and its MeterReadings, which are None where they could not be read."""

    point: UsagePoint
    readings: frozenset[MeterReading] | None


class SeenType(NamedTuple):
    """A ReadingType, where it is, and when it was read."""

    type: ReadingType
    href: str | None
    mark: Mark


@dataclass(frozen=True)
class Survey:
    """What a server offers."""

    device: Device
    points: Mapping[str, Point]
    channels: Mapping[str, Channel]
    intervals: Mapping[str, IntervalSource]
    """Past intervals, by the key of the register that they add up to."""
    complete: bool
    """False where some part could not be read, so that another survey may find more."""

    capability: Node
    sources: Mapping[str, tuple[Source, ...]]
    information_link: str | None
    listings: Mapping[str, PointReadings]
    """By the point's key, the home's own supply first."""
    interval_choices: Mapping[str, tuple[IntervalSource, ...]] = field(default_factory=dict)
    """Every series whose type fits a register. `intervals` has the first of each."""
    types: Mapping[str, SeenType] = field(default_factory=dict)
    """By the href of each source and series."""
    began: Mark = field(default=Mark(0, 0))
    self_device: Node | None = None
    """What the server says of itself."""

    def groups(self, channels: Iterable[Channel]) -> list[tuple[Channel, ...]]:
        """Put together the channels that share their requests."""
        groups = defaultdict(list)
        for channel in channels:
            groups[self.sources[channel.key]].append(channel)
        return list(map(tuple, groups.values()))

    def step(self, channel: Channel) -> Decimal:
        """The least by which a channel's value can change."""
        return self.sources[channel.key][0].scale


async def get_capability(connection: Connection) -> Node:
    """GET the DeviceCapability."""
    try:
        return await connection.get(connection.endpoint.address.path, "DeviceCapability")
    except NotFoundError:
        raise hidden() from None
    except ProtocolError as err:
        raise NotAMeterError(f"the device serves no DeviceCapability: {err}") from None


async def get_usage_points(connection: Connection, capability: Node) -> list[UsagePoint]:
    """GET the UsagePoints, of which a server without metering has none."""
    link = capability.child("UsagePointListLink")
    if not (link and link.href):
        return []
    try:
        points = map(UsagePoint.parse, await connection.get_list(link.href, "UsagePoint"))
        # A server may list what we have reported to it, which must not come back as a reading.
        return [each for each in points if not each.description.startswith(OUR_MIRROR)]
    except NotFoundError:
        if link.attr("all") == "0":
            return []
        raise hidden() from None


async def get_readings(
    connection: Connection, point: UsagePoint, priority: Priority = Priority.NORMAL
) -> frozenset[MeterReading]:
    """GET a point's MeterReadings."""
    if not point.meter_reading_list_link:
        return frozenset()
    try:
        nodes = await connection.get_list(
            point.meter_reading_list_link, "MeterReading", priority=priority
        )
    except NotFoundError:
        if point.said_empty:
            return frozenset()
        raise
    return frozenset(map(MeterReading.parse, nodes))


async def get_type(
    connection: Connection, href: str, priority: Priority = Priority.NORMAL
) -> ReadingType:
    """GET a ReadingType."""
    return ReadingType.parse(await connection.get(href, "ReadingType", priority=priority))


def hidden() -> RefusedError:
    """Profile 5.2.1.4: a 404 is one way of telling a client that it is not enrolled."""
    return RefusedError("the meter refused the certificate (HTTP 404)")


class Extras:
    """Gets what other readings can do without, as None where it can't be had.

    Strain and broken connections are passed on, until one resource has caused them too often.
    """

    def __init__(self, connection: Connection, attempts: int) -> None:
        self._connection, self._attempts = connection, attempts
        self._strikes: Counter[str] = Counter()
        self._rest_until: dict[str, float] = {}

    async def get(
        self, href: str | None, name: str, priority: Priority = Priority.NORMAL
    ) -> Node | None:
        """GET a resource."""
        get = partial(self._connection.get, href or "", name, priority=priority)
        return await self.attempt(href, get)

    async def attempt[T](self, href: str | None, get: Callable[[], Awaitable[T]]) -> T | None:
        """Get whatever is at a link."""
        now = asyncio.get_running_loop().time
        if not href or now() < self._rest_until.get(href, 0):
            return None
        try:
            found = await get()
        except ProtocolError, RefusedError:
            return None
        except StrainError, UnreachableError:
            self._strikes[href] += 1
            if self._strikes[href] >= self._attempts:
                self._rest_until[href] = now() + _REST_SECONDS
            raise
        del self._strikes[href]
        return found


class Surveyor:
    """Surveys one firmware. Asked again, it requests only the types that it doesn't yet have."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._extras = Extras(connection, attempts=2)
        self._device: Device | None = None
        self._types: dict[MeterReading, SeenType] = {}

    async def survey(self, known_points: Mapping[str, str]) -> Survey:
        """Follow the links."""
        connection = self._connection
        capability = await get_capability(connection)
        began = connection.mark()
        usage_points = await get_usage_points(connection, capability)
        itself = await self._extras.get(capability.link("SelfDeviceLink"), "SelfDevice")
        information_link = itself.link("DeviceInformationLink") if itself else None
        information = await self._extras.get(information_link, "DeviceInformation")
        lfdi = connection.meter_lfdi or ""
        device = Device.parse(lfdi, information) if information else Device(lfdi)
        if device != self._device:
            self._device, self._types = device, {}
        found = await self._readings(name_points(usage_points, known_points))
        types = {point: await self._types_of(readings or ()) for point, readings in found.items()}
        fully_read = {
            point: [kind for kind in kinds.values() if kind]
            for point, kinds in types.items()
            if found[point] is not None and all(kinds.values())
        }
        points = name_points(usage_points, known_points, fully_read)
        layout, listings = Layout(), {}
        for each, point in sorted(points.items(), key=lambda pair: pair[1].key):
            listings[point.key] = PointReadings(each, found[each])
            classify(layout, point.key, types[each], point.service)
        choices = {key: best_first(each, key) for key, each in layout.intervals.items()}
        # Any other point may be empty. The home's is so only while the meter starts up.
        starting = "" in listings and not listings[""].readings
        return Survey(
            device=device,
            points={point.key: point for point in points.values()},
            channels=layout.channels,
            intervals={key: each[0] for key, each in choices.items()},
            complete=len(fully_read) == len(points) and not starting,
            capability=capability,
            sources=layout.sources,
            information_link=information_link,
            listings=listings,
            began=began,
            self_device=itself,
            interval_choices=choices,
            types={
                href: self._types[reading]
                for kinds in types.values()
                for reading in kinds.keys() & self._types.keys()
                for href in (reading.reading_link, reading.reading_set_list_link)
                if href
            },
        )

    async def _readings(
        self, points: Mapping[UsagePoint, Point]
    ) -> dict[UsagePoint, frozenset[MeterReading] | None]:
        """Only the first point's list, which is the home's, must be there."""
        found: dict[UsagePoint, frozenset[MeterReading] | None] = {}
        count = 0
        for point in sorted(points, key=lambda each: points[each].key):
            get = partial(get_readings, self._connection, point)
            if found and point.meter_reading_list_link:
                found[point] = await self._extras.attempt(point.meter_reading_list_link, get)
            else:
                found[point] = await get()
            if (count := count + len(found[point] or [point])) > limits.METER_READINGS:
                raise ProtocolError(f"the server has more than {limits.METER_READINGS} readings")
        return found

    async def _types_of(
        self, readings: Iterable[MeterReading]
    ) -> dict[MeterReading, ReadingType | None]:
        ordered = sorted(readings, key=lambda each: each.mrid)
        return {each: await self._type(each) for each in ordered}

    async def _type(self, reading: MeterReading) -> ReadingType | None:
        if reading not in self._types:
            href, connection = reading.reading_type_link, self._connection
            get = partial(get_type, connection, href or "")
            if not (found := await self._extras.attempt(href, get) if href else ReadingType()):
                return None
            self._types[reading] = SeenType(found, href, connection.mark())
        return self._types[reading].type
