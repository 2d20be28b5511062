"""An entry's ids in the registries. They outlive meters, firmware, certificates and the entry."""

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import entity_registry as er

from .const import DOMAIN

# In the data of an entry that carries on a deleted one.
CONF_ID_PREFIX = "id_prefix"
FORMER = "_former"


def id_prefix(entry: ConfigEntry) -> str:
    """What every id begins with: the id of the meter's first entry."""
    return str(entry.data.get(CONF_ID_PREFIX, entry.entry_id))


def device_identifier(entry: ConfigEntry, point: str = "") -> tuple[str, str]:
    """A point's identifier in the device registry."""
    return DOMAIN, unique_id(entry, point) if point else id_prefix(entry)


def unique_id(entry: ConfigEntry, key: str) -> str:
    """An entity's unique id."""
    return f"{id_prefix(entry)}_{key}"


def former_key(key: str) -> str:
    """The key of a sensor that stayed, for what is built on it, when another took its place."""
    return f"{key}{FORMER}"


@callback
def async_sensor_id(hass: HomeAssistant, entry: ConfigEntry, key: str) -> str | None:
    """The entity id that one of the entry's sensors has now, if it is registered."""
    return er.async_get(hass).async_get_entity_id(Platform.SENSOR, DOMAIN, unique_id(entry, key))


@callback
def async_sensor_keys(hass: HomeAssistant, entry: ConfigEntry, key: str) -> list[str]:
    """The keys of the sensors that show a channel."""
    former = former_key(key)
    return [key, former] if async_sensor_id(hass, entry, former) else [key]
