"""Adding a meter. The steps that it shares with changing one are in `flows`."""

from dataclasses import replace
from itertools import count
from typing import Any

from homeassistant.config_entries import (
    ConfigEntry,
    ConfigEntryState,
    ConfigFlowResult,
    ConfigSubentryFlow,
    OptionsFlow,
)
from homeassistant.const import CONF_DEVICE
from homeassistant.core import callback
from homeassistant.helpers.service_info.zeroconf import ZeroconfServiceInfo
from homeassistant.setup import async_setup_component

from . import sep2
from .connection.entry_data import EntryData
from .connection.probe import async_browse, claims_to_be, is_looking, is_taken, other_entries
from .const import DOMAIN
from .flows.address import AddressSteps, FormError
from .flows.certificate import one_of
from .flows.late import SUBENTRY_FLOWS, LateSubentryFlow
from .flows.options import MeterOptionsFlow
from .text import async_load_texts


class MeterConfigFlow(AddressSteps, domain=DOMAIN):
    """Set-up never needs the meter: people need their LFDI before the utility opens the port."""

    VERSION = 1

    def __init__(self) -> None:
        super().__init__()
        self._advertisement: sep2.Advertisement | None = None
        self._heard: dict[str, sep2.Advertisement] = {}
        self._identity: sep2.Identity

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
        return dict.fromkeys(SUBENTRY_FLOWS, LateSubentryFlow)

    async def async_step_user(self, answer: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Ask for an address, or else look for meters."""
        if answer is None:
            # Makes the actions on stored certificates available when no meter is set up.
            await async_setup_component(self.hass, DOMAIN, {})
            return self._address_form("user")
        try:
            self._target = self._target.with_answer(answer)
        except FormError as err:
            return self._address_form("user", answer, err.errors)
        if self._target.address:
            await self._async_abort_if_in_use(self._target.address)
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
        labels = {name: f"{name} ({each.address.host})" for name, each in self._heard.items()}
        schema = one_of(CONF_DEVICE, labels, next(iter(labels)))
        return self.async_show_form(step_id="pick", data_schema=schema)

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
                entry.runtime_data.supervisor.endpoint.async_heard(heard)
        if takers:
            return self.async_abort(reason="already_configured")
        await self._async_abort_if_in_use(heard.address)
        await self.async_set_unique_id(heard.sfdi or heard.name)
        self._abort_if_unique_id_configured()
        self._take_advertisement(heard)
        name = (await async_load_texts(self.hass))["name_meter"]
        self.context["title_placeholders"] = {"name": f"{name} ({heard.address.host})"}
        return await self.async_step_certificate()

    async def async_identity_chosen(self, identity: sep2.Identity) -> ConfigFlowResult:
        """Go on to try the meter."""
        self._identity = identity
        return await self.async_step_connect()

    async def async_step_connect(self, answer: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Try the meter, and make the entry."""
        try:
            if answer is not None:
                self._target = self._target.with_answer(answer)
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
        data = EntryData(
            self._identity.lfdi,
            enrolled=probe.meter_lfdi is not None and probe.error is None,
            address=probe.address,
            advertised_as=heard.name if heard else None,
            meter_lfdi=probe.meter_lfdi,
            root_pem=self._target.root_pem,
            peer=probe.peer,
        )
        taken = {entry.title for entry in other_entries(self.hass)}
        name = (await async_load_texts(self.hass))["name_meter"]
        titles = (f"{name} {number}" if number > 1 else name for number in count(1))
        return self.async_create_entry(
            title=next(title for title in titles if title not in taken),
            data=data.as_stored(),
            description=None if data.enrolled else "waiting",
            description_placeholders={"lfdi": self._identity.lfdi},
        )

    def _take_advertisement(self, advertisement: sep2.Advertisement) -> None:
        self._advertisement = advertisement
        self._target = replace(self._target, address=advertisement.address)
