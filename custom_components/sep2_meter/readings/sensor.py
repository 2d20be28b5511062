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
        keys = async_sensor_keys(readings.power.hass, entry, channel.key)
        add([ReadingSensor(entry, readings, channel, key) for key in keys])

    entry.async_on_unload(readings.known.async_subscribe(add_channel))


class ReadingSensor(CoordinatorEntity[ReadingCoordinator], MeterEntity, SensorEntity):
    """One channel of the meter."""

    def __init__(
        self, entry: ConfigEntry, readings: Readings, channel: sep2.Channel, key: str
    ) -> None:
        CoordinatorEntity.__init__(self, readings.coordinator_of(channel), channel.key)
        MeterEntity.__init__(self, entry, key, channel.point)
        self.entity_description = describe(channel, readings.known.points[channel.point].service)
        self._key = channel.key
        self._written: tuple[Sample | None, bool] | None = None

    async def async_added_to_hass(self) -> None:
        """Note the state that is about to be written."""
        await super().async_added_to_hass()
        self._written = self._shown

    @property
    def available(self) -> bool:
        """Whether the meter has lately answered for this channel."""
        return self._key in self.coordinator.data or self._key in self.coordinator.blank

    @property
    def native_value(self) -> float | None:
        """The live value, if there is one."""
        sample = self.coordinator.data.get(self._key)
        return as_state(sample.value) if sample else None

    @property
    def _shown(self) -> tuple[Sample | None, bool]:
        return self.coordinator.data.get(self._key), self.available

    @callback
    def _handle_coordinator_update(self) -> None:
        # Controllers take `last_reported` for the time of the reading, so nothing else may write.
        if (shown := self._shown) != self._written:
            self._written = shown
            self.async_write_ha_state()
