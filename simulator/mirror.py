"""A server's metering mirror (10.11): it keeps points, their types, and the readings posted."""

from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple, Protocol
from xml.etree.ElementTree import Element

from .messages import Request, Response, element, fields, page
from .simulator import Simulator
from .writable import INVALID_VALUES, error, received, written

SITE, DER = 0x03, 0x49


class Server(Protocol):
    """The utility's server that it joins."""

    SITE: str


class Posted(NamedTuple):
    """A reading, with its multiplier applied."""

    start: int
    duration: int
    value: float


@dataclass
class Channel:
    """A MirrorMeterReading."""

    type: dict[str, int]
    sets: dict[str | None, list[Posted]] = field(default_factory=dict)
    """By mRID. A reading that came in no set is filed under its time."""


@dataclass
class Point:
    """A MirrorUsagePoint."""

    own: list[Element]
    channels: dict[str, Channel] = field(default_factory=dict)

    def text(self, name: str) -> str:
        """One of its own elements."""
        return next(each.text or "" for each in self.own if each.tag.endswith(f"}}{name}"))


class Mirror:
    """Offers /mup. Like gridappsd-2030-5, it takes no MirrorMeterReadingList."""

    PATH = "/mup"

    def __init__(self, sim: Simulator, server: Server | None = None) -> None:
        self.points: dict[str, Point] = {}
        """By href. Delete one to have the server forget it."""
        self.post_rate: int | None = 60
        self.poll_rate: int | None = 300
        self.names_location = True
        self._numbers = count(1)
        sim.add_link("MirrorUsagePointListLink", self.PATH)
        sim.route(self.PATH, self._list)
        sim.route(self.PATH, self._make, method="POST")
        sim.route(f"{self.PATH}/*", self._post, method="POST")

    def channel(self, role: int, **kind: int) -> Channel | None:
        """The one channel with these elements in its type, of a point with these roleFlags."""
        found = [
            channel
            for point in self.points.values()
            for channel in point.channels.values()
            if int(point.text("roleFlags"), 16) == role and kind.items() <= channel.type.items()
        ]
        if len(found) > 1:
            raise LookupError(f"{len(found)} channels fit")
        return found[0] if found else None

    def readings(self, role: int, **kind: int) -> list[Posted]:
        """That channel's readings, the oldest first."""
        channel = self.channel(role, **kind)
        return sorted(each for one in channel.sets.values() for each in one) if channel else []

    def _list(self, request: Request) -> str:
        def write(href: str) -> str:
            own = map(written, self.points[href].own)
            return element("MirrorUsagePoint", *own, fields(postRate=self.post_rate), href=href)

        return page(request, "MirrorUsagePointList", [*self.points], write, pollRate=self.poll_rate)

    def _make(self, request: Request) -> Response:
        root = received(request, "MirrorUsagePoint")
        if isinstance(root, Response):
            return root
        readings = root.findall("{*}MirrorMeterReading")
        new = Point([each for each in root if each not in readings])
        same = (href for href, each in self.points.items() if each.text("mRID") == new.text("mRID"))
        known = next(same, None)
        href = known or f"{self.PATH}/{next(self._numbers)}"
        point = self.points.setdefault(href, new)
        if not all(_take(point, each) for each in readings):
            return error(INVALID_VALUES)
        headers = {"Location": href} if self.names_location else {}
        return Response(204 if known else 201, headers=headers)

    def _post(self, request: Request) -> Response:
        if request.path not in self.points:
            return Response(404)
        root = received(request, "MirrorMeterReading")
        if isinstance(root, Response):
            return root
        return Response(201) if _take(self.points[request.path], root) else error(INVALID_VALUES)


def _take(point: Point, node: Element) -> bool:
    """False for a reading whose type is unknown, or is not what it was."""
    mrid = node.findtext("{*}mRID", "")
    kind = {e.tag.partition("}")[2]: int(e.text or 0) for e in node.iterfind("{*}ReadingType/*")}
    channel = point.channels.setdefault(mrid, Channel(kind)) if kind else point.channels.get(mrid)
    if channel is None or (kind and kind != channel.type):
        return False

    def posted(reading: Element) -> Posted:
        value = int(reading.findtext("{*}value", "")) * 10 ** channel.type["powerOfTenMultiplier"]
        start, duration = (int(reading.findtext(f".//{{*}}{x}", "0")) for x in Posted._fields[:2])
        return Posted(start, duration, round(value, 6))

    for each in node.iterfind("{*}MirrorReadingSet"):
        channel.sets[each.findtext("{*}mRID")] = list(map(posted, each.iterfind("{*}Reading")))
    for reading in map(posted, node.iterfind("{*}Reading")):
        channel.sets[str(reading.start)] = [reading]
    return True
