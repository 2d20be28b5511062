"""Keeps what a meter's controllers must remember across a reload, a restart and a crash."""

import math
from collections.abc import Callable
from typing import Any

from homeassistant.core import callback
from homeassistant.helpers.storage import Store

_SOON = 1
_LATER = 300


class ControlMemory:
    """One file, with a record for each subentry. Each kind of controller spells out its own."""

    def __init__(self, store: Store[dict[str, Any]]) -> None:
        self._store = store
        self._loaded: dict[str, Any] = {}
        self._dumps: dict[str, Callable[[], dict[str, Any]]] = {}
        self._due = math.inf

    async def async_load(self) -> None:
        """Read the file."""
        self._loaded = await self._store.async_load() or {}

    def claim(self, subentry_id: str, dump: Callable[[], dict[str, Any]]) -> dict[str, Any]:
        """Return a controller's record, and save `dump()` from now on. Unclaimed records go."""
        record = self.record(subentry_id)
        self._dumps[subentry_id] = dump
        return record

    def record(self, subentry_id: str) -> dict[str, Any]:
        """A controller's record as it stands."""
        dump = self._dumps.get(subentry_id)
        return dump() if dump else dict(self._loaded.get(subentry_id, {}))

    def forget(self, subentry_id: str) -> None:
        """Drop the record of a controller that was removed."""
        self._dumps.pop(subentry_id, None)
        self.async_changed(important=True)

    @callback
    def async_changed(self, *, important: bool) -> None:
        """Save within a second, or within five minutes to spare the disk."""
        delay = _SOON if important else _LATER
        if (due := self._store.hass.loop.time() + delay) < self._due:
            self._due = due
            self._store.async_delay_save(self._data, delay)

    async def async_save(self) -> None:
        """Save now."""
        if self._dumps or self._loaded:
            await self._store.async_save(self._data())

    def _data(self) -> dict[str, Any]:
        self._due = math.inf
        return {key: dump() for key, dump in self._dumps.items()}
