"""Sensors: the meter's readings, and the certificate."""

from datetime import datetime

from homeassistant.components.sensor import SensorDeviceClass, SensorEntity
from homeassistant.const import EntityCategory, Platform
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
from homeassistant.helpers.update_coordinator import CoordinatorEntity

from . import sep2
from .control.sensor import async_setup_sensors as async_setup_power_sensors
from .coordinator import ReadingCoordinator, Sample
from .descriptions import describe
from .entity import LinkEntity, MeterEntity, as_state
from .history.sensor import async_setup_sensors as async_setup_history_sensors
from .runtime import MeterConfigEntry
from .signals.sensors import async_setup_sensors as async_setup_signal_sensors
from .tariff.bill_sensors import async_setup_bill_sensors
from .tariff.price_sensors import async_setup_price_sensors

PARALLEL_UPDATES = 0


async def async_setup_entry(
    hass: HomeAssistant, entry: MeterConfigEntry, add: AddConfigEntryEntitiesCallback
) -> None:
    """Add the known sensors, and others when they first have a value."""
    add([ExpirySensor(entry, "certificate_expiry"), LfdiSensor(entry, "certificate_lfdi")])
    async_setup_signal_sensors(entry, add)
    async_setup_price_sensors(entry.runtime_data.prices, add)
    async_setup_bill_sensors(entry.runtime_data.bills, add)
    async_setup_power_sensors(entry, add)
    entry.runtime_data.controllers.async_add_entities(Platform.SENSOR, add)
    entry.async_on_unload(
        entry.runtime_data.catalog.async_subscribe(lambda each: add([ReadingSensor(entry, each)]))
    )
    async_setup_history_sensors(entry, add)


class ReadingSensor(CoordinatorEntity[ReadingCoordinator], MeterEntity, SensorEntity):
    """One channel of the meter."""

    def __init__(self, entry: MeterConfigEntry, channel: sep2.Channel) -> None:
        runtime = entry.runtime_data
        CoordinatorEntity.__init__(self, runtime.coordinator_of(channel), channel.key)
        MeterEntity.__init__(self, entry, channel.key, channel.point)
        self.entity_description = describe(channel, runtime.catalog.points[channel.point].service)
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


class ExpirySensor(LinkEntity, SensorEntity):
    """When the certificate in use expires."""

    _attr_device_class = SensorDeviceClass.TIMESTAMP
    _attr_entity_category = EntityCategory.DIAGNOSTIC

    @property
    def native_value(self) -> datetime:
        """The end of its validity."""
        return self.link.route.identity.expires


class LfdiSensor(LinkEntity, SensorEntity):
    """The LFDI by which the utility knows the certificate in use."""

    _attr_entity_category = EntityCategory.DIAGNOSTIC

    @property
    def native_value(self) -> str:
        """40 hex digits."""
        return self.link.route.identity.lfdi
