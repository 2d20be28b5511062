"""Makes the energy sensors' hourly statistics agree with the meter's own history."""

import time
from functools import partial

from homeassistant.components.recorder.const import DOMAIN as RECORDER
from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant

from ..sep2.history import HOUR
from ..stores import Kept
from .action import async_setup
from .keeper import CONF_HISTORY, KEYS, History
from .ledger import Ledger
from .table import Database, async_in_recorder

__all__ = ["CONF_HISTORY", "History", "async_hand_over", "async_setup"]


async def async_hand_over(
    hass: HomeAssistant, entry: ConfigEntry, key: str, entity_id: str | None
) -> None:
    """Prepare an unloaded entry's sensor to continue another series than `entity_id`'s."""
    if key not in KEYS or RECORDER not in hass.config.components:
        return
    store = Kept.HISTORY.store(hass, entry)
    stored = await store.async_load() or {}
    if (data := stored.pop(key, None)) and entity_id:
        job = partial(_successor, Ledger.from_dict(data), entity_id, int(time.time() // HOUR))
        stored[key] = (await async_in_recorder(hass, job)).as_dict()
    await store.async_save(stored)


def _successor(ledger: Ledger, entity_id: str, present: int, database: Database) -> Ledger:
    table = database.find(entity_id)
    return ledger.successor(present, table.rows(ledger.LOOK_BACK) if table else {})
