"""Keeps one entry's signals up to date, to the second and across restarts.

Most meters have none, so `sep2.signals` is imported only when the server or the store shows some.
"""

import asyncio
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import datetime
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, Final, cast

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback
from homeassistant.helpers.debounce import Debouncer
from homeassistant.helpers.entity import Entity
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
from homeassistant.helpers.event import async_track_point_in_utc_time
from homeassistant.helpers.importlib import async_import_module
from homeassistant.helpers.update_coordinator import DataUpdateCoordinator
from homeassistant.util import dt as dt_util

from ..connection.supervisor import Supervisor
from ..const import LOGGER
from ..entry_changes import async_on_entry_change
from ..sep2.function_sets import may_have_signals
from ..storage import EntryStore
from ..text import async_load_texts
from .notifications import Notifications

if TYPE_CHECKING:
    from ..sep2.signals import Client, State, Tracker
    from ..sep2.utility import Directory

CONF_ACT_ON_EVENTS: Final = "act_on_events"
CONF_DEVICE_CATEGORIES: Final = "device_categories"
CONF_FLIP_EXPORT_PRICE: Final = "flip_export_price"

# Waking costs no request, and notices within a minute that the system's clock was set.
_LONGEST_SLEEP = 60
_PROTOCOL = f"{__package__.rpartition('.')[0]}.sep2"
_NOTHING = SimpleNamespace(tariffs=None, demand_response=None, controls={}, messages=None)


