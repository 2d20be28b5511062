"""Calls a controller whenever it may have something to decide."""

import asyncio
from collections.abc import Callable, Iterable

from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback
from homeassistant.helpers.event import async_track_state_change_event

from .sources import GridSource

# Time alone starts a cheap hour or ends a wait, and a steady sensor changes no state.
_LONGEST_SLEEP = 5


class ControlLoop:
    """Runs `step` at once on a reading, soon after an entity changes, and every few seconds."""

    def __init__(self, hass: HomeAssistant, grid: GridSource, step: Callable[[], None]) -> None:
        self._hass, self._grid, self._step = hass, grid, step
        self._timer: asyncio.Handle | None = None
        self._stops: list[CALLBACK_TYPE] = []

    @callback
    def async_start(self, entity_ids: Iterable[str]) -> None:
        """Begin, and watch these entities."""
        self._stops = [
            self._grid.async_listen(self._run),
            async_track_state_change_event(self._hass, set(entity_ids), self.async_wake),
        ]
        self._run()

    @callback
    def async_stop(self) -> None:
        """End. The devices stay as they are."""
        while self._stops:
            self._stops.pop()()
        if self._timer:
            self._timer.cancel()

    @callback
    def async_wake(self, _: object = None) -> None:
        """Step soon. A device writes its entities one by one, and they are to be read together."""
        if self._stops and self._timer:
            self._timer.cancel()
            self._timer = self._hass.loop.call_soon(self._run)

    @callback
    def _run(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = self._hass.loop.call_later(_LONGEST_SLEEP, self._run)
        self._step()
