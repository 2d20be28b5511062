"""The form for where a meter is, and the trial of what was typed in it."""

import asyncio
import socket
from dataclasses import dataclass
from typing import Any

import probatio
from homeassistant.config_entries import ConfigEntry, ConfigEntryState
from homeassistant.const import CONF_HOST, CONF_PORT
from homeassistant.core import HomeAssistant
from homeassistant.data_entry_flow import section
from homeassistant.helpers import selector

from .. import sep2
from ..connection.probe import Probe, address_of, async_probe, other_entries
from ..const import CONF_ROOT_CERTIFICATE
from ..runtime import MeterConfigEntry
from .certificate import MULTILINE

_ADVANCED = "advanced"
_LOOKUP_SECONDS = 5

SCHEMA = probatio.Schema(
    {
        probatio.Optional(CONF_HOST): str,
        probatio.Optional(CONF_PORT, default=sep2.DEFAULT_PORT): selector.NumberSelector(
            selector.NumberSelectorConfig(min=1, max=65535, mode=selector.NumberSelectorMode.BOX)
        ),
        probatio.Optional(_ADVANCED): section(
            probatio.Schema({probatio.Optional(CONF_ROOT_CERTIFICATE): MULTILINE}),
            {"collapsed": True},
        ),
    }
)


class FormError(Exception):
    """What to tell the user, by field."""

    def __init__(self, field: str, key: str) -> None:
        super().__init__(key)
        self.errors = {field: key}


@dataclass(frozen=True)
class Target:
    """Where a meter is, if that is known, and the root to verify it against, if there is one."""

    address: sep2.Address | None = None
    root_pem: str | None = None

    def as_answer(self) -> dict[str, Any]:
        """The form's fields."""
        answer: dict[str, Any] = {_ADVANCED: {CONF_ROOT_CERTIFICATE: self.root_pem or ""}}
        if address := self.address:
            plain = address == sep2.Address(address.host, address.port)
            host = address.host if plain else f"https://{address}{address.path}"
            if address.other_port:
                host = f"https://{str(address).rpartition(':')[0]}{address.path}"
            answer |= {CONF_HOST: host, CONF_PORT: address.port}
        return answer

    def with_answer(self, answer: dict[str, Any]) -> Target:
        """Read the form's fields."""
        host, root = answer.get(CONF_HOST, "").strip(), self.root_pem
        try:
            address = sep2.Address.parse(host, int(answer[CONF_PORT])) if host else None
        except sep2.AddressError:
            raise FormError(CONF_HOST, "invalid_host") from None
        if _ADVANCED in answer:
            text = answer[_ADVANCED].get(CONF_ROOT_CERTIFICATE, "").strip()
            try:
                root = sep2.load_certificates(text) if text else None
            except sep2.CertificateError:
                raise FormError("base", "invalid_root") from None
        return Target(address, root)


async def async_entry_at(
    hass: HomeAssistant, address: sep2.Address, besides: ConfigEntry | None = None
) -> ConfigEntry | None:
    """The entry that already talks to this address, under whatever name."""
    others = {
        entry.entry_id: (entry, theirs)
        for entry in other_entries(hass, besides)
        if (theirs := address_of(entry)) and theirs.port == address.port
    }
    hosts = await _async_hosts(address) if others else set()
    for entry, theirs in others.values():
        if hosts & await _async_hosts(theirs):
            return entry
    return None


async def _async_hosts(address: sep2.Address) -> set[str]:
    try:
        async with asyncio.timeout(_LOOKUP_SECONDS):
            found = await asyncio.get_running_loop().getaddrinfo(
                address.host, None, type=socket.SOCK_STREAM
            )
    except OSError:
        found = []
    return {address.host, *(str(each[4][0]) for each in found)}


async def async_trial(endpoint: sep2.Endpoint, entry: MeterConfigEntry | None) -> Probe:
    """Probe. A running entry lets go meanwhile, since a meter can have two addresses."""
    if entry and entry.state is ConfigEntryState.LOADED:
        return await entry.runtime_data.supervisor.route.async_probe(endpoint)
    return await async_probe(endpoint)


def error_key(error: sep2.Sep2Error | None) -> str | None:
    """The message for a trial's error. A refusal is none: the entry waits for enrolment."""
    match error:
        case None | sep2.RefusedError():
            return None
        case sep2.UnreachableError() | sep2.StrainError():
            return "cannot_connect"
        case sep2.UntrustedError():
            return "untrusted"
        case sep2.CertificateError():
            return error.problem.value
    return "not_a_meter"
