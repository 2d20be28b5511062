"""One energy sensor's history: what was seen live, and what is still to be read."""

import time
from collections.abc import Mapping
from copy import deepcopy
from functools import partial
from typing import Any

from homeassistant.components.recorder import is_entity_recorded
from homeassistant.const import ATTR_UNIT_OF_MEASUREMENT
from homeassistant.core import callback

from ..connection.supervisor import Supervisor
from ..const import TOTALS_INTERVAL
from ..ids import async_sensor_id
from ..readings.coordinator import ReadingCoordinator, Sample
from ..readings.totals import Registers
from ..sep2.history import HOUR, IntervalReader, hours_of
from .fetcher import Fetcher, sources_of
from .hour_status import Ledger
from .jobs import async_in_recorder
from .prices import async_find_price
from .reconcile import Facts, reconcile

_FRESH_SECONDS = TOTALS_INTERVAL + 5


class Series:
    """Feeds the ledger, and has the recorder act on it."""

    def __init__(
        self,
        supervisor: Supervisor,
        totals: ReadingCoordinator,
        registers: Registers,
        key: str,
        stored: Mapping[str, Any] | None,
        *,
        enabled: bool,
    ) -> None:
        self._hass, self._entry, self._enabled = totals.hass, totals.config_entry, enabled
        self._supervisor, self._totals, self._registers = supervisor, totals, registers
        self.key = key
        self.ledger = Ledger.from_dict(dict(stored)) if stored else None
        self.fetcher = Fetcher(key, (stored or {}).get("series", {}))
        self._seams: list[tuple[float, float]] = []
        self._sample: Sample | None = None
        self._witnessed: set[int] = set()
        self._requests: list[range] = []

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
        survey = self._supervisor.survey
        return survey is not None and bool(sources_of(survey, self.key))

    @property
    def possible(self) -> bool:
        """Whether there are both intervals and statistics to fill with them."""
        return self.has_intervals and self.entity_id is not None

    @property
    def has_news(self) -> bool:
        """Whether there will be hours to read once the ledger is brought up to date."""
        if self._requests or not (self.ledger and self._enabled):
            return bool(self._requests)
        closed, present = self.ledger.closed, int(time.time() // HOUR)
        unseen = not self._witnessed.issuperset(range(closed + 1, present + 1))
        return closed < present and (unseen or closed in self.ledger.doubted)

    @property
    def wanted(self) -> set[int]:
        """The hours to read from the meter."""
        if not (self.ledger and self.possible):
            return set()
        return self.ledger.wanted if self._enabled else self.ledger.wanted & self.ledger.requested

    @callback
    def observe(self) -> bool:
        """Note a poll of the totals. True means that the sensor has just come back."""
        before, self._sample = self._sample, self._totals.data.get(self.key)
        if self._sample is None or self._sample is before:
            return False
        now = time.time()
        boundary = int(now // HOUR) + 1
        is_true, seams = self._registers.is_true(self.key), self._registers.seams(self.key)
        if boundary * HOUR - now <= _FRESH_SECONDS and is_true:
            self._witnessed.add(boundary)
        if is_true and seams == self._seams:
            self.fetcher.choice.log.add(self._sample.at.timestamp(), float(self._sample.value))
        else:
            self.fetcher.choice.log.clear()
        self._seams = seams
        return before is None

    def request(self, hours: range) -> None:
        """Have some hours compared with the meter."""
        self._requests.append(hours)
        self.fetcher.ask_afresh()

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
        state = self._hass.states.get(entity_id)
        sample = self._totals.data.get(self.key)
        seams = self._registers.seams(self.key)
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

    def weigh(self) -> None:
        """Hold the meter's series of intervals against the register's latest readings."""
        if self.ledger and self.possible and (survey := self._supervisor.survey):
            self.fetcher.weigh(survey, self.ledger)

    async def async_read(self, reader: IntervalReader) -> bool:
        """Read one batch. False means that there is none to read for now."""
        supervisor, wanted = self._supervisor, self.wanted
        if not (supervisor.survey and self.ledger and self.possible and (wanted or self._enabled)):
            return False
        if (batch := await self.fetcher.async_read(reader, supervisor.survey, wanted)) is None:
            return False
        self.fetcher.take(batch, supervisor.survey, self.ledger)
        return True

    def as_dict(self) -> dict[str, Any] | None:
        """Give the stored form."""
        if self.ledger is None:
            return None
        return self.ledger.as_dict() | {"series": self.fetcher.choice.as_dict()}
