"""Which address, meter and certificate an entry uses, and the proof needed to change them."""

from dataclasses import replace
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback

from .. import sep2
from ..const import (
    CONF_ADVERTISED_AS,
    CONF_ENROLLED,
    CONF_IDENTITY,
    CONF_METER_LFDI,
    CONF_NEXT_IDENTITY,
    CONF_ROOT_CERTIFICATE,
    LOGGER,
)
from ..sep2.peer import Peer
from .keystore import KeyStore
from .probe import (
    Probe,
    address_data,
    address_of,
    async_browse,
    async_pin,
    async_probe,
    claims_to_be,
    is_taken,
    other_entries,
    peer_data,
    peer_of,
)

_CANDIDATES_A_ROUND = 3
_STRANGER_SECONDS = 5 * 60


class NotLocatedError(sep2.UnreachableError):
    """The entry has no address, and no meter answers on the local network."""


class DuplicateError(sep2.Sep2Error):
    """The meter at the entry's address already has an entry."""


class Route:
    """Points a connection at what the entry's data names, and keeps that data up to date."""

    def __init__(
        self,
        hass: HomeAssistant,
        entry: ConfigEntry,
        keys: KeyStore,
        connection: sep2.Connection,
        *,
        has_readings: bool,
    ) -> None:
        # For an entry that has kept nothing else about its server.
        self._assumed = Peer(names=(), is_meter=True) if has_readings else Peer()
        self._hass, self._entry, self._keys, self._connection = hass, entry, keys, connection
        self._applied: sep2.Endpoint | None = None
        self._twin: str | None = None
        self._hints: dict[str, sep2.Advertisement] = {}
        self._next_try: dict[sep2.Advertisement, float] = {}

    @property
    def identity(self) -> sep2.Identity:
        """The certificate in use."""
        return self._keys.identities[self._entry.data[CONF_IDENTITY]]

    @property
    def next_identity(self) -> sep2.Identity | None:
        """The certificate to switch to, once the meter accepts it."""
        return self._keys.identities.get(self._entry.data[CONF_NEXT_IDENTITY])

    @property
    def enrolled(self) -> bool:
        """Whether the meter has ever been read."""
        return bool(self._entry.data[CONF_ENROLLED])

    @callback
    def async_heard(self, advertisement: sep2.Advertisement) -> None:
        """Note an address to try, should the present one fail."""
        self._hints[advertisement.name] = advertisement

    @callback
    def async_worked(self) -> None:
        """Note that the meter can be read this way."""
        self._next_try.clear()
        self._update({CONF_ENROLLED: True})

    async def async_remember(self) -> None:
        """Store what the connection has learned: a hello, a port or path, a renewed certificate."""
        applied, entry = self._applied, self._entry
        if not (applied and (lfdi := self._connection.meter_lfdi)):
            return
        learned = self._connection.endpoint
        # A flow may just have changed the entry, which is then about to be reloaded.
        if learned is applied or self._endpoint() != applied:
            return
        changes = address_data(learned.address) | peer_data(learned.peer)
        if lfdi == applied.meter_lfdi:
            self._update(changes)
        elif is_taken(self._hass, lfdi, entry):
            return
        else:
            LOGGER.info("%s has a new certificate under its root", entry.title)
            await async_pin(self._hass, entry, lfdi, **changes)
        self._applied = learned

    async def async_probe(self, endpoint: sep2.Endpoint) -> Probe:
        """Try another address or certificate, without a second connection to the meter."""
        async with self._connection.paused():
            return await async_probe(endpoint)

    async def async_prepare(self) -> None:
        """Point the connection at a pinned meter, or raise why there is none yet."""
        await self.async_remember()
        if self._twin and is_taken(self._hass, self._twin, self._entry):
            raise DuplicateError("the meter is already set up")
        if (endpoint := self._endpoint()) is None:
            await self._async_find()
        elif endpoint.meter_lfdi is None:
            probe = await self.async_probe(endpoint)
            if probe.meter_lfdi:
                await self._async_adopt(probe)
            if probe.error:
                raise probe.error
        await self._async_apply()

    async def async_follow(self) -> bool:
        """Move to an advertised meter: ours or, if we never met one, one that accepts us."""
        entry = self._entry
        if address_of(entry) is None:
            return False
        if entry.unique_id is None:
            try:
                await self._async_find()
            except sep2.Sep2Error:
                return False
            return True
        for advertisement in await self._async_candidates():
            probe = await self.async_probe(self._endpoint_at(advertisement.address))
            if probe.meter_lfdi and sep2.sfdi_of(probe.meter_lfdi) == entry.unique_id:
                LOGGER.info("%s has moved to %s", entry.title, advertisement.address)
                await self._async_adopt(probe, advertisement.name)
                return True
            if probe.meter_lfdi or isinstance(probe.error, sep2.WrongDeviceError):
                self._next_try[advertisement] += _STRANGER_SECONDS
        return False

    async def async_renew(self) -> bool:
        """Switch to the next certificate, if the meter accepts it."""
        identity, endpoint = self.next_identity, self._endpoint()
        if not (identity and endpoint):
            return False
        probe = await self.async_probe(replace(endpoint, identity=identity))
        if probe.error or identity != self.next_identity:
            return False
        LOGGER.info("%s has accepted the new certificate", self._entry.title)
        await self.async_remember()
        self._update({CONF_IDENTITY: identity.lfdi, CONF_NEXT_IDENTITY: None})
        await self._async_apply()
        return True

    async def _async_find(self) -> None:
        """Take the first meter that has been told of our certificate."""
        error: sep2.Sep2Error = NotLocatedError("no meter answers on the local network")
        for advertisement in await self._async_candidates():
            probe = await self.async_probe(self._endpoint_at(advertisement.address))
            if probe.meter_lfdi and not probe.error:
                await self._async_adopt(probe, advertisement.name)
                return
            if probe.error and not isinstance(error, sep2.RefusedError):
                error = probe.error
        raise error

    async def _async_candidates(self) -> list[sep2.Advertisement]:
        entry, others = self._entry, other_entries(self._hass, self._entry)
        hints, self._hints = list(self._hints.values()), {}
        self._next_try = tries = {
            each: self._next_try.get(each, 0)
            for each in [*hints, *await async_browse(self._hass)]
            if each.address != address_of(entry)
            and (entry.unique_id is None or each.sfdi in (None, entry.unique_id))
            and not any(claims_to_be(each, other) for other in others)
        }
        now = self._hass.loop.time()
        due = sorted((each for each in tries if tries[each] <= now), key=tries.__getitem__)
        tries |= dict.fromkeys(due[:_CANDIDATES_A_ROUND], now)
        return due[:_CANDIDATES_A_ROUND]

    async def _async_adopt(self, probe: Probe, name: str | None = None) -> None:
        meter_lfdi = probe.meter_lfdi
        assert meter_lfdi
        if is_taken(self._hass, meter_lfdi, self._entry):
            self._twin = meter_lfdi
            raise DuplicateError("the meter is already set up")
        named = {CONF_ADVERTISED_AS: name} if name else {}
        await async_pin(self._hass, self._entry, meter_lfdi, **probe.data(), **named)

    async def _async_apply(self) -> None:
        if (endpoint := self._endpoint()) and endpoint != self._applied:
            await self._connection.switch(endpoint)
            self._applied = endpoint

    def _endpoint(self) -> sep2.Endpoint | None:
        """What the entry names. Only at that address may a server show a new certificate."""
        address = address_of(self._entry)
        return replace(self._endpoint_at(address), renewable=True) if address else None

    def _endpoint_at(self, address: sep2.Address) -> sep2.Endpoint:
        data, peer = self._entry.data, peer_of(self._entry) or self._assumed
        return sep2.Endpoint(
            address, self.identity, data[CONF_METER_LFDI], data[CONF_ROOT_CERTIFICATE], peer
        )

    def _update(self, changes: dict[str, Any]) -> None:
        self._hass.config_entries.async_update_entry(
            self._entry, data={**self._entry.data, **changes}
        )
