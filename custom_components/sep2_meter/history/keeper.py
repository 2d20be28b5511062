"""Keeps a meter's two energy series right, reading the meter only while it is well."""

import asyncio
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from homeassistant.const import EVENT_RECORDER_5MIN_STATISTICS_GENERATED
from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback

from .. import sep2
from ..const import DOMAIN, LOGGER
from ..private import InterfaceError
from ..sep2.history import HOUR, IntervalReader
from ..stores import Kept
from .jobs import RECORDER, async_wait_for_recorder
from .ledger import Ledger
from .series import Series

if TYPE_CHECKING:
    from ..runtime import MeterConfigEntry

CONF_HISTORY = "history"
KEYS = ("energy_import", "energy_export")

_FIRST_REST = 14 * 60
_LONGEST_REST = 6 * HOUR


class History:
    """Fills the statistics of one meter's energy sensors."""

    def __init__(self, hass: HomeAssistant, entry: MeterConfigEntry) -> None:
        self._hass, self._entry = hass, entry
        self._enabled: bool = entry.options.get(CONF_HISTORY, True)
        self._store = Kept.HISTORY.store(hass, entry)
        self._series: list[Series] = []
        self._listeners: list[CALLBACK_TYPE] = []
        self._wake = asyncio.Event()
        self._rest_until, self._rest = 0.0, float(_FIRST_REST)
        self._reading = False

    async def async_start(self) -> None:
        """Begin to watch the sensors. It waits for neither the meter nor the recorder."""
        hass, entry = self._hass, self._entry
        if RECORDER not in hass.config.components:
            return
        stored = await self._store.async_load() or {}
        for key in KEYS:
            ledger = Ledger.from_dict(stored[key]) if key in stored else None
            self._series.append(Series(hass, entry, key, ledger, enabled=self._enabled))
        for stop in (
            entry.runtime_data.totals.async_add_listener(self._polled),
            entry.runtime_data.link.async_add_listener(self._link_changed),
            hass.bus.async_listen(EVENT_RECORDER_5MIN_STATISTICS_GENERATED, self._compiled),
        ):
            entry.async_on_unload(stop)
        entry.async_create_background_task(hass, self._async_run(), f"{DOMAIN} history")

    @property
    def has_intervals(self) -> bool:
        """Whether the meter keeps the past of either sensor."""
        return any(series.has_intervals for series in self._series)

    @property
    def possible(self) -> bool:
        """Whether such a sensor is also being recorded."""
        return any(series.possible for series in self._series)

    @property
    def progress(self) -> int | None:
        """The percentage of the meter's memory that needs no more reading, where that is known."""
        kept = [
            each for each in self._series if each.possible and each.ledger and not each.is_empty
        ]
        lefts = [series.left for series in kept if series.wanted]
        if not lefts:
            done = any(self._enabled or series.left == 0 for series in kept)
            return 100 if done else None
        if all(left is None for left in lefts):
            return None
        left = sum(1 if each is None else each for each in lefts) / len(kept)
        return min(int(100 * (1 - left)), 99)

    @property
    def paused(self) -> bool:
        """Whether the meter is being left alone after a sign of strain."""
        return self._hass.loop.time() < self._rest_until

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
    def _link_changed(self) -> None:
        link = self._entry.runtime_data.link
        if self._reading and link.health.failures:
            self._pause("the meter failed to answer")
        self._notify()
        if link.healthy:
            self._wake.set()

    def _notify(self) -> None:
        for listener in list(self._listeners):
            listener()

    async def _async_run(self) -> None:
        if not await async_wait_for_recorder(self._hass):
            return
        reader = IntervalReader(self._entry.runtime_data.link.meter, self._may_ask)
        while True:
            self._wake.clear()
            try:
                busy = [await self._async_step(series, reader) for series in self._series]
            except InterfaceError:
                return  # a repair says so
            except Exception:  # noqa: BLE001 - a database that fails now may work later
                LOGGER.exception("Could not fill the history of %s", self._entry.title)
                self._pause("an unexpected error")
                busy = []
            self._notify()
            if not any(busy):
                await self._wake.wait()

    def _may_ask(self) -> bool:
        link = self._entry.runtime_data.link
        return link.healthy and not link.health.failures and not self.paused

    async def _async_step(self, series: Series, reader: IntervalReader) -> bool:
        await self._async_reconcile(series)
        if not self._may_ask():
            return False
        self._reading = True
        try:
            if not await series.async_read(reader):
                return False
        except sep2.ProtocolError as err:
            LOGGER.debug("Could not list the intervals of %s: %s", self._entry.title, err)
            return False
        except sep2.Sep2Error as err:
            self._pause(str(err))
            return False
        finally:
            self._reading = False
        self._rest = max(self._rest / 2, _FIRST_REST)
        # Saved first, so that a write that is cut short can be finished without the meter.
        await self._async_save()
        await self._async_reconcile(series)
        self._notify()
        return True

    async def _async_reconcile(self, series: Series) -> None:
        before = series.ledger
        await series.async_reconcile()
        if series.ledger != before:
            await self._async_save()

    async def _async_save(self) -> None:
        ledgers = {each.key: each.ledger.as_dict() for each in self._series if each.ledger}
        await self._store.async_save(ledgers)

    def _pause(self, reason: str) -> None:
        if self.paused:
            return
        LOGGER.info(
            "Reading no history from %s for %d minutes: %s",
            self._entry.title,
            self._rest // 60,
            reason,
        )
        self._rest_until = self._hass.loop.time() + self._rest
        self._rest = min(2 * self._rest, _LONGEST_REST)
