"""Changes to an entry that both its flows and its repairs can make."""

from dataclasses import replace

from homeassistant.config_entries import ConfigEntryState
from homeassistant.core import HomeAssistant

from .. import sep2
from ..connection.entry_data import EntryData
from ..connection.keystore import async_get_keystore
from ..runtime import MeterConfigEntry


async def async_use_identity(hass: HomeAssistant, entry: MeterConfigEntry, lfdi: str) -> None:
    """Move to a stored certificate. One that has worked stays in use until the new one does."""
    keys, data = await async_get_keystore(hass), EntryData.of(entry)
    if renewal := data.enrolled and data.identity in keys.identities:
        data = replace(data, next_identity=None if lfdi == data.identity else lfdi)
    else:
        data = replace(data, identity=lfdi, next_identity=None, enrolled=False)
    data.async_save(hass, entry)
    if renewal and entry.state is ConfigEntryState.LOADED:
        entry.runtime_data.supervisor.async_renew_now()
    else:
        hass.config_entries.async_schedule_reload(entry.entry_id)


async def async_replace_meter(
    hass: HomeAssistant, entry: MeterConfigEntry, meter_lfdi: str, data: EntryData | None = None
) -> None:
    """Carry the entry's entities over to another meter, which may not know our certificate yet."""
    data = data or EntryData.of(entry)
    fresh = replace(data, enrolled=False, advertised_as=None, peer=sep2.Peer())
    await fresh.async_pin(hass, entry, meter_lfdi)
    hass.config_entries.async_schedule_reload(entry.entry_id)
