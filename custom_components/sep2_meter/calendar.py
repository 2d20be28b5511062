"""Adds the calendar of demand response events."""

from functools import partial

from homeassistant.const import Platform
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .runtime import MeterConfigEntry
from .signals.demand_calendar import DemandResponseCalendar

PARALLEL_UPDATES = 0


async def async_setup_entry(
    hass: HomeAssistant, entry: MeterConfigEntry, add: AddConfigEntryEntitiesCallback
) -> None:
    """Add the calendar once the server has a demand response program."""
    entry.runtime_data.controllers.async_add_entities(Platform.CALENDAR, add)
    make = partial(DemandResponseCalendar, entry.runtime_data.signals, "demand_response_events")
    entry.runtime_data.signals.async_add_when_offered(add, {"demand_response": make})
    entry.runtime_data.function_sets.async_add_entities(Platform.CALENDAR, add)
