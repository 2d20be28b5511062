"""What this integration's entities share."""

from decimal import Decimal

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback
from homeassistant.helpers.device_registry import DeviceInfo
from homeassistant.helpers.entity import Entity
from homeassistant.helpers.event import async_call_later
from homeassistant.helpers.start import async_at_started

from .ids import device_identifier, unique_id

_SETTLE_SECONDS = 2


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

    @callback
    def async_once_automations_listen(self, begin: CALLBACK_TYPE) -> None:
        """Call back just after Home Assistant has started, unless the entity is gone by then."""

        @callback
        def started(hass: HomeAssistant) -> None:
            later = callback(lambda _: begin())
            self.async_on_remove(async_call_later(hass, _SETTLE_SECONDS, later))

        self.async_on_remove(async_at_started(self.hass, started))
