"""Loads a meter's controllers once it has one, and keeps them in step with its subentries."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING, Any

from homeassistant.config_entries import ConfigEntry, ConfigEntryState
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
from homeassistant.util.hass_dict import HassKey

from .const import DOMAIN
from .entry_changes import async_on_entry_change
from .late import async_load
from .signals.coordinator import SignalCoordinator
from .subentry_kinds import CONTROLLER_KINDS
from .tariff.coordinator import PriceCoordinator

if TYPE_CHECKING:
    from .control.controllers import Controllers
    from .control.reservations import Reserver
    from .control.sources import GridSource

# An unload doesn't tell whether the entry is being removed, so its controllers are kept till then.
_STOPPED: HassKey[dict[str, Controllers]] = HassKey(f"{DOMAIN}_stopped_controllers")


async def async_release_controllers(hass: HomeAssistant, entry: ConfigEntry) -> None:
    """Hand back the devices of an entry that was unloaded for good."""
    if controllers := hass.data.get(_STOPPED, {}).pop(entry.entry_id, None):
        await controllers.async_release()


class ControllerHost:
    """Adding, editing or removing a controller reloads nothing else."""

    def __init__(
        self,
        hass: HomeAssistant,
        entry: ConfigEntry,
        grid: GridSource,
        prices: PriceCoordinator,
        signals: SignalCoordinator,
    ) -> None:
        self._hass, self._entry = hass, entry
        self.reserver: Reserver | None = None
        """Set by flow reservation while it runs."""
        self._sources = (grid, prices, signals, lambda: self.reserver)
        self.controllers: Controllers | None = None
        self._adders: dict[Platform, AddConfigEntryEntitiesCallback] = {}
        self._lock = asyncio.Lock()
        self._changes: set[asyncio.Task[None]] = set()

    @callback
    def async_add_entities(self, platform: Platform, add: AddConfigEntryEntitiesCallback) -> None:
        """Take a platform's way of adding entities, for now and later."""
        self._adders[platform] = add

    async def async_start(self, set_up: Callable[..., Awaitable[None]]) -> None:
        """Start the controllers. `set_up` is given the platforms that they need."""
        hass, entry = self._hass, self._entry
        hass.data.get(_STOPPED, {}).pop(entry.entry_id, None)

        async def follow() -> None:
            async with self._lock:
                if self.controllers is None:
                    if not any(map(entry.get_subentries_of_type, CONTROLLER_KINDS)):
                        return
                    make = await async_load(hass, "control.controllers:Controllers")
                    self.controllers = make(hass, entry, *self._sources, set_up, self._adders)
                    await self.controllers.async_load()
                await self.controllers.async_follow_subentries()

        @callback
        def changed() -> None:
            if entry.state is ConfigEntryState.LOADED:
                task = entry.async_create_task(hass, follow(), "controllers", eager_start=False)
                self._changes.add(task)
                task.add_done_callback(self._changes.discard)

        await follow()
        async_on_entry_change(hass, entry, changed)

    async def async_stop(self) -> None:
        """Let go of the devices, before the entities go."""
        # A change may be waiting to set a platform up, which it can't during an unload.
        for task in self._changes:
            task.cancel()
        async with self._lock:
            if self.controllers:
                await self.controllers.async_stop()
                self._hass.data.setdefault(_STOPPED, {})[self._entry.entry_id] = self.controllers
        if self._entry.disabled_by:
            await async_release_controllers(self._hass, self._entry)

    def diagnostics(self) -> dict[str, Any]:
        """Each controller's settings and record."""
        return self.controllers.diagnostics() if self.controllers else {}
