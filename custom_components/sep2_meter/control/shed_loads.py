"""Remembers which loads each peak guard has switched off, so that it outlasts a crash."""

import time
from typing import TypedDict

from homeassistant.const import STATE_OFF, STATE_ON
from homeassistant.core import (
    CALLBACK_TYPE,
    Event,
    EventStateChangedData,
    HomeAssistant,
    callback,
)
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.event import async_track_state_change_event
from homeassistant.helpers.singleton import singleton
from homeassistant.helpers.storage import Store

from ..const import DOMAIN
from ..storage import SHED_LOADS

# A slow switch may still report "on" for this many seconds after it was shed.
_GRACE = 120


class _Claim(TypedDict):
    guard: str
    at: float


class ShedLoads:
    """A load belongs to the guard that shed it, until anyone switches it on."""

    def __init__(
        self, hass: HomeAssistant, store: Store[dict[str, _Claim]], claims: dict[str, _Claim]
    ) -> None:
        self._hass = hass
        self._store = store
        self._claims = claims
        self._watches: dict[str, CALLBACK_TYPE] = {}
        for load in claims:
            self._watch(load)
        hass.bus.async_listen(er.EVENT_ENTITY_REGISTRY_UPDATED, self._follow_rename)

    async def async_track(self, guard: str, add: list[str]) -> list[str]:
        """Note the loads that a guard is about to shed, and return all that it holds."""
        loads = [load for load in add if self._hass.states.is_state(load, STATE_ON)]
        for load in loads:
            self._claims[load] = _Claim(guard=guard, at=time.time())
            self._watch(load)
        if loads:
            await self._store.async_save(dict(self._claims))
        return self.held_by(guard)

    def held_by(self, guard: str) -> list[str]:
        """The loads that a guard has shed."""
        return [load for load, claim in self._claims.items() if claim["guard"] == guard]

    @callback
    def async_forget(self, load: str) -> None:
        """Give a shed load back to its owner."""
        del self._claims[load]
        self._watches.pop(load)()
        self._store.async_delay_save(lambda: dict(self._claims))

    def _watch(self, load: str) -> None:
        if load not in self._watches:
            self._watches[load] = async_track_state_change_event(self._hass, load, self._changed)

    @callback
    def _changed(self, event: Event[EventStateChangedData]) -> None:
        load = event.data["entity_id"]
        old, new = (
            state.state if state else None
            for state in (event.data["old_state"], event.data["new_state"])
        )
        settled = time.time() - self._claims[load]["at"] > _GRACE
        if (old, new) == (STATE_OFF, STATE_ON) or (settled and STATE_ON in (old, new)):
            self.async_forget(load)

    @callback
    def _follow_rename(self, event: Event[er.EventEntityRegistryUpdatedData]) -> None:
        """Under its old id, a load could never be switched back on."""
        if event.data["action"] != "update":
            return
        if (old := event.data.get("old_entity_id")) in self._claims:
            new = event.data["entity_id"]
            self._claims[new] = self._claims[old]
            self._watch(new)
            self.async_forget(old)


@singleton(f"{DOMAIN}_shed_loads")
def get_shed_loads(hass: HomeAssistant) -> ShedLoads:
    """The one record that all guards share."""
    return ShedLoads(hass, *hass.data[SHED_LOADS])