class SignalCoordinator(DataUpdateCoordinator["State"]):
    """`data` changes when a poll brings news, and at each second that an event starts or ends."""

    config_entry: ConfigEntry
    tracker: Tracker
    _client: Client

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry, supervisor: Supervisor) -> None:
        super().__init__(hass, LOGGER, config_entry=entry, name=f"{entry.title} signals")
        self.data = cast("State", _NOTHING)
        self.has_signals = False
        """Whether the server has given a reason to look for any. Only then is there a tracker."""
        self.offered: set[str] = set()
        """The signals that the server has been seen to have."""
        self.currencies: dict[str, str | None] = {}
        """By direction. None where the tariff names none."""
        self.site_problem: str | None = None
        """Why a server that accepts the certificate has no site for it."""
        self.texts: dict[str, str] = {}
        """The translations' `common` part, for what the frontend doesn't translate."""
        self._supervisor, self._connected = supervisor, supervisor.connected
        self._survey = supervisor.survey
        self._directory: Directory | None = None
        self._store = EntryStore.SIGNALS.store(hass, entry)
        self._saved: dict[str, Any] | None = None
        self._notifications = Notifications(hass, entry, self.texts)
        self._wake = asyncio.Event()
        self._cancel_tick: CALLBACK_TYPE = lambda: None
        self._saver = Debouncer(
            hass, LOGGER, cooldown=1, immediate=False, function=self._async_save
        )

    async def async_load(self) -> None:
        """Carry on from what was stored, if anything was."""
        if stored := await self._store.async_load():
            await self._async_begin(stored)

    @property
    def is_surveyed(self) -> bool:
        """Whether the meter has said what it offers."""
        return self._supervisor.survey is not None

    def diagnostics(self) -> dict[str, Any]:
        """Describe how polling goes."""
        return self._client.diagnostics() if self.has_signals else {"offered": [], "errors": []}

    async def async_get_directory(self) -> Directory:
        """What the server offers us. The entry's function sets share it, so it is asked once."""
        utility = await async_import_module(self.hass, f"{_PROTOCOL}.utility")
        if self._directory is None:
            self._directory = utility.Directory(self._supervisor.meter)
            self._directory.add_listener(self._wake.set)
        return self._directory

    async def _async_begin(self, stored: dict[str, Any] | None) -> None:
        hass, entry = self.hass, self.config_entry
        directory = await self.async_get_directory()
        protocol = await async_import_module(hass, f"{_PROTOCOL}.signals")
        self.texts.update(await async_load_texts(hass))
        self.tracker = protocol.Tracker(entry.entry_id, stored, **self._options)
        self._client = protocol.Client(self._supervisor.meter, self.tracker, directory)
        self.offered, self.currencies = self.tracker.offered, self.tracker.currencies
        self._saved, self.has_signals = self.tracker.dump(), True
        async_on_entry_change(hass, entry, self._entry_changed)

    @property
    def _options(self) -> dict[str, Any]:
        options = self.config_entry.options
        return {
            "acting": options.get(CONF_ACT_ON_EVENTS, False),
            "categories": options.get(CONF_DEVICE_CATEGORIES, ()),
            "flip_export": options.get(CONF_FLIP_EXPORT_PRICE, False),
        }

    @callback
    def _entry_changed(self) -> None:
        if self.tracker.configure(**self._options):
            # Events for other kinds of device are taken in only by a poll.
            self._hurry()
            self._advance()

    async def async_run(self) -> None:
        """Poll until cancelled."""
        unsubscribe = self._supervisor.async_add_listener(self._supervisor_changed)
        try:
            while True:
                await self._supervisor.session.wait_ready()
                self._wake.clear()
                pause = await self._async_poll()
                with suppress(TimeoutError):
                    async with asyncio.timeout(pause):
                        await self._wake.wait()
        finally:
            unsubscribe()
            self._cancel_tick()
            self._notifications.async_show(())
            self._saver.async_shutdown()
            if self.has_signals:
                # The next start then knows for how long events went unwatched.
                self.tracker.advance(time.time())
                await self._async_save()

    @callback
    def async_add_when_offered(
        self,
        add: AddConfigEntryEntitiesCallback,
        makers: Mapping[str, Callable[[], Entity]],
    ) -> None:
        """Add each signal's entities: now if the server is known to have it, or when it does."""
        waiting = dict(makers)

        @callback
        def check() -> None:
            for signal in [each for each in waiting if each in self.offered]:
                add([waiting.pop(signal)()])

        check()
        self.config_entry.async_on_unload(self.async_add_listener(check))

    @callback
    def async_changed(self) -> None:
        """Show and tell the server what the user has done."""
        self._advance()
        self._wake.set()

    @callback
    def async_save_soon(self) -> None:
        """Write the tracker within a second, if it has changed."""
        self._saver.async_schedule_call()

    async def _async_update_data(self) -> State:
        self._hurry()
        return self.data

    def _hurry(self) -> None:
        if self.has_signals:
            self._client.hurry()
        self._wake.set()

    async def _async_poll(self) -> float | None:
        """Return the seconds until the next poll, or None to wait for the user or a survey."""
        survey = self._supervisor.survey
        if not survey or not (self.has_signals or may_have_signals(survey.capability)):
            return None
        try:
            if not self.has_signals:
                await self._async_begin(None)
            due = await self._client.poll(survey, self._advance)
        except Exception:  # noqa: BLE001 - if this task ended, the signals would never return
            LOGGER.exception("Unexpected error in the signals of %s", self.config_entry.title)
            return _LONGEST_SLEEP
        problem = str(self._client.registration) if self._client.lacks_site else None
        if problem != self.site_problem:
            self.site_problem = problem
            self.async_update_listeners()
        if self.config_entry.pref_disable_polling:
            return None
        return min(due - time.time(), _LONGEST_SLEEP)

    @callback
    def _supervisor_changed(self) -> None:
        supervisor = self._supervisor
        if supervisor.connected and not self._connected:
            self._hurry()
        elif supervisor.survey is not self._survey:
            self._wake.set()
        self._connected, self._survey = supervisor.connected, supervisor.survey

    @callback
    def _tick(self, _: datetime) -> None:
        waiting = self.tracker.responses_waiting
        self._advance()
        if self.tracker.responses_waiting != waiting:
            self._wake.set()

    @callback
    def _advance(self) -> None:
        now = time.time()
        self.data = self.tracker.advance(now)
        self._cancel_tick()
        if change := self.tracker.next_change(now):
            # A datetime is rounded, so one too near could fire at once, again and again.
            when = dt_util.utc_from_timestamp(max(change, now + 0.001))
            self._cancel_tick = async_track_point_in_utc_time(self.hass, self._tick, when)
        if self.data.messages is not None:
            self._notifications.async_show(self.data.messages)
        self.async_update_listeners()
        self.async_save_soon()

    async def _async_save(self) -> None:
        if (stored := self.tracker.dump()) != self._saved:
            self._saved = stored
            await self._store.async_save(stored)
