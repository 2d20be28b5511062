"""What the entities of all controllers share: a device for each subentry."""

from collections.abc import Callable
from typing import Protocol

from homeassistant.config_entries import ConfigEntry, ConfigSubentry
from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers.entity import Entity, EntityDescription

from ..const import DOMAIN
from ..ids import device_identifier


class Observable(Protocol):
    """A controller, as its entities see it."""

    def async_listen(self, listener: Callable[[], None]) -> CALLBACK_TYPE:
        """Call back after each decision."""


@callback
def async_register_device(
    hass: HomeAssistant, entry: ConfigEntry, subentry: ConfigSubentry
) -> None:
    """Give a controller its device, under the meter's."""
    dr.async_get(hass).async_get_or_create(
        config_entry_id=entry.entry_id,
        config_subentry_id=subentry.subentry_id,
        identifiers={(DOMAIN, subentry.subentry_id)},
        name=subentry.title,
        entry_type=dr.DeviceEntryType.SERVICE,
        via_device_id=dr.async_get_device_id_by_identifier(
            hass, device_identifier(entry), config_entry_id=entry.entry_id
        ),
    )


class ControllerEntity[C: Observable](Entity):
    """An entity of one controller. It writes a state only when `shown` changes."""

    _attr_has_entity_name = True
    _attr_should_poll = False

    def __init__(self, controller: C, subentry_id: str, description: EntityDescription) -> None:
        self.controller = controller
        self.entity_description = description
        self._attr_translation_key = description.key
        self._attr_unique_id = f"{subentry_id}_{description.key}"
        self._attr_device_info = dr.DeviceInfo(identifiers={(DOMAIN, subentry_id)})
        self._written: object = None

    @property
    def shown(self) -> object:
        """Anything that changes whenever a new state is due."""
        return self.state

    async def async_added_to_hass(self) -> None:
        """Follow the controller."""
        self._written = self.shown
        self.async_on_remove(self.controller.async_listen(self._decided))

    @callback
    def _decided(self) -> None:
        if (shown := self.shown) != self._written:
            self._written = shown
            self.async_write_ha_state()
