"""Keeps certificates and their keys, apart from the config entries that use them.

Enrolling a certificate takes days, so only an administrator's explicit order deletes one.
"""

import asyncio
from typing import TypedDict

from homeassistant.core import HomeAssistant
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers.singleton import singleton
from homeassistant.helpers.storage import Store
from homeassistant.util.hass_dict import HassKey

from ..const import DOMAIN
from ..sep2 import Identity


class _Stored(TypedDict):
    certificate: str
    private_key: str


class KeyStore:
    """Identities by LFDI, oldest first, in a file that only Home Assistant's user can read."""

    def __init__(self, hass: HomeAssistant) -> None:
        self._hass = hass
        self._writing = asyncio.Lock()
        self.identities: dict[str, Identity] = {}

    async def async_load(self) -> None:
        """Read the file."""
        stored = await self._store().async_load() or {}
        self.identities = {
            lfdi: Identity(each["certificate"], each["private_key"])
            for lfdi, each in stored.items()
        }

    async def async_add(self, identity: Identity) -> None:
        """Keep an identity. It is on disk when this returns."""
        async with self._writing:
            await self._async_write(self.identities | {identity.lfdi: identity})

    async def async_delete(self, lfdi: str) -> None:
        """Forget an identity for good."""
        async with self._writing:
            await self._async_write({k: v for k, v in self.identities.items() if k != lfdi})

    async def _async_write(self, identities: dict[str, Identity]) -> None:
        data = {
            lfdi: _Stored(certificate=each.certificate_pem, private_key=each.private_key_pem)
            for lfdi, each in identities.items()
        }
        await self._store().async_save(data)
        # A Store only logs a failed write, and nobody should enrol a key that isn't kept.
        if await self._store().async_load() != data:
            raise HomeAssistantError(translation_domain=DOMAIN, translation_key="not_saved")
        self.identities = identities

    def _store(self) -> Store[dict[str, _Stored]]:
        return Store(self._hass, 1, f"{DOMAIN}.identities", private=True, atomic_writes=True)


_KEY: HassKey[KeyStore] = HassKey(f"{DOMAIN}_keys")


@singleton(_KEY, async_=True)
async def async_get_keystore(hass: HomeAssistant) -> KeyStore:
    """The one key store."""
    keys = KeyStore(hass)
    await keys.async_load()
    return keys
