"""One energy sensor's history: what was seen live, and what is still to be read."""

import time
from collections.abc import AsyncGenerator
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from homeassistant.components.recorder import is_entity_recorded
from homeassistant.const import ATTR_UNIT_OF_MEASUREMENT
from homeassistant.core import HomeAssistant, callback

from .. import sep2
from ..const import TOTALS_INTERVAL
from ..coordinator import Sample
from ..ids import async_sensor_id
from ..sep2.history import HOUR, Batch, IntervalReader, hours_of
from .jobs import async_in_recorder
from .ledger import Ledger
from .prices import async_find_price
from .reconcile import Facts, reconcile

if TYPE_CHECKING:
    from ..runtime import MeterConfigEntry

_FRESH_SECONDS = TOTALS_INTERVAL + 5
_FIRST_RETRY = 4 * 60
_LONGEST_RETRY = 6 * HOUR


@dataclass(slots=True)
class _Crawl:
    survey: sep2.Survey
    hours: set[int]
    batches: AsyncGenerator[Batch]


class Series:
    """Feeds the ledger, and has the recorder act on it."""

    def __init__(
        self,
        hass: HomeAssistant,
        entry: MeterConfigEntry,
        key: str,
        ledger: Ledger | None,
        *,
        enabled: bool,
    ) -> None:
        self._hass, self._entry, self._enabled = hass, entry, enabled
        self.key, self.ledger = key, ledger
        self.left: float | None = None
        """The share of the meter's memory that was still to be read, when it last said."""
        self._sample: Sample | None = None
        self._witnessed: set[int] = set()
        self._requests: list[range] = []
        self._crawl: _Crawl | None = None
        self._tried: set[int] | None = set()
        self._retry_at, self._retry_pause = 0.0, _FIRST_RETRY

    @property
    def entity_id(self) -> str | None:
        """The sensor, if it is there and is recorded."""
        hass = self._hass
        found = async_sensor_id(hass, self._entry, self.key)
        if found and hass.states.get(found) and is_entity_recorded(hass, found):
            return found
        return None

    @property
    def has_intervals(self) -> bool:
        """Whether the meter keeps this register's past, by the hour or finer."""
        survey = self._entry.runtime_data.link.survey
        if survey is None or self.key not in survey.intervals or self.key not in survey.channels:
            return False
        in_wh = survey.channels[self.key].unit == "Wh"
        return in_wh and survey.intervals[self.key].interval_length <= HOUR

    @property
    def possible(self) -> bool:
        """Whether there are both intervals and statistics to fill with them."""
        return self.has_intervals and self.entity_id is not None

    @property
    def is_empty(self) -> bool:
        """Whether the meter listed no intervals when last asked, as some do for export."""
        return self._tried is None

    @property
    def wanted(self) -> set[int]:
        """The hours to read from the meter."""
        if not (self.ledger and self.possible):
            return set()
        return self.ledger.wanted if self._enabled else self.ledger.wanted & self.ledger.requested

    @callback
    def observe(self) -> bool:
        """Note a poll of the totals. True means that the sensor has just come back."""
        runtime = self._entry.runtime_data
        before, self._sample = self._sample, runtime.totals.data.get(self.key)
        if self._sample is None or self._sample is before:
            return False
        now = time.time()
        boundary = int(now // HOUR) + 1
        if boundary * HOUR - now <= _FRESH_SECONDS and runtime.registers.is_true(self.key):
            self._witnessed.add(boundary)
        return before is None

    def request(self, hours: range) -> None:
        """Have some hours compared with the meter."""
        self._requests.append(hours)
        self._crawl, self._tried = None, set()

    async def async_reconcile(self) -> None:
        """Tell the ledger what is new, and make the statistics agree with it."""
        now = time.time()
        if (entity_id := self.entity_id) is None:
            self._witnessed.clear()
            return
        price = await async_find_price(self._hass, entity_id)
        ledger = self.ledger
        news = self._requests or ledger is None or ledger.closed != now // HOUR
        if not (news or (ledger and (ledger.asked or (price and ledger.unpriced)))):
            return
        runtime, state = self._entry.runtime_data, self._hass.states.get(entity_id)
        sample = runtime.totals.data.get(self.key)
        seams = runtime.registers.seams(self.key)
        facts = Facts(
            entity_id=entity_id,
            unit=state.attributes.get(ATTR_UNIT_OF_MEASUREMENT) if state else None,
            now=now,
            live=float(sample.value) if sample else None,
            enabled=self._enabled,
            witnessed=frozenset(self._witnessed),
            seams=frozenset(hour for a, b in seams for hour in hours_of(int(a), int(b) + 1)),
            requests=tuple(self._requests),
            price=price,
        )
        job = partial(reconcile, ledger=deepcopy(ledger), facts=facts)
        self.ledger = ledger = await async_in_recorder(self._hass, job)
        if ledger:
            del self._requests[: len(facts.requests)]
            self._witnessed = {each for each in self._witnessed if each > ledger.closed}

    async def async_read(self, reader: IntervalReader) -> bool:
        """Read one batch. False means that there is none to read for now."""
        survey, wanted = self._entry.runtime_data.link.survey, self.wanted
        if not (survey and wanted and self.ledger):
            self._crawl, self._tried = None, set()
            return False
        crawl = self._crawl
        if not (crawl and crawl.survey is survey and wanted <= crawl.hours):
            tried = self._tried is None or wanted <= self._tried
            if tried and self._hass.loop.time() < self._retry_at:
                return False
            crawl = _Crawl(survey, wanted, reader.read(survey.intervals[self.key], wanted))
        self._crawl = None
        try:
            batch = await anext(crawl.batches, None)
        except sep2.ProtocolError:
            self._give_time(None)
            raise
        self._tried = self._tried or set()
        if batch is None:
            self._give_time(crawl.hours)
            return False
        # After new firmware, the old path may lead to another register's intervals.
        if self._entry.runtime_data.link.survey is survey:
            self._crawl, self.left = crawl, batch.left
            self.ledger.learn(batch.hours)
            if not all(hour.missing for hour in batch.hours.values()):
                self._retry_pause = _FIRST_RETRY
        return True

    def _give_time(self, hours: set[int] | None) -> None:
        """The meter lacks these hours, or with None all, and may yet get them."""
        self._tried = hours
        self._retry_at = self._hass.loop.time() + self._retry_pause
        self._retry_pause = min(2 * self._retry_pause, _LONGEST_RETRY)
