"""Remembers a deleted meter's ids, so that adding it again gives the same entities.

Under the same unique ids, Home Assistant gives entities and devices back as they were: entity
ids, names, areas, labels and options.
"""

import asyncio
from typing import TypedDict

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.storage import Store
from homeassistant.util.hass_dict import HassKey

from ..const import DOMAIN
from ..ids import CONF_ID_PREFIX, FORMER, id_prefix

_LOCK: HassKey[asyncio.Lock] = HassKey(f"{DOMAIN}_deleted")


class _Deleted(TypedDict):
    """The stored form. The file is a list of these, the latest first."""

    id_prefix: str
    sfdi: str
    title: str
    former_sensors: list[str]


async def async_remember(hass: HomeAssistant, entry: ConfigEntry) -> None:
    """Note an entry that is being deleted, if it ever knew its meter."""
    if entry.unique_id is None:
        return
    entities = er.async_entries_for_config_entry(er.async_get(hass), entry.entry_id)
    latest = _Deleted(
        id_prefix=id_prefix(entry),
        sfdi=entry.unique_id,
        title=entry.title,
        former_sensors=[each.unique_id for each in entities if each.unique_id.endswith(FORMER)],
    )
    async with hass.data.setdefault(_LOCK, asyncio.Lock()):
        store = _store(hass)
        earlier = await store.async_load() or []
        await store.async_save(
            [latest, *(each for each in earlier if each["id_prefix"] != latest["id_prefix"])]
        )


async def async_carry_on(hass: HomeAssistant, entry: ConfigEntry) -> None:
    """Give a new entry the ids of the deleted one that had its meter."""
    has_devices = dr.async_entries_for_config_entry(dr.async_get(hass), entry.entry_id)
    if has_devices or CONF_ID_PREFIX in entry.data:
        return
    stored = await _store(hass).async_load() or []
    in_use = set(map(id_prefix, hass.config_entries.async_entries(DOMAIN)))
    free = [each for each in stored if each["id_prefix"] not in in_use]
    if (found := _predecessor(entry, free)) is None:
        return
    hass.config_entries.async_update_entry(
        entry, data={**entry.data, CONF_ID_PREFIX: found["id_prefix"]}
    )
    for unique_id in found["former_sensors"]:
        er.async_get(hass).async_get_or_create(
            Platform.SENSOR, DOMAIN, unique_id, config_entry=entry
        )


def _predecessor(entry: ConfigEntry, deleted: list[_Deleted]) -> _Deleted | None:
    if entry.unique_id is not None:
        return next((each for each in deleted if each["sfdi"] == entry.unique_id), None)
    # The meter has not answered yet. Under the same title it would get the same entity ids anyway.
    only = deleted[0] if len(deleted) == 1 else None
    return next((each for each in deleted if each["title"] == entry.title), only)


def _store(hass: HomeAssistant) -> Store[list[_Deleted]]:
    return Store(hass, 1, f"{DOMAIN}.deleted", atomic_writes=True)
