"""Metering mirror (10.11): reports a home's own measurements to a server."""

import math
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from http import HTTPStatus

from .errors import NotFoundError, ProtocolError, Reason
from .mirror_documents import Measure, Place, point_mrid, write_point, write_readings
from .mirror_series import BACKLOG, Series
from .reporting import ReportingClient
from .utility import Dialect, Directory, Discovered, Link, PollJob, Step
from .utility.values import DEFAULT_POLL_RATE, poll_rate, post_rate
from .xml import Node

__all__ = ["Measure", "MirrorClient"]

_LINK = "MirrorUsagePointListLink"


@dataclass(slots=True)
class _Feed:
    measure: Measure
    job: PollJob
    series: Series
    batch: int = BACKLOG
    """How many readings the server takes at once."""
    faulted: bool = False
    """Whether the server has called a post bad since it last took one."""


@dataclass(slots=True)
class _Point:
    place: Place
    job: PollJob
    rate: int = DEFAULT_POLL_RATE
    href: str | None = None
    made_in: str | None = None
    """The list to which it was posted."""
    listed: bool = False
    """Whether the server's list has shown it since it was made."""
    feeds: dict[Measure, _Feed] = field(default_factory=dict)

    def make_again(self) -> None:
        self.href, self.listed = None, False
        self.job.hurry()


class MirrorClient(ReportingClient):
    """Makes a mirror point for the site and one for the DER, and posts at the server's rate.

    Stopping leaves the points on the server, since deleting one deletes its readings.
    """

    LINKS = (_LINK,)

    def __init__(self, directory: Directory, measures: Iterable[Measure]) -> None:
        super().__init__(directory)
        self._list_job = PollJob("mirror points")
        self._points = {
            each: _Point(each, PollJob(f"{each.name.lower()} mirror point")) for each in Place
        }
        self.choose(measures)

    @property
    def rates(self) -> dict[str, int]:
        """The seconds between the readings of each measure that has its point on the server."""
        points = self._points.values()
        return {each: point.rate for point in points if point.href for each in point.feeds}

    def choose(self, measures: Iterable[Measure]) -> None:
        """Report these from now on."""
        chosen = list(measures)
        for point in self._points.values():
            before = point.feeds
            point.feeds = {
                each: before.get(each) or self._new_feed(each, point.rate)
                for each in chosen
                if each.place is point.place
            }
            if point.feeds.keys() - before.keys():
                point.make_again()
                point.job.ask()
        self.wake()

    def record(self, measure: Measure, value: float | None, good_for: float = 60) -> None:
        """Take a chosen measure's present value. It holds until the next, or for so many seconds.

        None, and a value that is impossible, mean unknown. Nothing is reported for such a time.
        """
        series = self._points[measure.place].feeds[measure].series
        known = value is not None and measure.allows(value)
        series.record(self.directory.now(), value if known else None, good_for)

    def steps(self, found: Discovered) -> Iterator[Step]:
        """Make the points, learn their rates, and post."""
        points = [each for each in self._points.values() if each.feeds]
        # A CSIP-AUS server files a point under its site, so that must be registered first.
        barred = found.disabled or (found.dialect.csip_aus and not found.device)
        if barred or not points or not (links := found.links(_LINK)):
            return
        for point in points:
            yield point.job, partial(self._make, point, links[0], found.dialect)
        yield self._list_job, partial(self._follow_list, links[0])
        for point in points:
            for feed in point.feeds.values():
                if href := point.href:
                    yield feed.job, partial(self._post, feed, href, found.dialect)

    @property
    def _lfdi(self) -> str:
        return self.connection.endpoint.identity.lfdi

    def _new_feed(self, measure: Measure, rate: int) -> _Feed:
        series = Series(self.directory.now(), rate, averaged=measure.averaged)
        return _Feed(measure, PollJob(f"mirror of {measure}"), series)

    async def _make(self, point: _Point, link: Link, dialect: Dialect) -> None:
        if not point.href or link.href != point.made_in:
            point.href, point.listed = None, False
            body = write_point(dialect, self._lfdi, point.place, point.feeds)
            chosen = set(point.feeds)
            with self._noting_refusal(point.job):
                written = await self.connection.post(link.href, body)
                href = written.location or await self._look_up(point, link)
            if point.feeds.keys() <= chosen:
                point.href, point.made_in = href, link.href
            self._list_job.hurry()
        point.job.done(time.time(), math.inf)

    async def _look_up(self, point: _Point, link: Link) -> str:
        """Find a point whose Location is missing, or names the host behind a proxy."""
        nodes = await self.connection.get_list(link.href, "MirrorUsagePoint")
        if (node := self._among(nodes, point)) and node.href:
            return node.href
        raise ProtocolError("the server doesn't say where it keeps the mirror point")

    def _among(self, nodes: Iterable[Node], point: _Point) -> Node | None:
        mrid = point_mrid(self._lfdi, point.place)
        return next((n for n in nodes if (n.text("mRID") or "").upper().zfill(32) == mrid), None)

    async def _follow_list(self, link: Link) -> None:
        page = await self.connection.get_all(link.href, "MirrorUsagePoint")
        for point in self._points.values():
            if not point.href:
                continue
            if node := self._among(page.items, point):
                point.href, point.listed = node.href or point.href, True
                self._set_rate(point, post_rate(node))
            elif point.listed:
                point.make_again()
        self._list_job.done(time.time(), poll_rate(page.node, link.poll_rate))

    def _set_rate(self, point: _Point, rate: int) -> None:
        if rate != point.rate:
            point.rate = rate
            for feed in point.feeds.values():
                feed.series.set_rate(self.directory.now(), rate)
                feed.job.hurry()

    async def _post(self, feed: _Feed, href: str, dialect: Dialect) -> None:
        series = feed.series
        series.advance(self.directory.now())
        if sent := list(series.readings)[: feed.batch]:
            body = write_readings(dialect, self._lfdi, feed.measure, sent)
            try:
                with self._noting_refusal(feed.job):
                    await self.connection.post(href, body)
            except ProtocolError as err:
                self._turned_down(err, feed, len(sent))
                raise
            feed.faulted = False
            while series.readings and series.readings[0] in sent:
                series.readings.popleft()
        elif feed.job.error:
            # Having nothing to send is no success, which would end the backing off.
            feed.job.due = time.time() + series.end - self.directory.now()
            return
        feed.job.done(time.time(), 0 if series.readings else series.end - self.directory.now())

    def _turned_down(self, error: ProtocolError, feed: _Feed, count: int) -> None:
        point, waiting = self._points[feed.measure.place], feed.series.readings
        if isinstance(error, NotFoundError):
            point.make_again()
        elif error.status == HTTPStatus.CONTENT_TOO_LARGE:
            feed.batch = max(count // 2, 1)
        elif error.status == HTTPStatus.BAD_REQUEST and error.reason is not Reason.TOO_FREQUENT:
            # The server may have forgotten the reading's type (10.11.3 h).
            point.make_again()
            # Or it minds one of the readings, which must not keep later ones out for good.
            if feed.faulted:
                waiting.clear()
            feed.faulted = True
