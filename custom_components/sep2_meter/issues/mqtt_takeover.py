"""Finds the MQTT bridge's sensors for a meter, and makes them ours."""

from typing import NamedTuple

from homeassistant.config_entries import ConfigEntry, ConfigEntryState
from homeassistant.const import CONF_UNIT_OF_MEASUREMENT, Platform
from homeassistant.core import HomeAssistant, callback
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.entity_platform import async_get_platforms

from .. import sep2
from ..const import DOMAIN, LOGGER
from ..history import async_hand_over
from ..ids import async_sensor_id, device_identifier, former_key, unique_id
from .entity_usage import async_is_in_use

_MQTT = "mqtt"
# A unique id is the bridge's name for the meter, then one of these.
_SUFFIXES = {
    "power": "_instantaneous_demand_value",
    "energy_import": "_current_summation_delivered_value",
    "energy_export": "_current_summation_received_value",
}
_INHERITED = {"from_bridge": True}


class Pair(NamedTuple):
    """A sensor of the bridge, and ours for the same reading if we have one yet."""

    key: str
    theirs: er.RegistryEntry
    ours: er.RegistryEntry | None


@callback
def async_find_pairs(hass: HomeAssistant, entry: ConfigEntry, survey: sep2.Survey) -> list[Pair]:
    """The bridge's sensors that can be taken over: those of the meter that we read."""
    entities, devices = er.async_get(hass), dr.async_get(hass)
    candidates = [
        entity
        for mqtt in hass.config_entries.async_entries(_MQTT)
        for device in dr.async_entries_for_config_entry(devices, mqtt.entry_id)
        if any(each[-1].upper() == survey.device.lfdi for each in device.identifiers)
        for entity in er.async_entries_for_device(entities, device.id, True)
        if entity.platform == _MQTT and entity.domain == Platform.SENSOR
    ]
    pairs = []
    for key, suffix in _SUFFIXES.items():
        our_id = async_sensor_id(hass, entry, key)
        ours = entities.async_get(our_id) if our_id else None
        found = [each for each in candidates if each.unique_id.endswith(suffix)]
        # A bridge that is still running announces its sensors again, with no history.
        if found and key in survey.channels and not (ours and DOMAIN in ours.options):
            pairs.append(Pair(key, min(found, key=lambda each: each.created_at), ours))
    return pairs


async def async_take_over(hass: HomeAssistant, entry: ConfigEntry, pairs: list[Pair]) -> None:
    """Move the bridge's registry entries to us. Nothing is renamed, so no statistic moves."""
    await hass.config_entries.async_unload(entry.entry_id)
    try:
        for pair in pairs:
            await _async_take_over_one(hass, entry, pair)
    finally:
        if entry.state is ConfigEntryState.NOT_LOADED:
            await hass.config_entries.async_setup(entry.entry_id)


async def _async_take_over_one(hass: HomeAssistant, entry: ConfigEntry, pair: Pair) -> None:
    entities = er.async_get(hass)
    key, theirs, ours = pair
    await _async_release(hass, theirs.entity_id)
    if ours:
        entities.async_update_entity(
            ours.entity_id, new_unique_id=unique_id(entry, former_key(key))
        )
    _async_adopt(hass, entry, key, theirs)
    await async_hand_over(hass, entry, key, ours.entity_id if ours else None, theirs.entity_id)
    if ours is None:
        return
    # Some helpers delete themselves with their source, and the others would stop.
    if await async_is_in_use(hass, ours):
        hider = ours.hidden_by or er.RegistryEntryHider.INTEGRATION
        entities.async_update_entity(ours.entity_id, hidden_by=hider)
    else:
        entities.async_remove(ours.entity_id)


async def _async_release(hass: HomeAssistant, entity_id: str) -> None:
    """Have MQTT let go of a sensor that stays in the registry, and so keeps its helpers."""
    for platform in async_get_platforms(hass, _MQTT):
        if entity := platform.entities.get(entity_id):
            try:
                # On this, MQTT clears the retained discovery message.
                await entity.async_removed_from_registry()
            except HomeAssistantError as err:
                LOGGER.info("The broker keeps the discovery message of %s: %s", entity_id, err)
            await entity.async_remove(force_remove=True)


@callback
def _async_adopt(
    hass: HomeAssistant, entry: ConfigEntry, key: str, theirs: er.RegistryEntry
) -> None:
    entities, entity_id = er.async_get(hass), theirs.entity_id
    device = dr.async_get(hass).async_get_or_create(
        config_entry_id=entry.entry_id, identifiers={device_identifier(entry)}
    )
    entities.async_update_entity_platform(
        entity_id,
        DOMAIN,
        new_config_entry_id=entry.entry_id,
        new_unique_id=unique_id(entry, key),
        new_device_id=device.id,
    )
    entities.async_update_entity(entity_id, disabled_by=None)
    entities.async_update_entity_options(entity_id, DOMAIN, _INHERITED)
    # Automations and cost sensors go on getting the unit that they are used to.
    if theirs.unit_of_measurement:
        options = {CONF_UNIT_OF_MEASUREMENT: theirs.unit_of_measurement}
        options |= theirs.options.get(Platform.SENSOR, {})
        entities.async_update_entity_options(entity_id, Platform.SENSOR, options)
