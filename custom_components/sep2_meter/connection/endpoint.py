"""Which address, meter and certificate an entry uses, and the proof needed to change them."""

from contextlib import suppress
from dataclasses import replace

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback

from .. import sep2
from ..const import LOGGER
from .entry_data import EntryData
from .keystore import KeyStore
from .probe import Probe, async_browse, async_probe, claims_to_be, is_taken, other_entries

_CANDIDATES_A_ROUND = 3
_STRANGER_SECONDS = 5 * 60


class NotLocatedError(sep2.UnreachableError):
    """The entry has no address, and no meter answers on the local network."""


class DuplicateError(sep2.Sep2Error):
    """The meter at the entry's address already has an entry."""


class EntryEndpoint:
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
        self._hass, self._entry, self._keys, self._connection = hass, entry, keys, connection
        # For an entry that has kept nothing else about its server.
        self._assumed = sep2.Peer(names=(), is_meter=True) if has_readings else sep2.Peer()
        self._applied: sep2.Endpoint | None = None
        self._twin: str | None = None
        self._hints: dict[str, sep2.Advertisement] = {}
        self._next_try: dict[sep2.Advertisement, float] = {}

    @property
    def data(self) -> EntryData:
        """What the entry holds now."""
        return EntryData.of(self._entry)

    @property
    def identity(self) -> sep2.Identity:
        """The certificate in use."""
        return self._keys.identities[self.data.identity]

    @property
    def next_identity(self) -> sep2.Identity | None:
        """The certificate to switch to, once the meter accepts it."""
        return self._keys.identities.get(self.data.next_identity or "")

    @callback
    def async_heard(self, advertisement: sep2.Advertisement) -> None:
        """Note an address to try, should the present one fail."""
        self._hints[advertisement.name] = advertisement

    @callback
    def async_worked(self) -> None:
        """Note that the meter can be read this way."""
        self._next_try.clear()
        replace(self.data, enrolled=True).async_save(self._hass, self._entry)

    async def async_remember(self) -> None:
        """Store what the connection has learned: a hello, a port or path, a renewed certificate."""
        applied, entry = self._applied, self._entry
        if not (applied and (lfdi := self._connection.meter_lfdi)):
            return
        learned = self._connection.endpoint
        # A flow may just have changed the entry, which is then about to be reloaded.
        if learned is applied or self._endpoint() != applied or is_taken(self._hass, lfdi, entry):
            return
        if lfdi != applied.meter_lfdi:
            LOGGER.info("%s has a new certificate under its root", entry.title)
        data = replace(self.data, address=learned.address, peer=learned.peer)
        await data.async_pin(self._hass, entry, lfdi)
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
            await self._async_search(any_meter=True)
        elif endpoint.meter_lfdi is None:
            probe = await self.async_probe(endpoint)
            if probe.meter_lfdi:
                await self._async_adopt(probe.meter_lfdi, probe, self.data.advertised_as)
            if probe.error:
                raise probe.error
        await self._async_apply()

    async def async_follow(self) -> bool:
        """Move to an advertised meter: ours or, if we never met one, one that accepts us."""
        if self.data.address:
            with suppress(sep2.Sep2Error):
                await self._async_search(any_meter=self._entry.unique_id is None)
                LOGGER.info("%s has moved to %s", self._entry.title, self.data.address)
                return True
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
        data = replace(self.data, identity=identity.lfdi, next_identity=None)
        data.async_save(self._hass, self._entry)
        await self._async_apply()
        return True

    async def _async_search(self, *, any_meter: bool) -> None:
        """Take the entry's own meter, or any that has been told of our certificate, or raise."""
        error: sep2.Sep2Error = NotLocatedError("no meter answers on the local network")
        for heard in await self._async_candidates():
            probe = await self.async_probe(self._endpoint_at(heard.address))
            lfdi = probe.meter_lfdi
            if lfdi and (
                not probe.error if any_meter else sep2.sfdi_of(lfdi) == self._entry.unique_id
            ):
                await self._async_adopt(lfdi, probe, heard.name)
                return
            if not any_meter and (lfdi or isinstance(probe.error, sep2.WrongDeviceError)):
                self._next_try[heard] += _STRANGER_SECONDS
            if probe.error and not isinstance(error, sep2.RefusedError):
                error = probe.error
        raise error

    async def _async_candidates(self) -> list[sep2.Advertisement]:
        entry, others = self._entry, other_entries(self._hass, self._entry)
        hints, self._hints = list(self._hints.values()), {}
        self._next_try = tries = {
            each: self._next_try.get(each, 0)
            for each in [*hints, *await async_browse(self._hass)]
            if each.address != self.data.address
            and (entry.unique_id is None or each.sfdi in (None, entry.unique_id))
            and not any(claims_to_be(each, other) for other in others)
        }
        now = self._hass.loop.time()
        due = sorted((each for each in tries if tries[each] <= now), key=tries.__getitem__)
        tries |= dict.fromkeys(due[:_CANDIDATES_A_ROUND], now)
        return due[:_CANDIDATES_A_ROUND]

    async def _async_adopt(self, meter_lfdi: str, probe: Probe, name: str | None) -> None:
        if is_taken(self._hass, meter_lfdi, self._entry):
            self._twin = meter_lfdi
            raise DuplicateError("the meter is already set up")
        data = replace(self.data, address=probe.address, peer=probe.peer, advertised_as=name)
        await data.async_pin(self._hass, self._entry, meter_lfdi)

    async def _async_apply(self) -> None:
        if (endpoint := self._endpoint()) and endpoint != self._applied:
            await self._connection.switch(endpoint)
            self._applied = endpoint

    def _endpoint(self) -> sep2.Endpoint | None:
        """What the entry names. Only at that address may a server show a new certificate."""
        address = self.data.address
        return replace(self._endpoint_at(address), renewable=True) if address else None

    def _endpoint_at(self, address: sep2.Address) -> sep2.Endpoint:
        data = self.data
        peer = data.peer or self._assumed
        return sep2.Endpoint(address, self.identity, data.meter_lfdi, data.root_pem, peer)
