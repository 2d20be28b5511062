"""Lets a part follow its entry's options and subentries without a reload."""

from collections.abc import Callable

from homeassistant.config_entries import SIGNAL_CONFIG_ENTRY_CHANGED, ConfigEntry, ConfigEntryChange
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.dispatcher import async_dispatcher_connect


@callback
def async_on_entry_change(
    hass: HomeAssistant, entry: ConfigEntry, listener: Callable[[], object]
) -> None:
    """Hear of any change to an entry until it unloads."""

    # Not an update listener: Home Assistant forbids flows to reload an entry that has one.
    @callback
    def changed(_: ConfigEntryChange, which: ConfigEntry) -> None:
        if which is entry:
            listener()

    entry.async_on_unload(async_dispatcher_connect(hass, SIGNAL_CONFIG_ENTRY_CHANGED, changed))
