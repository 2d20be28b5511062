"""One energy sensor's history: what was seen live, and what is still to be read."""

import time
from collections.abc import Iterable, Mapping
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
from .costs.manager import CostManager
from .fetcher import Fetcher
from .hour_status import HourStatus
from .reconcile import Facts, reconcile
from .recorder_thread import async_in_recorder
from .series_choice import Chosen
from .stored import load

CONF_HISTORY = "history"
_FRESH_SECONDS = TOTALS_INTERVAL + 5


class Series:
    """Keeps the status of the sensor's hours, and has the recorder act on it."""

    def __init__(
        self,
        supervisor: Supervisor,
        totals: ReadingCoordinator,
        registers: Registers,
        reader: IntervalReader,
        costs: CostManager,
        key: str,
        stored: Mapping[str, Any] | None,
    ) -> None:
        self._hass, self._entry = totals.hass, totals.config_entry
        self._supervisor, self._totals, self._registers = supervisor, totals, registers
        self._costs, self.key = costs, key
        self.status: HourStatus | None
        self.status, chosen = load(stored) if stored else (None, Chosen())
        self.fetcher = Fetcher(supervisor, reader, key, chosen)
        self._seams: list[tuple[float, float]] = []
        self._sample: Sample | None = None
        self._first_hour: int | None = None
        self._seen_live: set[int] = set()
        self._requests: list[range] = []

    @property
    def enabled(self) -> bool:
        """Whether hours are filled without being asked for."""
        return bool(self._entry.options.get(CONF_HISTORY, True))

    @property
    def entity_id(self) -> str | None:
        """The sensor, if it is there and is recorded."""
        hass = self._hass
        found = async_sensor_id(hass, self._entry, self.key)
        if found and hass.states.get(found) and is_entity_recorded(hass, found):
            return found
        return None

    @property
    def possible(self) -> bool:
        """Whether there are both intervals and statistics to fill with them."""
        return bool(self.fetcher.sources) and self.entity_id is not None

    @property
    def has_news(self) -> bool:
        """Whether there will be hours to read once the status is brought up to date."""
        if self._requests or not (self.status and self.enabled):
            return bool(self._requests)
        closed, present = self.status.closed, int(time.time() // HOUR)
        unseen = not self._seen_live.issuperset(range(closed + 1, present + 1))
        return closed < present and (unseen or closed in self.status.doubted)

    @property
    def wanted(self) -> set[int]:
        """The hours to read from the meter."""
        if not (self.status and self.possible):
            return set()
        return self.status.wanted if self.enabled else self.status.wanted & self.status.requested

    @callback
    def observe(self) -> bool:
        """Note a poll of the totals. True means that the sensor has just come back."""
        before, self._sample = self._sample, self._totals.data.get(self.key)
        if self._sample is None or self._sample is before:
            return False
        now = time.time()
        boundary = int(now // HOUR) + 1
        self._first_hour = self._first_hour or boundary - 1
        is_true, seams = self._registers.is_true(self.key), self._registers.seams(self.key)
        if boundary * HOUR - now <= _FRESH_SECONDS and is_true:
            self._seen_live.add(boundary)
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
        """Tell the status what is new, and make the statistics agree with it."""
        now = time.time()
        if (entity_id := self.entity_id) is None:
            self._seen_live.clear()
            return
        status = self.status
        news = self._requests or status is None or status.closed != now // HOUR
        if not (news or (status and (status.asked or status.unpriced))):
            return
        state = self._hass.states.get(entity_id)
        sample = self._totals.data.get(self.key)
        seams = self._registers.seams(self.key)
        facts = Facts(
            entity_id=entity_id,
            unit=state.attributes.get(ATTR_UNIT_OF_MEASUREMENT) if state else None,
            now=now,
            live=float(sample.value) if sample else None,
            first_hour=self._first_hour,
            enabled=self.enabled,
            seen_live=frozenset(self._seen_live),
            seams=frozenset(hour for a, b in seams for hour in hours_of(int(a), int(b) + 1)),
            requests=tuple(self._requests),
        )
        job = partial(reconcile, status=status and status.copy(), facts=facts)
        self.status = status = await async_in_recorder(self._hass, job)
        if status:
            del self._requests[: len(facts.requests)]
            self._seen_live = {each for each in self._seen_live if each > status.closed}
            await self._async_tell_costs(status, facts.requests)

    async def _async_tell_costs(self, status: HourStatus, requests: Iterable[range]) -> None:
        for request in requests:
            await self._costs.async_note_request(self.key, request)
        if status.unpriced:
            await self._costs.async_note_filled(self.key, status.unpriced)
            status.unpriced.clear()
        if wanted := await self._costs.async_take_wanted(self.key, status.closed):
            status.recheck |= wanted - status.unsettled

    def review_source(self) -> None:
        """Hold the meter's series of intervals against the register's latest readings."""
        if not (self.possible and (survey := self._supervisor.survey)):
            return
        fetcher, step = self.fetcher, float(survey.step(survey.channels[self.key]))
        if fetcher.choice.decide(fetcher.sources, step):
            # Beginning anew has every hour that came from the wrong series compared again.
            self.status = fetcher.left = None
            fetcher.ask_afresh()
        fetcher.has_given = self.status is not None and self.status.peak > 0

    async def async_read(self) -> bool:
        """Read one batch. False means that there is none to read for now."""
        survey, wanted = self._supervisor.survey, self.wanted
        if not (survey and self.status and self.possible and (wanted or self.enabled)):
            return False
        found = await self.fetcher.async_read(survey, wanted)
        self.review_source()
        if found and self.status:
            self.status.learn(found.hours, self.fetcher.awaited)
            await self._costs.async_note_read(self.key, found.quarters)
        return found is not None
