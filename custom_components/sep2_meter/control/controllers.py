"""The controllers that were added to one meter."""

import asyncio
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Protocol

from homeassistant.config_entries import (
    SIGNAL_CONFIG_ENTRY_CHANGED,
    ConfigEntry,
    ConfigEntryChange,
    ConfigEntryState,
    ConfigSubentry,
)
from homeassistant.const import Platform
from homeassistant.core import HassJob, HomeAssistant, callback
from homeassistant.helpers.dispatcher import async_dispatcher_connect
from homeassistant.helpers.entity import Entity
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
from homeassistant.helpers.importlib import async_import_module
from homeassistant.helpers.storage import Store
from homeassistant.helpers.translation import async_get_translations

from ..const import DOMAIN
from .entity import async_register_device
from .memory import ControlMemory
from .sources import Sources

SUBENTRY_EV_CHARGER = "ev_charger"
# The module and the class of each kind. A home loads only those that it has.
_KINDS = {SUBENTRY_EV_CHARGER: ("car.subentries", "Cars")}


class ControllerKind(Protocol):
    """All of a meter's controllers of one kind. Made from (hass, subentries, sources, memory)."""

    platforms: Sequence[Platform]

    def entities(
        self, subentry_id: str, platform: Platform, texts: Mapping[str, str]
    ) -> Iterable[Entity]:
        """One controller's entities of one platform."""

    def async_start(self) -> None:
        """Take the devices over as they are."""

    async def async_stop(self) -> None:
        """The entry is being unloaded, most likely to be loaded again."""

    async def async_shut_down(self) -> None:
        """Home Assistant is stopping. There are 20 s."""


class Controllers:
    """Makes, starts and stops them, and reloads the entry when one is added, edited or removed."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry) -> None:
        self._hass, self._entry = hass, entry
        self._subentries = self._wanted()
        self.kinds: dict[str, ControllerKind] = {}
        self._texts: dict[str, str] = {}

    @property
    def platforms(self) -> set[Platform]:
        """Those on which they have entities."""
        return {platform for kind in self.kinds.values() for platform in kind.platforms}

    async def async_load(
        self, sources: Sources, store: Store[dict[str, Any]], meter_device_id: Callable[[], str]
    ) -> None:
        """Make the controllers as they were left, and start them."""
        hass, entry = self._hass, self._entry
        entry.async_on_unload(
            async_dispatcher_connect(hass, SIGNAL_CONFIG_ENTRY_CHANGED, self._entry_changed)
        )
        if not self._subentries:
            return
        memory = ControlMemory(store)
        await memory.async_load()
        texts = await async_get_translations(hass, hass.config.language, "common", [DOMAIN])
        self._texts = {key.rpartition(".")[2]: text for key, text in texts.items()}
        for kind, (module, name) in _KINDS.items():
            if ours := entry.get_subentries_of_type(kind):
                make = getattr(await async_import_module(hass, f"{__package__}.{module}"), name)
                self.kinds[kind] = make(hass, ours, sources, memory)
                for subentry in ours:
                    async_register_device(hass, entry, subentry, meter_device_id())

        async def stop() -> None:
            await asyncio.gather(*(each.async_stop() for each in self.kinds.values()))
            await memory.async_save()

        async def shut_down() -> None:
            await asyncio.gather(*(each.async_shut_down() for each in self.kinds.values()))
            await memory.async_save()

        entry.async_on_unload(stop)
        entry.async_on_unload(hass.async_add_shutdown_job(HassJob(shut_down)))
        for each in self.kinds.values():
            each.async_start()

    @callback
    def async_add_entities(self, platform: Platform, add: AddConfigEntryEntitiesCallback) -> None:
        """Add the controllers' entities of one platform."""
        for key, (kind, _, _) in self._subentries.items():
            if key in self._entry.subentries and kind in self.kinds:
                add(self.kinds[kind].entities(key, platform, self._texts), config_subentry_id=key)

    def _wanted(self) -> dict[str, tuple[str, str, Mapping[str, Any]]]:
        subentries: Iterable[ConfigSubentry] = self._entry.subentries.values()
        return {
            each.subentry_id: (each.subentry_type, each.title, each.data)
            for each in subentries
            if each.subentry_type in _KINDS
        }

    @callback
    def _entry_changed(self, _: ConfigEntryChange, entry: ConfigEntry) -> None:
        # An update listener would do, but it would forbid the options flow its own reload.
        loaded = entry is self._entry and entry.state is ConfigEntryState.LOADED
        if loaded and (wanted := self._wanted()) != self._subentries:
            self._subentries = wanted
            self._hass.config_entries.async_schedule_reload(entry.entry_id)
