"""The controllers' selects."""

from homeassistant.const import Platform
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .runtime import MeterConfigEntry

PARALLEL_UPDATES = 0


async def async_setup_entry(
    hass: HomeAssistant, entry: MeterConfigEntry, add: AddConfigEntryEntitiesCallback
) -> None:
    """Add them."""
    entry.runtime_data.controllers.async_add_entities(Platform.SELECT, add)
    entry.runtime_data.function_sets.async_add_entities(Platform.SELECT, add)
