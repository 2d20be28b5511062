"""Adds each feature's binary sensors."""

from homeassistant.const import Platform
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .connection.entities import ConnectivitySensor
from .runtime import MeterConfigEntry
from .signals.binary_sensors import async_setup_binary_sensors

PARALLEL_UPDATES = 0


async def async_setup_entry(
    hass: HomeAssistant, entry: MeterConfigEntry, add: AddConfigEntryEntitiesCallback
) -> None:
    """Add the binary sensors."""
    add([ConnectivitySensor(entry, entry.runtime_data.supervisor, "connectivity")])
    async_setup_binary_sensors(entry.runtime_data.signals, add)
    entry.runtime_data.controllers.async_add_entities(Platform.BINARY_SENSOR, add)
    entry.runtime_data.function_sets.async_add_entities(Platform.BINARY_SENSOR, add)
