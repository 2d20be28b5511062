"""What an owner does in Home Assistant to have a car charged."""

import asyncio
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, State
from homeassistant.data_entry_flow import section
from homeassistant.helpers import entity_registry as er

_SETTERS = {"select": ("select_option", "option"), "time": ("set_value", "time")}


def filled_in(schema: Any, changes: dict[str, Any]) -> dict[str, Any]:
    """A form as the frontend sends it, with some fields changed. None empties a field."""
    answer = {}
    for key, kind in schema.schema.items():
        name = str(key)
        if isinstance(kind, section):
            answer[name] = filled_in(kind.schema, changes)
            continue
        value = changes.get(name, (key.description or {}).get("suggested_value"))
        if value is not None:
            answer[name] = value
    return answer


class ChargerPage:
    """The device page of a charger's controller."""

    def __init__(self, hass: HomeAssistant, subentry_id: str) -> None:
        self._hass, self.subentry_id = hass, subentry_id

    def state(self, key: str) -> State:
        """The state of one of its entities."""
        registered = er.async_get(self._hass).entities.values()
        found = next(each for each in registered if each.unique_id == f"{self.subentry_id}_{key}")
        state = self._hass.states.get(found.entity_id)
        assert state
        return state

    @property
    def status(self) -> str:
        """What it says that it is doing."""
        return self.state("charge_status").state

    async def set(self, **values: Any) -> None:
        """Set entities by their keys."""
        for key, value in values.items():
            state = self.state(key)
            action, field = _SETTERS.get(state.domain, ("set_value", "value"))
            data = {"entity_id": state.entity_id, field: value}
            await self._hass.services.async_call(state.domain, action, data, blocking=True)


async def add_charger(
    hass: HomeAssistant, entry: ConfigEntry, device_id: str | None, **changes: Any
) -> ChargerPage:
    """Go through the dialog."""
    flows, before = hass.config_entries.subentries, set(entry.subentries)
    step = await flows.async_init((entry.entry_id, "ev_charger"), context={"source": "user"})
    step = await flows.async_configure(step["flow_id"], {"device": device_id} if device_id else {})
    step = await flows.async_configure(step["flow_id"], filled_in(step["data_schema"], changes))
    assert step["type"] == "create_entry", step.get("errors") or step
    await asyncio.sleep(3)
    (added,) = set(entry.subentries) - before
    return ChargerPage(hass, added)
