"""Where meters are and who they are, for the flows and for a running entry alike."""

from dataclasses import dataclass, field
from typing import Any

from homeassistant.components import zeroconf
from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_HOST, CONF_PATH, CONF_PORT
from homeassistant.core import HomeAssistant

from .. import sep2
from ..const import CONF_ADVERTISED_AS, CONF_METER_LFDI, CONF_OTHER_PORT, CONF_PEER, DOMAIN
from ..sep2.hello import Hello
from ..sep2.peer import Peer


@dataclass(frozen=True)
class Probe:
    """Who proved to be at an address, if anyone did, and why we can't read there, if we can't."""

    meter_lfdi: str | None
    error: sep2.Sep2Error | None
    address: sep2.Address | None = None
    """With the port and the path at which the server turned out to be."""
    peer: Peer = field(default_factory=Peer)

    def data(self) -> dict[str, Any]:
        """What it found, as an entry stores it."""
        return address_data(self.address) | peer_data(self.peer)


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


def address_of(entry: ConfigEntry) -> sep2.Address | None:
    """An entry's address, or None while it looks for its meter."""
    data = entry.data
    if not data[CONF_HOST]:
        return None
    return sep2.Address(
        data[CONF_HOST], data[CONF_PORT], data[CONF_PATH], data.get(CONF_OTHER_PORT)
    )


def address_data(address: sep2.Address | None) -> dict[str, Any]:
    """An address as an entry stores it."""
    return {
        CONF_HOST: address and address.host,
        CONF_PORT: address and address.port,
        CONF_PATH: address and address.path,
        CONF_OTHER_PORT: address and address.other_port,
    }


def peer_of(entry: ConfigEntry) -> Peer | None:
    """What an entry has learned of its server. The first release kept none of that."""
    if not (stored := entry.data.get(CONF_PEER)):
        return None
    names = None if stored["names"] is None else tuple(stored["names"])
    return Peer(Hello(stored["hello"]), names, stored["is_meter"])


def peer_data(peer: Peer) -> dict[str, Any]:
    """What is known of a server, as an entry stores it."""
    names = None if peer.names is None else list(peer.names)
    return {CONF_PEER: {"hello": peer.hello.value, "names": names, "is_meter": peer.is_meter}}


def is_looking(entry: ConfigEntry) -> bool:
    """Whether an entry will take a meter that accepts its certificate, wherever that is."""
    return address_of(entry) is None or (entry.unique_id is None and not entry.disabled_by)


def claims_to_be(advertisement: sep2.Advertisement, entry: ConfigEntry) -> bool:
    """Whether an advertisement speaks of an entry's meter, truly or not."""
    if advertisement.sfdi and entry.unique_id:
        return advertisement.sfdi == entry.unique_id
    return advertisement.name == entry.data.get(CONF_ADVERTISED_AS) or is_at(
        entry, advertisement.address
    )


def is_at(entry: ConfigEntry, address: sep2.Address) -> bool:
    """Whether an entry talks to this host and port."""
    return (entry.data[CONF_HOST], entry.data[CONF_PORT]) == (address.host, address.port)


def other_entries(hass: HomeAssistant, entry: ConfigEntry | None = None) -> list[ConfigEntry]:
    """Every meter's entry but the given one."""
    entries = hass.config_entries.async_entries(DOMAIN, include_ignore=False)
    return [each for each in entries if each is not entry]


def is_taken(hass: HomeAssistant, meter_lfdi: str, entry: ConfigEntry | None = None) -> bool:
    """Whether an entry other than the given one reads this meter."""
    return any(
        each.data[CONF_METER_LFDI] == meter_lfdi or each.unique_id == sep2.sfdi_of(meter_lfdi)
        for each in other_entries(hass, entry)
    )


async def async_pin(
    hass: HomeAssistant, entry: ConfigEntry, meter_lfdi: str, **changes: Any
) -> None:
    """Tie an entry to a meter, which is then no longer a discovery, new or ignored."""
    sfdi = sep2.sfdi_of(meter_lfdi)
    entries = hass.config_entries
    ignored = entries.async_entry_for_domain_unique_id(DOMAIN, sfdi)
    if ignored and ignored is not entry:
        await entries.async_remove(ignored.entry_id)
    entries.async_update_entry(
        entry, unique_id=sfdi, data={**entry.data, CONF_METER_LFDI: meter_lfdi, **changes}
    )
    for name in {sfdi, entry.data.get(CONF_ADVERTISED_AS) or sfdi}:
        discovered = {"source": "zeroconf", "unique_id": name}
        for flow in entries.flow.async_progress_by_handler(DOMAIN, match_context=discovered):
            entries.flow.async_abort(flow["flow_id"])
