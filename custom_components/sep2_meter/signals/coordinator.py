"""Keeps one entry's signals up to date, to the second and across restarts."""

import asyncio
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import datetime
from typing import Any, Final

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback
from homeassistant.helpers.entity import Entity
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
from homeassistant.helpers.event import async_track_point_in_utc_time
from homeassistant.helpers.translation import async_get_translations
from homeassistant.helpers.update_coordinator import DataUpdateCoordinator
from homeassistant.util import dt as dt_util

from ..connection.supervisor import Supervisor
from ..const import DOMAIN, LOGGER
from ..sep2.signals import Board, Client, State
from ..storage import EntryStore
from .notifications import Notifications

CONF_ACT_ON_EVENTS: Final = "act_on_events"
CONF_DEVICE_CATEGORIES: Final = "device_categories"
CONF_FLIP_EXPORT_PRICE: Final = "flip_export_price"

# Waking costs no request, and notices within a minute that the system's clock was set.
_LONGEST_SLEEP = 60
_SAVE_DELAY = 1


class SignalCoordinator(DataUpdateCoordinator[State]):
    """`data` changes when a poll brings news, and at each second that an event starts or ends."""

    config_entry: ConfigEntry
    board: Board
    client: Client

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry, supervisor: Supervisor) -> None:
        super().__init__(hass, LOGGER, config_entry=entry, name=f"{entry.title} signals")
        self.data = State()
        self.site_problem: str | None = None
        """Why a server that accepts the certificate has no site for it."""
        self.texts: dict[str, str] = {}
        """The translations' `common` part, for what the frontend doesn't translate."""
        self._supervisor, self._connected = supervisor, supervisor.connected
        self._survey = supervisor.survey
        self._store = EntryStore.SIGNALS.store(hass, entry)
        self._saved: dict[str, Any] | None = None
        self._notifications = Notifications(hass, entry, self.texts)
        self._wake = asyncio.Event()
        self._cancel_tick: CALLBACK_TYPE = lambda: None
        self._save_timer: asyncio.TimerHandle | None = None

    @property
    def offered(self) -> set[str]:
        """The signals that the server has been seen to have."""
        return self.board.offered

    async def async_load(self) -> None:
        """Read what was stored."""
        hass, entry = self.hass, self.config_entry
        self._saved = await self._store.async_load()
        self.board = Board(
            entry.entry_id,
            self._saved,
            acting=entry.options.get(CONF_ACT_ON_EVENTS, False),
            categories=entry.options.get(CONF_DEVICE_CATEGORIES, ()),
            flip_export=entry.options.get(CONF_FLIP_EXPORT_PRICE, False),
        )
        self.client = Client(self._supervisor.meter, self.board)
        self._saved = self.board.dump()
        texts = await async_get_translations(hass, hass.config.language, "common", [DOMAIN])
        self.texts.update({key.rpartition(".")[2]: text for key, text in texts.items()})

    async def async_run(self) -> None:
        """Poll until cancelled."""
        unsubscribe = self._supervisor.async_add_listener(self._supervisor_changed)
        try:
            while True:
                await self._supervisor.async_wait_healthy()
                self._wake.clear()
                pause = await self._async_poll()
                with suppress(TimeoutError):
                    async with asyncio.timeout(pause):
                        await self._wake.wait()
        finally:
            unsubscribe()
            self._cancel_tick()
            self._notifications.async_show(())
            # The next start then knows for how long events went unwatched.
            self.board.advance(time.time())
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
        """Show and tell the server what the user has done to the board."""
        self._advance()
        self._wake.set()

    @callback
    def async_save_soon(self) -> None:
        """Write the board within a second, if it has changed."""
        if self._save_timer is None:
            self._save_timer = self.hass.loop.call_later(
                _SAVE_DELAY,
                lambda: self.config_entry.async_create_task(self.hass, self._async_save()),
            )

    async def _async_update_data(self) -> State:
        self.client.hurry()
        self._wake.set()
        return self.data

    async def _async_poll(self) -> float | None:
        """Return the seconds until the next poll, or None to wait for the user."""
        try:
            survey = self._supervisor.survey
            due = await self.client.poll(survey, self._advance) if survey else 0
        except Exception:  # noqa: BLE001 - if this task ended, the signals would never return
            LOGGER.exception("Unexpected error in the signals of %s", self.config_entry.title)
            return _LONGEST_SLEEP
        problem = str(self.client.registration) if self.client.lacks_site else None
        if problem != self.site_problem:
            self.site_problem = problem
            self.async_update_listeners()
        if self.config_entry.pref_disable_polling:
            return None
        return min(due - time.time(), _LONGEST_SLEEP)

    @callback
    def _supervisor_changed(self) -> None:
        supervisor = self._supervisor
        back = supervisor.connected and not self._connected
        if back:
            self.client.hurry()
        if back or supervisor.survey is not self._survey:
            self._wake.set()
        self._connected, self._survey = supervisor.connected, supervisor.survey

    @callback
    def _tick(self, _: datetime) -> None:
        waiting = self.board.responses_waiting
        self._advance()
        if self.board.responses_waiting != waiting:
            self._wake.set()

    @callback
    def _advance(self) -> None:
        now = time.time()
        self.data = self.board.advance(now)
        self._cancel_tick()
        if change := self.board.next_change(now):
            # A datetime is rounded, so one too near could fire at once, again and again.
            when = dt_util.utc_from_timestamp(max(change, now + 0.001))
            self._cancel_tick = async_track_point_in_utc_time(self.hass, self._tick, when)
        if self.data.messages is not None:
            self._notifications.async_show(self.data.messages)
        self.async_update_listeners()
        self.async_save_soon()

    async def _async_save(self) -> None:
        if self._save_timer:
            self._save_timer.cancel()
            self._save_timer = None
        if (stored := self.board.dump()) != self._saved:
            self._saved = stored
            await self._store.async_save(stored)
