"""Adding a meter, and changing its address, certificate and options."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import count
from typing import Any

import probatio
from homeassistant.config_entries import (
    SOURCE_REAUTH,
    SOURCE_RECONFIGURE,
    ConfigEntry,
    ConfigEntryState,
    ConfigFlowResult,
    ConfigSubentryFlow,
    OptionsFlow,
)
from homeassistant.const import CONF_DEVICE
from homeassistant.core import callback
from homeassistant.data_entry_flow import AbortFlow
from homeassistant.helpers import selector
from homeassistant.helpers.service_info.zeroconf import ZeroconfServiceInfo
from homeassistant.setup import async_setup_component

from . import sep2
from .connection.keystore import async_get_keystore
from .connection.probe import (
    Probe,
    address_data,
    address_of,
    async_browse,
    claims_to_be,
    is_looking,
    is_taken,
    other_entries,
    peer_of,
)
from .const import (
    CONF_ADVERTISED_AS,
    CONF_ENROLLED,
    CONF_IDENTITY,
    CONF_METER_LFDI,
    CONF_NEXT_IDENTITY,
    CONF_ROOT_CERTIFICATE,
    DOMAIN,
)
from .flows.address import SCHEMA, FormError, Target, async_entry_at, async_trial, error_key
from .flows.certificate import CertificateSteps
from .flows.changes import async_replace_meter, async_use_identity
from .flows.late import LateControllerFlow
from .flows.options import MeterOptionsFlow
from .flows.tariff import TariffFlow
from .subentry_kinds import CONTROLLER_KINDS
from .tariff import SUBENTRY_TARIFF
from .text import plain

_TITLE = "Electricity meter"


class MeterConfigFlow(CertificateSteps, domain=DOMAIN):
    """Set-up never needs the meter: people need their LFDI before the utility opens the port."""

    VERSION = 1

    def __init__(self) -> None:
        super().__init__()
        self._target = Target()
        self._advertisement: sep2.Advertisement | None = None
        self._heard: dict[str, sep2.Advertisement] = {}
        self._warned_about: Target | None = None
        self._identity: sep2.Identity
        self._new_meter: str

    @staticmethod
    @callback
    def async_get_options_flow(config_entry: ConfigEntry) -> OptionsFlow:
        """The options."""
        return MeterOptionsFlow()

    @classmethod
    @callback
    def async_get_supported_subentry_types(
        cls, config_entry: ConfigEntry
    ) -> dict[str, type[ConfigSubentryFlow]]:
        """What can be added to a meter."""
        return {SUBENTRY_TARIFF: TariffFlow, **dict.fromkeys(CONTROLLER_KINDS, LateControllerFlow)}

    async def async_step_user(self, answer: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Ask for an address, or else look for meters."""
        if answer is None:
            # Makes the actions on stored certificates available when no meter is set up.
            await async_setup_component(self.hass, DOMAIN, {})
            return self._address_form("user")
        try:
            await self._async_take_address(answer)
        except FormError as err:
            return self._address_form("user", answer, err.errors)
        if self._target.address:
            return await self.async_step_certificate()
        entries = other_entries(self.hass)
        self._heard = {
            each.name: each
            for each in await async_browse(self.hass)
            if not any(claims_to_be(each, entry) for entry in entries)
        }
        if self._heard:
            return await self.async_step_pick()
        if self._first_warning():
            return self._address_form("user", answer, {"base": "none_heard"})
        return await self.async_step_certificate()

    async def async_step_pick(self, answer: dict[str, Any] | None = None) -> ConfigFlowResult:
        """List the meters that were heard."""
        if answer is not None:
            self._take_advertisement(self._heard[answer[CONF_DEVICE]])
            return await self.async_step_certificate()
        options = [
            selector.SelectOptionDict(value=name, label=f"{name} ({each.address.host})")
            for name, each in self._heard.items()
        ]
        choice = selector.SelectSelector(
            selector.SelectSelectorConfig(options=options, mode=selector.SelectSelectorMode.LIST)
        )
        field = probatio.Required(CONF_DEVICE, default=next(iter(self._heard)))
        return self.async_show_form(step_id="pick", data_schema=probatio.Schema({field: choice}))

    async def async_step_zeroconf(self, discovery_info: ZeroconfServiceInfo) -> ConfigFlowResult:
        """Offer a meter, unless an entry has it or is looking for one."""
        info = discovery_info
        heard = sep2.Advertisement.parse(info.name, info.ip_addresses, info.port, info.properties)
        if heard is None:
            return self.async_abort(reason="not_supported")
        entries = other_entries(self.hass)
        takers = [entry for entry in entries if claims_to_be(heard, entry)]
        takers = takers or [entry for entry in entries if is_looking(entry)]
        for entry in takers:
            if entry.state is ConfigEntryState.LOADED:
                entry.runtime_data.supervisor.route.async_heard(heard)
        if takers or await async_entry_at(self.hass, heard.address):
            return self.async_abort(reason="already_configured")
        await self.async_set_unique_id(heard.sfdi or heard.name)
        self._abort_if_unique_id_configured()
        self._take_advertisement(heard)
        self.context["title_placeholders"] = {"name": f"{_TITLE} ({heard.address.host})"}
        return await self.async_step_certificate()

    async def async_identity_chosen(self, identity: sep2.Identity) -> ConfigFlowResult:
        """Try the meter, or hand the certificate to the existing entry."""
        self._identity = identity
        if self.source not in (SOURCE_REAUTH, SOURCE_RECONFIGURE):
            return await self.async_step_connect()
        async_use_identity(self.hass, self._entry, await async_get_keystore(self.hass), identity)
        return self.async_abort(
            reason="certificate_chosen", description_placeholders={"lfdi": identity.lfdi}
        )

    async def async_step_connect(self, answer: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Try the meter, and make the entry."""
        try:
            if answer is not None:
                await self._async_take_address(answer)
            probe = await self._async_try(self._identity)
        except FormError as err:
            return self._address_form("connect", answer, err.errors)
        heard = self._advertisement
        if heard and heard.address != self._target.address:
            heard = None
        if probe.meter_lfdi and is_taken(self.hass, probe.meter_lfdi):
            return self.async_abort(reason="already_configured")
        sfdi = sep2.sfdi_of(probe.meter_lfdi) if probe.meter_lfdi else heard.sfdi if heard else None
        await self.async_set_unique_id(sfdi, raise_on_progress=False)
        self._abort_if_unique_id_configured()
        enrolled = probe.meter_lfdi is not None and probe.error is None
        taken = {entry.title for entry in other_entries(self.hass)}
        titles = (f"{_TITLE} {number}" if number > 1 else _TITLE for number in count(1))
        return self.async_create_entry(
            title=next(title for title in titles if title not in taken),
            data={
                **probe.data(),
                CONF_ROOT_CERTIFICATE: self._target.root_pem,
                CONF_ADVERTISED_AS: heard and heard.name,
                CONF_METER_LFDI: probe.meter_lfdi,
                CONF_IDENTITY: self._identity.lfdi,
                CONF_NEXT_IDENTITY: None,
                CONF_ENROLLED: enrolled,
            },
            description=None if enrolled else "waiting",
            description_placeholders={"lfdi": self._identity.lfdi},
        )

    async def async_step_reauth(self, entry_data: Mapping[str, Any]) -> ConfigFlowResult:
        """Handle a lasting refusal, or a key that is missing from the store."""
        return await self.async_step_reauth_confirm()

    async def async_step_reauth_confirm(self, _: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Offer the ways to another certificate."""
        entry = self._entry
        return self.async_show_menu(
            step_id="reauth_confirm",
            menu_options=await self.async_certificate_options(),
            description_placeholders={
                "meter": plain(entry.title),
                "lfdi": entry.data[CONF_IDENTITY],
            },
        )

    async def async_step_reconfigure(self, _: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Ask what to change."""
        entry = self._entry
        self._target = Target(address_of(entry), entry.data[CONF_ROOT_CERTIFICATE])
        return self.async_show_menu(step_id="reconfigure", menu_options=["address", "certificate"])

    async def async_step_address(self, answer: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Change the address or the root."""
        if answer is None:
            return self._address_form("address")
        entry = self._entry
        identity = (await async_get_keystore(self.hass)).identities.get(entry.data[CONF_IDENTITY])
        if identity is None:
            return await self.async_step_reauth_confirm()
        try:
            await self._async_take_address(answer, entry)
            probe = await self._async_try(identity, entry)
        except FormError as err:
            return self._address_form("address", answer, err.errors)
        self._target = replace(self._target, address=probe.address)
        if isinstance(probe.error, sep2.WrongDeviceError):
            self._new_meter = probe.error.lfdi
            return await self.async_step_replaced()
        return self.async_update_reload_and_abort(entry, data_updates=self._target_data())

    async def async_step_replaced(self, answer: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Ask whether the other meter at the new address has taken the old one's place."""
        if is_taken(self.hass, self._new_meter, self._entry):
            return self.async_abort(reason="already_configured")
        if answer is None:
            return self.async_show_form(step_id="replaced")
        await async_replace_meter(self.hass, self._entry, self._new_meter, **self._target_data())
        return self.async_abort(reason="meter_replaced")

    @property
    def _entry(self) -> ConfigEntry:
        return self.hass.config_entries.async_get_known_entry(self.context["entry_id"])

    def _take_advertisement(self, advertisement: sep2.Advertisement) -> None:
        self._advertisement = advertisement
        self._target = replace(self._target, address=advertisement.address)

    async def _async_take_address(
        self, answer: dict[str, Any], entry: ConfigEntry | None = None
    ) -> None:
        self._target = self._target.with_answer(answer)
        address = self._target.address
        if address and await async_entry_at(self.hass, address, entry):
            raise AbortFlow("already_configured")

    async def _async_try(self, identity: sep2.Identity, entry: ConfigEntry | None = None) -> Probe:
        """Raise what is wrong. An address that is unreachable twice is taken as it is."""
        target = self._target
        if target.address is None:
            return Probe(None, None)
        # The dialog may have stood open while the meter was added in another.
        if await async_entry_at(self.hass, target.address, entry):
            raise AbortFlow("already_configured")
        endpoint = sep2.Endpoint(target.address, identity, root_pem=target.root_pem)
        if entry:
            endpoint = replace(endpoint, meter_lfdi=entry.data[CONF_METER_LFDI])
            if peer := peer_of(entry):
                endpoint = replace(endpoint, peer=peer, renewable=True)
        probe = await async_trial(endpoint, entry)
        key = None if isinstance(probe.error, sep2.WrongDeviceError) else error_key(probe.error)
        if key and (key != "cannot_connect" or self._first_warning()):
            raise FormError("base", key)
        return probe

    def _first_warning(self) -> bool:
        first, self._warned_about = self._warned_about != self._target, self._target
        return first

    def _target_data(self) -> dict[str, Any]:
        return {**address_data(self._target.address), CONF_ROOT_CERTIFICATE: self._target.root_pem}

    def _address_form(
        self,
        step_id: str,
        answer: dict[str, Any] | None = None,
        errors: dict[str, str] | None = None,
    ) -> ConfigFlowResult:
        values = self._target.as_answer() if answer is None else answer
        return self.async_show_form(
            step_id=step_id,
            data_schema=self.add_suggested_values_to_schema(SCHEMA, values),
            errors=errors,
        )
