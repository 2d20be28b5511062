"""Keeps a meter's two energy series right, reading the meter only while it is well."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from enum import Enum, auto
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import EVENT_RECORDER_5MIN_STATISTICS_GENERATED
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.update_coordinator import DataUpdateCoordinator

from .. import sep2
from ..connection.supervisor import Supervisor
from ..const import DOMAIN, LOGGER
from ..entry_changes import async_on_entry_change
from ..private_api import Feature, InterfaceError, async_has_stopped
from ..readings.coordinator import ReadingCoordinator
from ..readings.totals import Registers
from ..sep2 import IntervalSource
from ..sep2.history import IntervalReader, RenumberedError
from ..storage import EntryStore
from .costs.manager import CostManager
from .recorder_thread import RECORDER, async_in_recorder
from .series import Series
from .stored import dump

KEYS = ("energy_import", "energy_export")

_RESUME_SECONDS = 2
_FAILURES_OF_AN_OUTAGE = 4


class _Outcome(Enum):
    """How a step for one series ended."""

    READ = auto()
    IDLE = auto()
    INTERRUPTED = auto()


class HistoryManager(DataUpdateCoordinator[None]):
    """Fills a meter's energy statistics. Listeners hear when a property may have changed."""

    config_entry: ConfigEntry

    def __init__(
        self,
        hass: HomeAssistant,
        entry: ConfigEntry,
        supervisor: Supervisor,
        totals: ReadingCoordinator,
        registers: Registers,
        costs: CostManager,
    ) -> None:
        super().__init__(hass, LOGGER, config_entry=entry, name=entry.title)
        self._supervisor, self._totals, self._registers = supervisor, totals, registers
        self._costs = costs
        self._reader = IntervalReader(supervisor.meter, self._may_ask)
        self._store = EntryStore.HISTORY.store(hass, entry)
        self._series: list[Series] = []
        self._wake = asyncio.Event()
        self._saved: dict[str, Any] = {}

    async def async_start(self) -> None:
        """Begin to watch the sensors. It waits for neither the meter nor the recorder."""
        hass, entry = self.hass, self.config_entry
        if RECORDER not in hass.config.components:
            return
        await self._costs.async_start()
        self._saved = await self._store.async_load() or {}
        parts = self._supervisor, self._totals, self._registers, self._reader, self._costs
        self._series = [Series(*parts, key, self._saved.get(key)) for key in KEYS]
        for stop in (
            self._totals.async_add_listener(self._polled),
            self._supervisor.async_add_listener(self._supervisor_changed),
            hass.bus.async_listen(EVENT_RECORDER_5MIN_STATISTICS_GENERATED, self._compiled),
        ):
            entry.async_on_unload(stop)
        async_on_entry_change(hass, entry, self._wake.set)
        entry.async_create_background_task(hass, self._async_run(), f"{DOMAIN} history")

    @property
    def obstacle(self) -> str | None:
        """The translation key of the reason why no history can be filled, if there is one."""
        if RECORDER not in self.hass.config.components:
            return "history_no_recorder"
        if async_has_stopped(self.hass, Feature.HISTORY):
            return "history_stopped"
        if self._supervisor.survey is None:
            return "history_no_contact"
        if not any(series.fetcher.sources for series in self._series):
            return "history_no_intervals"
        return None if self.possible else "history_not_recorded"

    @property
    def misfits(self) -> dict[str, Sequence[IntervalSource]]:
        """The series that were tried for each register that none of them fits."""
        found = {each.key: each.fetcher.choice.misfits for each in self._series if each.enabled}
        return {key: misfits for key, misfits in found.items() if misfits}

    @property
    def possible(self) -> bool:
        """Whether the meter keeps the past of a sensor that is being recorded."""
        return any(series.possible for series in self._series)

    @property
    def progress(self) -> int | None:
        """The percentage of the meter's memory that needs no more reading, where that is known."""
        if self.obstacle:
            return None
        kept = [
            each
            for each in self._series
            if each.possible and each.status and not each.fetcher.has_nothing
        ]
        lefts = [series.fetcher.left for series in kept if series.wanted or series.has_news]
        if not lefts:
            done = any(series.enabled or series.fetcher.left == 0 for series in kept)
            return 100 if done else None
        if all(left is None for left in lefts):
            return None
        left = sum(1 if each is None else each for each in lefts) / len(kept)
        return min(int(100 * (1 - left)), 99)

    @property
    def paused(self) -> bool:
        """Whether the meter is being left alone because reading its history strains it."""
        return self._reader.pace.is_resting(self.hass.loop.time())

    @callback
    def async_request(self, hours: range) -> None:
        """Compare a period with the meter, even with the option off."""
        for series in self._series:
            if series.possible:
                series.request(hours)
        self._wake.set()

    def diagnostics(self) -> dict[str, Any]:
        """Say how far it is."""
        return {
            "progress": self.progress,
            "paused": self.paused,
            "hours_to_read": {series.key: len(series.wanted) for series in self._series},
            "series": {series.key: series.fetcher.choice.diagnostics() for series in self._series},
        }

    @callback
    def _polled(self) -> None:
        returned = [series.observe() for series in self._series]
        if any(returned):
            self._wake.set()

    @callback
    def _compiled(self, _: object) -> None:
        self._wake.set()

    @callback
    def _supervisor_changed(self) -> None:
        supervisor, now = self._supervisor, self.hass.loop.time()
        if supervisor.health.failures >= _FAILURES_OF_AN_OUTAGE:
            self._reader.pace.outage(now)
        elif supervisor.health.failures == 1 and not supervisor.healthy:
            self._reader.pace.hiccup(now)
        self.async_update_listeners()
        if supervisor.healthy:
            self._wake.set()

    async def _async_run(self) -> None:
        with suppress(InterfaceError):  # a repair says so
            await async_in_recorder(self.hass, lambda _: None)
            while True:
                self._wake.clear()
                outcomes = [await self._async_step(series) for series in self._series]
                self.async_update_listeners()
                if _Outcome.READ not in outcomes:
                    await self._async_idle(outcomes)
        self.async_update_listeners()

    async def _async_idle(self, outcomes: list[_Outcome]) -> None:
        """Wait for news, for the end of a rest, or for the meter to get over a hiccup."""
        resume = None
        if self.paused:
            resume = self._reader.pace.rest_until
        elif _Outcome.INTERRUPTED in outcomes and self._supervisor.healthy:
            resume = self.hass.loop.time() + _RESUME_SECONDS
        with suppress(TimeoutError):
            async with asyncio.timeout_at(resume):
                await self._wake.wait()

    def _may_ask(self) -> bool:
        supervisor = self._supervisor
        return supervisor.healthy and not supervisor.health.failures and not self.paused

    async def _async_step(self, series: Series) -> _Outcome:
        try:
            await self._async_reconcile(series)
            if not self._may_ask():
                return _Outcome.INTERRUPTED
            if not await series.async_read():
                return _Outcome.IDLE
            # Saved first, so that a write that is cut short can be finished without the meter.
            await self._async_save()
            await self._async_reconcile(series)
        except sep2.ChangedError as err:
            self._supervisor.session.changed(err)
        except RenumberedError as err:
            self._reader.pace.rest(self.hass.loop.time(), str(err))
        except sep2.Sep2Error as err:
            LOGGER.debug("Could not read the intervals of %s: %s", self.name, err)
        except InterfaceError:
            raise
        except Exception:  # noqa: BLE001 - a database that fails now may work later
            LOGGER.exception("Could not fill the history of %s", self.name)
            self._reader.pace.rest(self.hass.loop.time(), "an unexpected error")
        else:
            self.async_update_listeners()
            return _Outcome.READ
        return _Outcome.INTERRUPTED

    async def _async_reconcile(self, series: Series) -> None:
        series.review_source()
        await series.async_reconcile()
        await self._async_save()

    async def _async_save(self) -> None:
        data = {
            each.key: dump(each.status, each.fetcher.choice.chosen)
            for each in self._series
            if each.status
        }
        if data and data != self._saved:
            await self._store.async_save(data)
            self._saved = data
