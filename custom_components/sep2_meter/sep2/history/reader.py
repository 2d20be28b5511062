"""Reads a register's past intervals, slowly, newest first."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Collection
from contextlib import asynccontextmanager
from functools import partial
from http import HTTPStatus
from typing import NamedTuple

from ..channels import IntervalSource
from ..connection import Page
from ..errors import LinkError, Sep2Error, StrainError
from ..meter import Meter
from ..priority_lock import Priority
from .crawl import IntervalCrawl, NotNowError
from .hours import Hour, clock_shift
from .pace import Pace


class Batch(NamedTuple):
    """Some hours, and the share of the meter's memory that is still to be read."""

    hours: dict[int, Hour]
    left: float


class IntervalReader:
    """Reads intervals with a pause before each request, behind everything else."""

    def __init__(self, meter: Meter, welcome: Callable[[], bool] = lambda: True) -> None:
        """`welcome` is asked before each request, for signs of strain that others have met."""
        self._meter, self._welcome = meter, welcome
        self.pace = Pace(asyncio.get_running_loop().time())

    def crawl(self, source: IntervalSource, hours: Collection[int]) -> IntervalCrawl:
        """Begin to read some hours, by our clock, in a way that outlasts errors."""
        confirm = partial(self._confirm_type, source.href)
        return IntervalCrawl(
            self._page, confirm, source, hours, clock_shift(self._meter.clock_offset)
        )

    async def read(self, source: IntervalSource, hours: Collection[int]) -> AsyncGenerator[Batch]:
        """Give each of the hours once. A failed request raises, as does a meter that needs rest."""
        crawl = self.crawl(source, hours)
        while batch := await crawl.next_batch():
            yield Batch(batch.hours, batch.left)

    async def _page(self, href: str, item: str, start: int, limit: int) -> Page:
        async with self._turn():
            return await self._meter.connection.get_page(
                href, item, start, limit, priority=Priority.BACKGROUND
            )

    async def _confirm_type(self, href: str) -> None:
        async with self._turn():
            await self._meter.confirm_type(href, priority=Priority.BACKGROUND)

    @asynccontextmanager
    async def _turn(self) -> AsyncIterator[None]:
        """Wait until a request is due, and tell the pace how it went, if one was sent."""
        now, pace, connection = asyncio.get_running_loop().time, self.pace, self._meter.connection
        await asyncio.sleep(max(pace.next_request - now(), 0))
        if pace.is_resting(now()) or not self._welcome():
            raise NotNowError("the meter needs a rest")
        pace.asking(now())
        sent = connection.requests
        try:
            yield
        except Sep2Error as err:
            if isinstance(err, LinkError) or (err.status or 0) >= HTTPStatus.INTERNAL_SERVER_ERROR:
                pace.failed(now(), err.retry_after if isinstance(err, StrainError) else None)
            else:
                pace.answered(now())
            raise
        if connection.requests != sent:
            pace.answered(now())
