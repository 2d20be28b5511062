"""Keeps a meter's two energy series right, reading the meter only while it is well."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import EVENT_RECORDER_5MIN_STATISTICS_GENERATED
from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback

from .. import sep2
from ..connection.supervisor import Supervisor
from ..const import DOMAIN, LOGGER
from ..private_api import Feature, InterfaceError, async_has_stopped
from ..readings.coordinator import ReadingCoordinator
from ..readings.totals import Registers
from ..sep2 import IntervalSource
from ..sep2.history import IntervalReader, RenumberedError
from ..storage import EntryStore
from .jobs import RECORDER, async_wait_for_recorder
from .series import Series

CONF_HISTORY = "history"
KEYS = ("energy_import", "energy_export")

_RESUME_SECONDS = 2
_FAILURES_OF_AN_OUTAGE = 4


class HistoryManager:
    """Fills the statistics of one meter's energy sensors."""

    def __init__(
        self,
        hass: HomeAssistant,
        entry: ConfigEntry,
        supervisor: Supervisor,
        totals: ReadingCoordinator,
        registers: Registers,
    ) -> None:
        self._hass, self._entry = hass, entry
        self._supervisor, self._totals, self._registers = supervisor, totals, registers
        self._reader = IntervalReader(supervisor.meter, self._may_ask)
        self._enabled: bool = entry.options.get(CONF_HISTORY, True)
        self._store = EntryStore.HISTORY.store(hass, entry)
        self._series: list[Series] = []
        self._listeners: list[CALLBACK_TYPE] = []
        self._wake = asyncio.Event()
        self._saved: dict[str, Any] = {}
        self._was_healthy = self._was_paused = self._interrupted = False

    async def async_start(self) -> None:
        """Begin to watch the sensors. It waits for neither the meter nor the recorder."""
        hass, entry = self._hass, self._entry
        if RECORDER not in hass.config.components:
            return
        stored = await self._store.async_load() or {}
        for key in KEYS:
            self._series.append(
                Series(
                    self._supervisor,
                    self._totals,
                    self._registers,
                    key,
                    stored.get(key),
                    enabled=self._enabled,
                )
            )
        for stop in (
            self._totals.async_add_listener(self._polled),
            self._supervisor.async_add_listener(self._supervisor_changed),
            hass.bus.async_listen(EVENT_RECORDER_5MIN_STATISTICS_GENERATED, self._compiled),
        ):
            entry.async_on_unload(stop)
        entry.async_create_background_task(hass, self._async_run(), f"{DOMAIN} history")

    @property
    def has_intervals(self) -> bool:
        """Whether the meter keeps the past of either sensor."""
        return any(series.has_intervals for series in self._series)

    @property
    def in_contact(self) -> bool:
        """Whether the meter has been surveyed."""
        return self._supervisor.survey is not None

    @property
    def misfits(self) -> dict[str, Sequence[IntervalSource]]:
        """The series that were tried for each register that none of them fits."""
        return {each.key: found for each in self._series if (found := each.fetcher.choice.misfits)}

    @property
    def possible(self) -> bool:
        """Whether such a sensor is also being recorded."""
        return any(series.possible for series in self._series)

    @property
    def progress(self) -> int | None:
        """The percentage of the meter's memory that needs no more reading, where that is known."""
        if async_has_stopped(self._hass, Feature.HISTORY):
            return None
        kept = [
            each
            for each in self._series
            if each.possible and each.ledger and not each.fetcher.has_nothing
        ]
        lefts = [series.fetcher.left for series in kept if series.wanted or series.has_news]
        if not lefts:
            done = any(self._enabled or series.fetcher.left == 0 for series in kept)
            return 100 if done else None
        if all(left is None for left in lefts):
            return None
        left = sum(1 if each is None else each for each in lefts) / len(kept)
        return min(int(100 * (1 - left)), 99)

    @property
    def paused(self) -> bool:
        """Whether the meter is being left alone because reading its history strains it."""
        return self._reader.pace.is_resting(self._hass.loop.time())

    @callback
    def async_add_listener(self, listener: CALLBACK_TYPE) -> Callable[[], None]:
        """Hear whenever `possible`, `progress` or `paused` may have changed."""
        self._listeners.append(listener)
        return lambda: self._listeners.remove(listener)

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
        supervisor, now = self._supervisor, self._hass.loop.time()
        if supervisor.health.failures >= _FAILURES_OF_AN_OUTAGE:
            self._reader.pace.outage(now)
        elif self._was_healthy and not supervisor.healthy:
            self._reader.pace.hiccup(now)
        self._was_healthy = supervisor.healthy
        self._notify()
        if supervisor.healthy:
            self._wake.set()

    def _notify(self) -> None:
        if self.paused and not self._was_paused:
            pace = self._reader.pace
            LOGGER.info(
                "Reading no history from %s for %.0f minutes: %s",
                self._entry.title,
                (pace.rest_until - self._hass.loop.time()) / 60,
                pace.reason,
            )
        self._was_paused = self.paused
        for listener in list(self._listeners):
            listener()

    async def _async_run(self) -> None:
        if not await async_wait_for_recorder(self._hass):
            return
        while True:
            self._wake.clear()
            self._interrupted = False
            try:
                busy = [await self._async_step(series) for series in self._series]
            except InterfaceError:
                self._notify()
                return  # a repair says so
            except Exception:  # noqa: BLE001 - a database that fails now may work later
                LOGGER.exception("Could not fill the history of %s", self._entry.title)
                self._reader.pace.rest(self._hass.loop.time(), "an unexpected error")
                busy = []
            self._notify()
            if not any(busy):
                await self._async_idle()

    async def _async_idle(self) -> None:
        """Wait for news, for the end of a rest, or for the meter to get over a hiccup."""
        resume = self._reader.pace.rest_until if self.paused else None
        if self._interrupted and self._supervisor.healthy and not self.paused:
            resume = self._hass.loop.time() + _RESUME_SECONDS
        with suppress(TimeoutError):
            async with asyncio.timeout_at(resume):
                await self._wake.wait()

    def _may_ask(self) -> bool:
        supervisor = self._supervisor
        return supervisor.healthy and not supervisor.health.failures and not self.paused

    async def _async_step(self, series: Series) -> bool:
        await self._async_reconcile(series)
        if not self._may_ask():
            self._interrupted = True
            return False
        try:
            if not await series.async_read(self._reader):
                return False
        except sep2.ChangedError as err:
            self._supervisor.async_changed(err)
            return False
        except RenumberedError as err:
            self._reader.pace.rest(self._hass.loop.time(), str(err))
            return False
        except sep2.Sep2Error as err:
            LOGGER.debug("Could not read the intervals of %s: %s", self._entry.title, err)
            self._interrupted = True
            return False
        # Saved first, so that a write that is cut short can be finished without the meter.
        await self._async_save()
        await self._async_reconcile(series)
        self._notify()
        return True

    async def _async_reconcile(self, series: Series) -> None:
        await series.async_reconcile()
        series.weigh()
        await self._async_save()

    async def _async_save(self) -> None:
        data = {each.key: stored for each in self._series if (stored := each.as_dict())}
        if data and data != self._saved:
            await self._store.async_save(data)
            self._saved = data
