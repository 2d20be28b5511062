"""Runs a controller for a blueprint, for as long as its automation is on."""

import asyncio
from collections.abc import Callable, Coroutine
from typing import Any

from homeassistant.const import (
    ATTR_ENTITY_ID,
    ATTR_NAME,
    EVENT_HOMEASSISTANT_STOP,
    EVENT_LOGBOOK_ENTRY,
    STATE_ON,
)
from homeassistant.core import HassJob, HomeAssistant, callback
from homeassistant.helpers.event import async_track_state_change_event

from ..text import async_texts


class BlueprintRun:
    """One run of an automation."""

    def __init__(self, hass: HomeAssistant, automation: str) -> None:
        self._hass, self._automation = hass, automation
        state = hass.states.get(automation)
        self.name = state.name if state else automation
        self.texts = async_texts(hass)
        self._said = ""

    @callback
    def async_say(self, key: str, **values: str) -> None:
        """Put the text `activity_<key>` in the automation's Activity, unless it was the last."""
        message = self.texts[f"activity_{key}"].format(**values)
        if message != self._said:
            self._said = message
            entry = {ATTR_NAME: self.name, ATTR_ENTITY_ID: self._automation, "message": message}
            self._hass.bus.async_fire(EVENT_LOGBOOK_ENTRY, entry)

    async def async_run(
        self, start: Callable[[], None], shut_down: Callable[[], Coroutine[Any, Any, None]]
    ) -> None:
        """Start, and return once the automation is off or Home Assistant has stopped."""
        hass, over = self._hass, asyncio.Event()

        @callback
        def check(_: object = None) -> None:
            if hass.is_stopping or not hass.states.is_state(self._automation, STATE_ON):
                over.set()

        stops = (
            async_track_state_change_event(hass, self._automation, check),
            hass.bus.async_listen(EVENT_HOMEASSISTANT_STOP, check),
            hass.async_add_shutdown_job(HassJob(shut_down)),
        )
        try:
            check()
            if not over.is_set():
                start()
            await over.wait()
        finally:
            for stop in stops:
                stop()
