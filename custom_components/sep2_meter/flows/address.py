"""The config flow's steps that ask where a meter is, try it there, and change that later."""

import asyncio
import socket
from dataclasses import dataclass, replace
from typing import Any

import probatio
from homeassistant.config_entries import ConfigEntry, ConfigEntryState, ConfigFlowResult
from homeassistant.const import CONF_HOST, CONF_PORT
from homeassistant.data_entry_flow import AbortFlow, section
from homeassistant.helpers import selector

from .. import sep2
from ..connection.entry_data import EntryData
from ..connection.keystore import async_get_keystore
from ..connection.probe import Probe, async_probe, is_taken, other_entries
from ..runtime import MeterConfigEntry
from .certificate import MULTILINE, CertificateSteps
from .changes import async_replace_meter

_ADVANCED, _ROOT = "advanced", "root_certificate"
_LOOKUP_SECONDS = 5

_SCHEMA = probatio.Schema(
    {
        probatio.Optional(CONF_HOST): str,
        probatio.Optional(CONF_PORT, default=sep2.DEFAULT_PORT): selector.NumberSelector(
            selector.NumberSelectorConfig(min=1, max=65535, mode=selector.NumberSelectorMode.BOX)
        ),
        probatio.Optional(_ADVANCED): section(
            probatio.Schema({probatio.Optional(_ROOT): MULTILINE}),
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
        answer: dict[str, Any] = {_ADVANCED: {_ROOT: self.root_pem or ""}}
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
            text = answer[_ADVANCED].get(_ROOT, "").strip()
            try:
                root = sep2.load_certificates(text) if text else None
            except sep2.CertificateError:
                raise FormError("base", "invalid_root") from None
        return Target(address, root)


class AddressSteps(CertificateSteps):
    """Holds what has been typed or found so far."""

    def __init__(self) -> None:
        super().__init__()
        self._target = Target()
        self._warned_about: Target | None = None
        self._new_meter: str

    async def async_step_reconfigure(self, _: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Ask what to change."""
        data = EntryData.of(self._entry)
        self._target = Target(data.address, data.root_pem)
        return self.async_show_menu(
            step_id="reconfigure",
            menu_options=["address", "certificate"],
            description_placeholders={"lfdi": data.identity},
        )

    async def async_step_address(self, answer: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Change the address or the root."""
        if answer is None:
            return self._address_form("address")
        entry = self._entry
        keys = await async_get_keystore(self.hass)
        if (identity := keys.identities.get(EntryData.of(entry).identity)) is None:
            return await self.async_step_reauth_confirm()
        try:
            self._target = self._target.with_answer(answer)
            probe = await self._async_try(identity, entry)
        except FormError as err:
            return self._address_form("address", answer, err.errors)
        self._target = replace(self._target, address=probe.address)
        if isinstance(probe.error, sep2.WrongDeviceError):
            self._new_meter = probe.error.lfdi
            return await self.async_step_replaced()
        return self.async_update_reload_and_abort(
            entry, data_updates=self._moved(entry).as_stored()
        )

    async def async_step_replaced(self, answer: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Ask whether the other meter at the new address has taken the old one's place."""
        entry = self._entry
        if is_taken(self.hass, self._new_meter, entry):
            return self.async_abort(reason="already_configured")
        if answer is None:
            return self.async_show_form(step_id="replaced")
        await async_replace_meter(self.hass, entry, self._new_meter, self._moved(entry))
        return self.async_abort(reason="meter_replaced")

    async def _async_try(
        self, identity: sep2.Identity, entry: MeterConfigEntry | None = None
    ) -> Probe:
        """Raise what is wrong. An address that is unreachable twice is taken as it is."""
        if (address := self._target.address) is None:
            return Probe()
        # The dialog may have stood open while the meter was added in another.
        await self._async_abort_if_in_use(address, entry)
        data = EntryData.of(entry) if entry else EntryData(identity.lfdi)
        endpoint = sep2.Endpoint(address, identity, data.meter_lfdi, self._target.root_pem)
        if data.peer:
            endpoint = replace(endpoint, peer=data.peer, renewable=True)
        if entry and entry.state is ConfigEntryState.LOADED:
            # A running entry lets go meanwhile, since a meter can have two addresses.
            probe = await entry.runtime_data.supervisor.endpoint.async_probe(endpoint)
        else:
            probe = await async_probe(endpoint)
        key = _error_key(probe.error)
        if key and (key != "cannot_connect" or self._first_warning()):
            raise FormError("base", key)
        return probe

    async def _async_abort_if_in_use(
        self, address: sep2.Address, besides: ConfigEntry | None = None
    ) -> None:
        """End the flow if an entry already talks to this address, under whatever name."""
        for entry in other_entries(self.hass, besides):
            theirs = EntryData.of(entry).address
            if theirs is None or theirs.port != address.port:
                continue
            if await _async_hosts(theirs) & await _async_hosts(address):
                raise AbortFlow("already_configured")

    def _moved(self, entry: ConfigEntry) -> EntryData:
        target = self._target
        return replace(EntryData.of(entry), address=target.address, root_pem=target.root_pem)

    def _first_warning(self) -> bool:
        first, self._warned_about = self._warned_about != self._target, self._target
        return first

    def _address_form(
        self,
        step_id: str,
        answer: dict[str, Any] | None = None,
        errors: dict[str, str] | None = None,
    ) -> ConfigFlowResult:
        values = self._target.as_answer() if answer is None else answer
        schema = self.add_suggested_values_to_schema(_SCHEMA, values)
        return self.async_show_form(step_id=step_id, data_schema=schema, errors=errors)


async def _async_hosts(address: sep2.Address) -> set[str]:
    try:
        async with asyncio.timeout(_LOOKUP_SECONDS):
            found = await asyncio.get_running_loop().getaddrinfo(
                address.host, None, type=socket.SOCK_STREAM
            )
    except OSError:
        found = []
    return {address.host, *(str(each[4][0]) for each in found)}


def _error_key(error: sep2.Sep2Error | None) -> str | None:
    """The message for a trial's error. A refusal and another meter have steps of their own."""
    match error:
        case None | sep2.RefusedError() | sep2.WrongDeviceError():
            return None
        case sep2.UnreachableError() | sep2.StrainError():
            return "cannot_connect"
        case sep2.UntrustedError():
            return "untrusted"
        case sep2.CertificateError():
            return error.problem.value
    return "not_a_meter"
