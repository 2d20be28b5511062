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
from .classify import Layout, classify, name_points
from .connection import Connection
from .errors import (
    NotAMeterError,
    NotFoundError,
    ProtocolError,
    RefusedError,
    StrainError,
    UnreachableError,
)
from .intervals import best_first
from .resources import Device, MeterReading, ReadingType, UsagePoint
from .turns import Priority
from .xml import Node

_REST_SECONDS = 10 * 60


class Listing(NamedTuple):
    """A UsagePoint and its MeterReadings, which are None where they could not be read."""

    point: UsagePoint
    readings: frozenset[MeterReading] | None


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
    listings: Mapping[str, Listing]
    """By the point's key, the home's own supply first."""
    interval_choices: Mapping[str, tuple[IntervalSource, ...]] = field(default_factory=dict)
    """Every series whose type fits a register. `intervals` has the first of each."""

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
        return list(map(UsagePoint.parse, await connection.get_list(link.href, "UsagePoint")))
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
    nodes = await connection.get_list(
        point.meter_reading_list_link, "MeterReading", priority=priority
    )
    return frozenset(map(MeterReading.parse, nodes))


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
        self._types: dict[MeterReading, ReadingType] = {}

    async def survey(self, known_points: Mapping[str, str]) -> Survey:
        """Follow the links."""
        connection = self._connection
        capability = await get_capability(connection)
        points = name_points(await get_usage_points(connection, capability), known_points)
        itself = await self._extras.get(capability.link("SelfDeviceLink"), "SelfDevice")
        information_link = itself.link("DeviceInformationLink") if itself else None
        information = await self._extras.get(information_link, "DeviceInformation")
        lfdi = connection.meter_lfdi or ""
        device = Device.parse(lfdi, information) if information else Device(lfdi)
        if device != self._device:
            self._device, self._types = device, {}
        listings = await self._listings(points)
        layout = Layout()
        for key, listing in listings.items():
            readings = sorted(listing.readings or (), key=lambda each: each.mrid)
            classify(layout, key, {each: await self._type(each) for each in readings})
        choices = {key: best_first(each) for key, each in layout.intervals.items()}
        return Survey(
            device=device,
            points={point.key: point for point in points.values()},
            channels=layout.channels,
            intervals={key: each[0] for key, each in choices.items()},
            complete=all(
                readings and readings <= self._types.keys() for _, readings in listings.values()
            ),
            capability=capability,
            sources=layout.sources,
            information_link=information_link,
            listings=listings,
            interval_choices=choices,
        )

    async def _listings(self, points: Mapping[UsagePoint, Point]) -> dict[str, Listing]:
        listings: dict[str, Listing] = {}
        count = 0
        for point in sorted(points, key=lambda each: points[each].key):
            get = partial(get_readings, self._connection, point)
            readings: frozenset[MeterReading] | None
            if listings:
                readings = await self._extras.attempt(point.meter_reading_list_link, get)
            else:
                readings = await get()
            listings[points[point].key] = Listing(point, readings)
            if (count := count + len(readings or [point])) > limits.METER_READINGS:
                raise ProtocolError(f"the server has more than {limits.METER_READINGS} readings")
        return listings

    async def _type(self, reading: MeterReading) -> ReadingType | None:
        if not (href := reading.reading_type_link):
            self._types[reading] = ReadingType()
        elif reading not in self._types:

            async def get() -> ReadingType:
                return ReadingType.parse(await self._connection.get(href, "ReadingType"))

            if found := await self._extras.attempt(href, get):
                self._types[reading] = found
        return self._types.get(reading)
