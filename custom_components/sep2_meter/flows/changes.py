"""Changes to an entry that both its flows and its repairs can make."""

from typing import Any

from homeassistant.config_entries import ConfigEntryState
from homeassistant.core import HomeAssistant, callback

from .. import sep2
from ..connection.keystore import KeyStore
from ..connection.probe import async_pin, peer_data
from ..const import CONF_ADVERTISED_AS, CONF_ENROLLED, CONF_IDENTITY, CONF_NEXT_IDENTITY
from ..runtime import MeterConfigEntry
from ..sep2.peer import Peer


@callback
def async_use_identity(
    hass: HomeAssistant, entry: MeterConfigEntry, keys: KeyStore, identity: sep2.Identity
) -> None:
    """Move to a stored certificate. One that has worked stays in use until the new one does."""
    current = entry.data[CONF_IDENTITY]
    renewal = entry.data[CONF_ENROLLED] and current in keys.identities
    changes: dict[str, Any]
    if renewal:
        changes = {CONF_NEXT_IDENTITY: None if identity.lfdi == current else identity.lfdi}
    else:
        changes = {CONF_IDENTITY: identity.lfdi, CONF_NEXT_IDENTITY: None, CONF_ENROLLED: False}
    hass.config_entries.async_update_entry(entry, data={**entry.data, **changes})
    if renewal and entry.state is ConfigEntryState.LOADED:
        entry.runtime_data.supervisor.async_renew_now()
    else:
        hass.config_entries.async_schedule_reload(entry.entry_id)


async def async_replace_meter(
    hass: HomeAssistant, entry: MeterConfigEntry, meter_lfdi: str, **changes: Any
) -> None:
    """Carry the entry's entities over to another meter, which may not know our certificate yet."""
    fresh = {CONF_ENROLLED: False, CONF_ADVERTISED_AS: None} | peer_data(Peer())
    await async_pin(hass, entry, meter_lfdi, **fresh, **changes)
    hass.config_entries.async_schedule_reload(entry.entry_id)
