"""The controllers that were added to one meter."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from homeassistant.config_entries import ConfigEntry, ConfigSubentry
from homeassistant.const import Platform
from homeassistant.core import Event, HassJob, HomeAssistant, callback
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.entity import Entity
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from ..late import async_load
from ..signals.coordinator import SignalCoordinator
from ..storage import EntryStore
from ..subentry_kinds import CONTROLLER_KINDS
from ..tariff.coordinator import PriceCoordinator
from ..text import async_load_texts
from .entity import async_register_device
from .memory import ControlMemory
from .reservations import ReservationDesk, Reserver
from .server_signals import utility_signals
from .sources import CarDemand, GridSource, Sources

type _Forms = Mapping[str, tuple[str, Mapping[str, Any]]]
"""The title and the data of each subentry, by its id."""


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
        """Leave the devices as they are. A successor is most likely about to be made."""

    async def async_release(self, subentry_id: str) -> None:
        """After `async_stop`: this controller is gone for good, so hand its device back."""

    async def async_shut_down(self) -> None:
        """Home Assistant is stopping. There are 20 s."""


@dataclass
class _Running:
    forms: _Forms
    kind: ControllerKind
    entities: list[Entity] = field(default_factory=list)


class Controllers:
    """Makes, starts and stops them. A change to one remakes those of its kind."""

    def __init__(
        self,
        hass: HomeAssistant,
        entry: ConfigEntry,
        grid: GridSource,
        prices: PriceCoordinator,
        signals: SignalCoordinator,
        reserver: Callable[[], Reserver | None],
        set_up: Callable[..., Awaitable[None]],
        adders: Mapping[Platform, AddConfigEntryEntitiesCallback],
    ) -> None:
        self._hass, self._entry, self._set_up, self._adders = hass, entry, set_up, adders
        self._sources = Sources(
            grid=grid,
            prices=lambda: prices.source,
            has_prices=lambda: bool(prices.sensors),
            signals=lambda: utility_signals(signals.data, signals.offered),
            cars=CarDemand(),
            reservations=ReservationDesk(reserver, bool(entry.options.get("flow_reservation"))),
        )
        self._memory = ControlMemory(EntryStore.CONTROL.store(hass, entry))
        self._running: dict[str, _Running] = {}
        self._texts: dict[str, str] = {}

    async def async_load(self) -> None:
        """Read what was stored."""
        hass, entry = self._hass, self._entry
        await self._memory.async_load()
        self._texts = await async_load_texts(hass)
        entry.async_on_unload(hass.async_add_shutdown_job(HassJob(self._async_shut_down)))
        entry.async_on_unload(
            hass.bus.async_listen(er.EVENT_ENTITY_REGISTRY_UPDATED, self._follow_rename)
        )

    async def async_follow_subentries(self) -> None:
        """Make the running controllers those that the subentries describe."""
        for name in CONTROLLER_KINDS:
            subentries = self._entry.get_subentries_of_type(name)
            forms = {each.subentry_id: (each.title, each.data) for each in subentries}
            old = self._running.get(name)
            if forms == (old.forms if old else {}):
                continue
            if old:
                await self._async_retire(self._running.pop(name), old.forms.keys() - forms.keys())
            if subentries:
                await self._async_make(name, subentries, forms)

    async def async_stop(self) -> None:
        """The entry is being unloaded, most likely to be loaded again."""
        await asyncio.gather(*(each.kind.async_stop() for each in self._running.values()))
        await self._memory.async_save()

    async def async_release(self) -> None:
        """After `async_stop`: the entry is disabled or removed, so nothing will take over."""
        running = self._running.values()
        await asyncio.gather(*(r.kind.async_release(key) for r in running for key in r.forms))
        await self._memory.async_save()

    def diagnostics(self) -> dict[str, Any]:
        """Each controller's settings and record. A user's actions may hold secrets."""
        return {
            key: {
                "type": name,
                "settings": {k: "…" if k.endswith("_action") else v for k, v in data.items()},
                "record": self._memory.record(key),
            }
            for name, running in self._running.items()
            for key, (_, data) in running.forms.items()
        }

    async def _async_make(self, name: str, subentries: list[ConfigSubentry], forms: _Forms) -> None:
        make = await async_load(self._hass, CONTROLLER_KINDS[name].controllers)
        kind: ControllerKind = make(self._hass, subentries, self._sources, self._memory)
        running = self._running[name] = _Running(forms, kind)
        kind.async_start()
        await self._set_up(*kind.platforms)
        for subentry in subentries:
            if (key := subentry.subentry_id) not in self._entry.subentries:
                continue
            async_register_device(self._hass, self._entry, subentry)
            for platform in kind.platforms:
                entities = list(kind.entities(key, platform, self._texts))
                running.entities += entities
                self._adders[platform](entities, config_subentry_id=key)

    async def _async_retire(self, running: _Running, removed: Iterable[str]) -> None:
        await running.kind.async_stop()
        for key in removed:
            await running.kind.async_release(key)
            self._memory.forget(key)
        for entity in running.entities:
            # A disabled one was never added.
            if entity.hass is not None:
                await entity.async_remove()

    async def _async_shut_down(self) -> None:
        await asyncio.gather(*(each.kind.async_shut_down() for each in self._running.values()))
        await self._memory.async_save()

    @callback
    def _follow_rename(self, event: Event[er.EventEntityRegistryUpdatedData]) -> None:
        """Keep the forms true when an entity that they name gets a new id."""
        if event.data["action"] != "update" or not (old := event.data.get("old_entity_id")):
            return
        for subentry in list(self._entry.subentries.values()):
            data = _renamed(dict(subentry.data), old, event.data["entity_id"])
            if subentry.subentry_type in CONTROLLER_KINDS and data != subentry.data:
                self._hass.config_entries.async_update_subentry(self._entry, subentry, data=data)


def _renamed(value: Any, old: str, new: str) -> Any:
    if isinstance(value, dict):
        return {key: _renamed(each, old, new) for key, each in value.items()}
    if isinstance(value, list):
        return [_renamed(each, old, new) for each in value]
    if isinstance(value, str):
        return new if value == old else value.replace(f"'{old}'", f"'{new}'")
    return value
