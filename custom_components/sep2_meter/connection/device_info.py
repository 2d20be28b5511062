"""Shows the certificate's LFDI whole on the meter's device page."""

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import device_registry as dr

from ..ids import device_identifier
from ..text import async_texts
from .supervisor import Supervisor


@callback
def async_show_lfdi(hass: HomeAssistant, entry: ConfigEntry, supervisor: Supervisor) -> None:
    """Keep it in Device info, which wraps a long word where a sensor's row cuts it off.

    Of that card's fields, only the model ID is shown with no label, and is not the meter's to fill.
    """
    line = async_texts(hass)["device_lfdi"]

    @callback
    def update() -> None:
        dr.async_get(hass).async_get_or_create(
            config_entry_id=entry.entry_id,
            identifiers={device_identifier(entry)},
            model_id=line.format(lfdi=supervisor.endpoint.identity.lfdi),
        )

    update()
    entry.async_on_unload(supervisor.async_add_listener(update))
