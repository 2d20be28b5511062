"""Adds the event entities: a utility's messages, and those of the function sets."""

from functools import partial

from homeassistant.const import Platform
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .runtime import MeterConfigEntry
from .signals.message_event import MessageEvent

PARALLEL_UPDATES = 0


async def async_setup_entry(
    hass: HomeAssistant, entry: MeterConfigEntry, add: AddConfigEntryEntitiesCallback
) -> None:
    """Add the entity once the server has a messaging program."""
    make = partial(MessageEvent, entry.runtime_data.signals, "message")
    entry.runtime_data.signals.async_add_when_offered(add, {"messaging": make})
    entry.runtime_data.function_sets.async_add_entities(Platform.EVENT, add)
