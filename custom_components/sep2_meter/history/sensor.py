"""The sensor that shows how much of the meter's history has been read."""

from homeassistant.components.sensor import SensorEntity
from homeassistant.config_entries import ConfigEntry
from homeassistant.const import PERCENTAGE, EntityCategory
from homeassistant.core import callback
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from ..entity import MeterEntity
from .manager import HistoryManager

_KEY = "history_progress"


@callback
def async_setup_sensors(
    entry: ConfigEntry, history: HistoryManager, add: AddConfigEntryEntitiesCallback
) -> None:
    """Add the sensor once the meter proves to have a history."""
    added = False

    @callback
    def check() -> None:
        nonlocal added
        if history.possible and not added:
            added = True
            add([ProgressSensor(entry, history)])

    entry.async_on_unload(history.async_add_listener(check))


class ProgressSensor(MeterEntity, SensorEntity):
    """100% means that nothing is left to read."""

    _attr_entity_category = EntityCategory.DIAGNOSTIC
    _attr_native_unit_of_measurement = PERCENTAGE
    _attr_translation_key = _KEY

    def __init__(self, entry: ConfigEntry, history: HistoryManager) -> None:
        super().__init__(entry, _KEY)
        self._history = history

    async def async_added_to_hass(self) -> None:
        """Follow the history."""
        self.async_on_remove(self._history.async_add_listener(self.async_write_ha_state))

    @property
    def native_value(self) -> int | None:
        """The percentage."""
        return self._history.progress

    @property
    def extra_state_attributes(self) -> dict[str, bool]:
        """Why it may be standing still."""
        return {"paused": self._history.paused}
