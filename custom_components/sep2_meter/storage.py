"""The files that belong to one entry, and go with it."""

from enum import StrEnum
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant
from homeassistant.helpers.storage import Store
from homeassistant.util.hass_dict import HassKey

from .const import DOMAIN

SHED_LOADS: HassKey[tuple[Store[dict[str, Any]], dict[str, Any]]] = HassKey(f"{DOMAIN}_shed_file")
"""The peak guards' file and what it held at the start. It belongs to no entry."""


class EntryStore(StrEnum):
    """What each file holds."""

    CATALOG = "catalog"
    CONTROL = "control"
    COSTS = "costs"
    HISTORY = "history"
    QUARTER_HOURS = "quarter_hours"
    REGISTERS = "registers"
    SIGNALS = "signals"

    def store(self, hass: HomeAssistant, entry: ConfigEntry) -> Store[dict[str, Any]]:
        """An entry's file of this kind."""
        return entry_store(hass, entry, self)


def entry_store(hass: HomeAssistant, entry: ConfigEntry, name: str) -> Store[dict[str, Any]]:
    """An entry's file. Its name is an `EntryStore`, or that of a function set."""
    return Store(hass, 1, f"{DOMAIN}.{entry.entry_id}.{name}", atomic_writes=True)
