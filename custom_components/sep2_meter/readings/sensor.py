"""A sensor for each channel that has had a value."""

from homeassistant.components.sensor import SensorEntity
from homeassistant.config_entries import ConfigEntry
from homeassistant.core import callback
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
from homeassistant.helpers.update_coordinator import CoordinatorEntity

from .. import sep2
from ..entity import MeterEntity, as_state
from ..ids import async_sensor_keys
from . import Readings
from .coordinator import ReadingCoordinator, Sample
from .descriptions import describe


@callback
def async_setup_reading_sensors(
    entry: ConfigEntry, readings: Readings, add: AddConfigEntryEntitiesCallback
) -> None:
    """Add the known sensors, and others when they first have a value."""

    @callback
    def add_channel(channel: sep2.Channel) -> None:
        for key in async_sensor_keys(readings.power.hass, entry, channel.key):
            sensor = LiveSensor(readings.coordinator_of(channel), channel, key)
            service = readings.known.points[channel.point].service
            sensor.entity_description = describe(channel, service)
            add([sensor])

    entry.async_on_unload(readings.known.async_subscribe(add_channel))


class LiveSensor(CoordinatorEntity[ReadingCoordinator], MeterEntity, SensorEntity):
    """Follows one channel: is unknown or unavailable whenever that is, and writes only on news."""

    def __init__(self, coordinator: ReadingCoordinator, channel: sep2.Channel, key: str) -> None:
        CoordinatorEntity.__init__(self, coordinator, channel.key)
        MeterEntity.__init__(self, coordinator.config_entry, key, channel.point)
        self._written: object = None

    async def async_added_to_hass(self) -> None:
        """Take the reading that is already there."""
        await super().async_added_to_hass()
        self._refresh()

    @property
    def available(self) -> bool:
        """Whether the meter has lately answered for the channel."""
        return self.coordinator.has_answer(self.coordinator_context)

    @callback
    def _handle_coordinator_update(self) -> None:
        # Controllers take `last_reported` for the time of the reading, so nothing else may write.
        if self._refresh():
            self.async_write_ha_state()

    def _refresh(self) -> bool:
        """Work the value out, and return whether it is to be written."""
        sample = self.coordinator.data.get(self.coordinator_context)
        value = self._value(sample) if sample else None
        news = (self.available, value is None, sample and self._edition(sample))
        if news == self._written:
            return False
        self._written, self._attr_native_value = news, value
        return True

    def _value(self, sample: Sample) -> float | None:
        return as_state(sample.value)

    def _edition(self, sample: Sample) -> object:
        """Something that changes whenever a sample deserves a new state."""
        return sample
