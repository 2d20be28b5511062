"""What this integration's entities share."""

from decimal import Decimal

from homeassistant.config_entries import ConfigEntry
from homeassistant.helpers.device_registry import DeviceInfo
from homeassistant.helpers.entity import Entity

from .ids import device_identifier, unique_id


def as_state(value: Decimal | float) -> float:
    """A number to show. A whole one has no decimal point."""
    return int(value) if value % 1 == 0 else float(value)


class MeterEntity(Entity):
    """An entity of one meter. Its unique id outlives meters, firmware and certificates."""

    _attr_has_entity_name = True
    _attr_should_poll = False

    def __init__(self, entry: ConfigEntry, key: str, point: str = "") -> None:
        self._attr_unique_id = unique_id(entry, key)
        # The catalog has registered the device.
        self._attr_device_info = DeviceInfo(identifiers={device_identifier(entry, point)})
