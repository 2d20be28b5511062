"""Where meters are and whose they are, for the flows and for a running entry alike."""

from typing import NamedTuple

from homeassistant.components import zeroconf
from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant

from .. import sep2
from ..const import DOMAIN
from .entry_data import EntryData


class Probe(NamedTuple):
    """Who proved to be at an address, if anyone did, and why we can't read there, if we can't."""

    meter_lfdi: str | None = None
    error: sep2.Sep2Error | None = None
    address: sep2.Address | None = None
    """With the port and the path at which the server turned out to be."""
    peer: sep2.Peer | None = None


async def async_probe(endpoint: sep2.Endpoint) -> Probe:
    """Try an endpoint on a connection of its own."""
    async with sep2.Connection(endpoint) as connection:
        refusal = None
        try:
            await sep2.Meter(connection).probe()
        except sep2.RefusedError as err:
            refusal = err
        except sep2.Sep2Error as err:
            return Probe(None, err, endpoint.address)
        found = connection.endpoint
        return Probe(found.meter_lfdi, refusal, found.address, found.peer)


async def async_browse(hass: HomeAssistant) -> list[sep2.Advertisement]:
    """The meters that answer on the local network."""
    return await sep2.browse(await zeroconf.async_get_instance(hass))


def is_looking(entry: ConfigEntry) -> bool:
    """Whether an entry will take a meter that accepts its certificate, wherever that is."""
    return not EntryData.of(entry).address or (entry.unique_id is None and not entry.disabled_by)


def claims_to_be(heard: sep2.Advertisement, entry: ConfigEntry) -> bool:
    """Whether an advertisement speaks of an entry's meter, truly or not."""
    if heard.sfdi and entry.unique_id:
        return heard.sfdi == entry.unique_id
    data = EntryData.of(entry)
    return heard.name == data.advertised_as or str(heard.address) == str(data.address)


def other_entries(hass: HomeAssistant, entry: ConfigEntry | None = None) -> list[ConfigEntry]:
    """Every meter's entry but the given one."""
    entries = hass.config_entries.async_entries(DOMAIN, include_ignore=False)
    return [each for each in entries if each is not entry]


def is_taken(hass: HomeAssistant, meter_lfdi: str, entry: ConfigEntry | None = None) -> bool:
    """Whether an entry other than the given one reads this meter, or is waiting for it."""
    return any(
        EntryData.of(each).meter_lfdi == meter_lfdi or each.unique_id == sep2.sfdi_of(meter_lfdi)
        for each in other_entries(hass, entry)
    )
