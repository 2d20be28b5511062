"""Entities about the connection, which are available even when the meter is not."""

from datetime import datetime

from homeassistant.components.binary_sensor import BinarySensorDeviceClass, BinarySensorEntity
from homeassistant.components.sensor import SensorDeviceClass, SensorEntity
from homeassistant.config_entries import ConfigEntry
from homeassistant.const import EntityCategory

from ..entity import MeterEntity
from .supervisor import Supervisor


class _ConnectionEntity(MeterEntity):
    _attr_entity_category = EntityCategory.DIAGNOSTIC

    def __init__(self, entry: ConfigEntry, supervisor: Supervisor, key: str) -> None:
        super().__init__(entry, key)
        self._attr_translation_key = key
        self.supervisor = supervisor

    async def async_added_to_hass(self) -> None:
        self.async_on_remove(self.supervisor.async_add_listener(self.async_write_ha_state))


class ConnectivitySensor(_ConnectionEntity, BinarySensorEntity):
    """On while the meter answers. A passing fault doesn't turn it off."""

    _attr_device_class = BinarySensorDeviceClass.CONNECTIVITY

    @property
    def is_on(self) -> bool:
        """Whether the meter answers."""
        return self.supervisor.connected


class ExpirySensor(_ConnectionEntity, SensorEntity):
    """When the certificate in use expires."""

    _attr_device_class = SensorDeviceClass.TIMESTAMP

    @property
    def native_value(self) -> datetime:
        """The end of its validity."""
        return self.supervisor.endpoint.identity.expires


class LfdiSensor(_ConnectionEntity, SensorEntity):
    """The LFDI by which the utility knows the certificate in use."""

    @property
    def native_value(self) -> str:
        """40 hex digits."""
        return self.supervisor.endpoint.identity.lfdi
