"""A config entry's data: how it is stored, and how it is changed."""

from dataclasses import dataclass
from typing import Any, Self

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback

from .. import sep2
from ..const import DOMAIN


@dataclass(frozen=True)
class EntryData:
    """Which meter an entry reads, where, and as whom. Keys are in the key store, by LFDI."""

    identity: str
    next_identity: str | None = None
    """The certificate to switch to, once the meter accepts it."""
    enrolled: bool = False
    """Whether the meter has ever been read."""
    address: sep2.Address | None = None
    """None while the entry looks for its meter."""
    advertised_as: str | None = None
    meter_lfdi: str | None = None
    root_pem: str | None = None
    peer: sep2.Peer | None = None
    """What has been learned of the server. The first release kept none of that."""

    @classmethod
    def of(cls, entry: ConfigEntry) -> Self:
        """Read an entry's."""
        data, address, peer = entry.data, None, None
        if data["host"]:
            address = sep2.Address(data["host"], data["port"], data["path"], data.get("other_port"))
        if known := data.get("peer"):
            names = None if known["names"] is None else tuple(known["names"])
            peer = sep2.Peer(sep2.Hello(known["hello"]), names, known["is_meter"])
        return cls(
            identity=data["identity"],
            next_identity=data["next_identity"],
            enrolled=data["enrolled"],
            address=address,
            advertised_as=data.get("advertised_as"),
            meter_lfdi=data["meter_lfdi"],
            root_pem=data["root_certificate"],
            peer=peer,
        )

    def as_stored(self) -> dict[str, Any]:
        """The form in which an entry holds it."""
        address, peer = self.address, self.peer
        names = None if peer is None or peer.names is None else list(peer.names)
        return {
            "identity": self.identity,
            "next_identity": self.next_identity,
            "enrolled": self.enrolled,
            "host": address and address.host,
            "port": address and address.port,
            "path": address and address.path,
            "other_port": address and address.other_port,
            "advertised_as": self.advertised_as,
            "meter_lfdi": self.meter_lfdi,
            "root_certificate": self.root_pem,
            "peer": peer and {"hello": peer.hello.value, "names": names, "is_meter": peer.is_meter},
        }

    @callback
    def async_save(self, hass: HomeAssistant, entry: ConfigEntry) -> None:
        """Make it an entry's."""
        hass.config_entries.async_update_entry(entry, data={**entry.data, **self.as_stored()})

    async def async_pin(self, hass: HomeAssistant, entry: ConfigEntry, meter_lfdi: str) -> None:
        """Save it with a meter, which is then no longer a discovery, new or ignored."""
        sfdi, entries = sep2.sfdi_of(meter_lfdi), hass.config_entries
        ignored = entries.async_entry_for_domain_unique_id(DOMAIN, sfdi)
        if ignored and ignored is not entry:
            await entries.async_remove(ignored.entry_id)
        data = {**entry.data, **self.as_stored(), "meter_lfdi": meter_lfdi}
        entries.async_update_entry(entry, unique_id=sfdi, data=data)
        for name in {sfdi, self.advertised_as or sfdi}:
            discovered = {"source": "zeroconf", "unique_id": name}
            for flow in entries.flow.async_progress_by_handler(DOMAIN, match_context=discovered):
                entries.flow.async_abort(flow["flow_id"])
