"""The base of a function set in Home Assistant, and of its entities."""

import asyncio
from collections.abc import Callable, Mapping
from contextlib import AsyncExitStack
from datetime import timedelta
from typing import Any, ClassVar

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.entity import Entity
from homeassistant.helpers.event import async_track_time_interval
from homeassistant.helpers.update_coordinator import CoordinatorEntity, DataUpdateCoordinator

from ..const import LOGGER
from ..entity import MeterEntity
from ..issues.monitor import Found, IssueKind
from ..sep2.utility import Directory, FunctionSetClient
from ..storage import entry_store
from .surroundings import Surroundings

# A value also grows old while the server is away, when no step reports it.
_AGE_CHECK = timedelta(minutes=1)


class FunctionSetPart(DataUpdateCoordinator[None]):
    """Made when the server offers its function set and the user allows it. Override what you need.

    Its listeners hear of each step of its client, and once a minute.
    """

    PLATFORMS: ClassVar[tuple[Platform, ...]] = ()
    """They are set up before it starts."""
    ISSUES: ClassVar[Mapping[str, IssueKind]] = {}
    """The repairs that `issues` can name."""

    config_entry: ConfigEntry

    def __init__(self, name: str, home: Surroundings, directory: Directory) -> None:
        super().__init__(home.hass, LOGGER, config_entry=home.entry, name=name)
        self.home, self.directory = home, directory
        self.store = entry_store(home.hass, home.entry, name)
        self.on_stop = AsyncExitStack()
        """What is undone when it stops, even if starting or leaving has failed."""
        self._clients: list[FunctionSetClient] = []
        self._entities: dict[tuple[Platform, str], Entity] = {}

    @classmethod
    def option_fields(cls, hass: HomeAssistant, entry: ConfigEntry) -> dict[Any, Any]:
        """The schema of its section in the options, but for the switch of one that writes."""
        return {}

    @classmethod
    async def async_check_options(
        cls, hass: HomeAssistant, entry: ConfigEntry, options: Mapping[str, Any]
    ) -> str | None:
        """The translation key of what is wrong with the options that are about to be stored."""
        return None

    async def async_start(self) -> None:
        """Load what was stored, and hand a client to `async_run`. Don't wait for the server."""

    async def async_leave(self, *, switched_off: bool) -> None:
        """Take leave of the server, in a few seconds. The clients have stopped."""

    @callback
    def async_options_changed(self) -> None:
        """Follow the entry's options, any of which may have changed."""

    @callback
    def async_changed(self) -> None:
        """Show the latest. It is called after each step of a client, and once a minute."""
        self.async_update_listeners()

    def issues(self) -> Found | None:
        """The repairs that are called for, or None if it can't tell."""
        return {}

    def diagnostics(self) -> dict[str, Any]:
        """Describe it, with no name, account or address. Identifiers in `errors` are removed."""
        return {"errors": [error for client in self._clients for error in client.errors]}

    @callback
    def async_run(self, client: FunctionSetClient) -> None:
        """Keep a client polling until the part stops."""
        hass, entry = self.hass, self.config_entry
        self._clients.append(client)
        polling = client.run(
            self.home.supervisor.session, self.async_changed, timed=not entry.pref_disable_polling
        )
        task = entry.async_create_background_task(hass, polling, self.name, eager_start=False)

        async def end() -> None:
            task.cancel()
            await asyncio.wait([task])
            await client.stop()

        @callback
        def tick(_: object) -> None:
            self.async_changed()

        self.on_stop.push_async_callback(end)
        self.on_stop.callback(async_track_time_interval(hass, tick, _AGE_CHECK))

    @callback
    def async_add_entity(self, platform: Platform, key: str, make: Callable[[], Entity]) -> None:
        """Add an entity, unless it has been added already."""
        if (platform, key) not in self._entities:
            entity = self._entities[platform, key] = make()
            self.home.adders[platform]([entity])

    async def async_stop(self, seconds: float, *, switched_off: bool) -> None:
        """Let a write finish and take leave, for at most so long. Then let go of everything."""
        async with self.on_stop:
            self.on_stop.push_async_callback(self.async_shutdown)
            if switched_off:
                self.on_stop.push_async_callback(self._async_remove_entities)
            async with asyncio.timeout(seconds):
                for client in self._clients:
                    await client.stop()
                await self.async_leave(switched_off=switched_off)

    async def _async_remove_entities(self) -> None:
        """They stay in the registry, and show as unavailable."""
        for entity in self._entities.values():
            if entity.hass and entity.enabled:
                await entity.async_remove()

    async def _async_update_data(self) -> None:
        for client in self._clients:
            client.hurry()


class PartEntity[P: FunctionSetPart](CoordinatorEntity[P], MeterEntity):
    """An entity of a function set. Its key is also its translation key."""

    def __init__(self, part: P, key: str) -> None:
        CoordinatorEntity.__init__(self, part)
        MeterEntity.__init__(self, part.config_entry, key)
        self._attr_translation_key = key
