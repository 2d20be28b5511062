"""Registers the site when the user asks for it, and checks the PIN that they have given."""

import asyncio
from collections.abc import Mapping
from typing import Any, Final, NamedTuple

import probatio
from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_PIN
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.selector import selector

from ..const import LOGGER
from ..issues.monitor import ERROR, FIXABLE_WARNING, Found
from ..sep2 import LinkError, RefusedError, Sep2Error
from ..sep2.registration import RegistrationClient, RegistrationError, parse_pin
from .part import FunctionSetPart

_UNFINISHED: Final = "registration_unfinished"


class Outcome(NamedTuple):
    """How an attempt has ended, as translation keys."""

    error: str | None = None
    remark: str | None = None
    """What the server had no use for, although the site is registered."""


class RegistrationPart(FunctionSetPart):
    """It writes only from a repair's dialog, and reads only while the options have a PIN."""

    ISSUES = {"wrong_pin": ERROR, _UNFINISHED: FIXABLE_WARNING}  # noqa: RUF012

    _client: RegistrationClient
    _one_at_a_time: asyncio.Lock
    _unfinished = False
    """Whether we made the site, but didn't get to the end. `no_site` is gone by then."""

    @classmethod
    def option_fields(cls, hass: HomeAssistant, entry: ConfigEntry) -> dict[Any, Any]:
        """The PIN, where the server has one. So a site that the utility made can be checked too."""
        parts = entry.runtime_data.function_sets.parts if hasattr(entry, "runtime_data") else {}
        found = parts["registration"].directory.found if "registration" in parts else None
        if CONF_PIN in entry.options or (found and found.own("RegistrationLink")):
            return {probatio.Optional(CONF_PIN): selector({"text": {"type": "password"}})}
        return {}

    @classmethod
    async def async_check_options(
        cls, hass: HomeAssistant, entry: ConfigEntry, options: Mapping[str, Any]
    ) -> str | None:
        """Catch a slip of the finger. The server is asked afterwards."""
        try:
            if pin := options.get(CONF_PIN):
                parse_pin(pin)
        except RegistrationError as err:
            return err.problem.value
        return None

    async def async_start(self) -> None:
        """Begin to check the PIN."""
        self._client, self._one_at_a_time = RegistrationClient(self.directory), asyncio.Lock()
        self.async_options_changed()
        self._unfinished = bool((await self.store.async_load() or {}).get("unfinished"))
        self.async_run(self._client)

    @callback
    def async_options_changed(self) -> None:
        """Expect the PIN of the options."""
        self._client.expect_pin(self.config_entry.options.get(CONF_PIN) or None)
        self.async_update_listeners()

    def issues(self) -> Found:
        """A PIN that isn't the server's, and a registration that was left half done."""
        found = self.directory.found
        called_for = {
            "wrong_pin": self._client.pin_matches is False,
            _UNFINISHED: self._unfinished and bool(found and found.device),
        }
        return {key: {} for key, wanted in called_for.items() if wanted}

    def diagnostics(self) -> dict[str, Any]:
        """Say whether the PIN matches, but never what it is."""
        state = {"pin_matches": self._client.pin_matches, "unfinished": self._unfinished}
        return super().diagnostics() | state

    async def async_register(self, pin: str | None, connection_point: str | None) -> Outcome:
        """Register the site, or finish doing so. A PIN that the server confirms is kept."""
        entry = self.config_entry
        async with self._one_at_a_time:
            done = None
            try:
                done = await self._client.register(pin=pin, connection_point=connection_point)
            except Sep2Error as err:
                LOGGER.warning("Registering %s has failed: %s", entry.title, err)
                return Outcome(_error_key(err))
            finally:
                began = self._client.posted and bool(pin or connection_point)
                await self._async_note(unfinished=done is None and (self._unfinished or began))
        if done.pin_checked:
            self.hass.config_entries.async_update_entry(
                entry, options={**entry.options, CONF_PIN: pin}
            )
        if connection_point and not done.connection_point_set:
            return Outcome(remark="id_not_used")
        return Outcome(remark="pin_not_checked" if pin and not done.pin_checked else None)

    async def _async_note(self, *, unfinished: bool) -> None:
        if unfinished != self._unfinished:
            self._unfinished = unfinished
            await self.store.async_save({"unfinished": unfinished})
        self.async_update_listeners()


def _error_key(error: Sep2Error) -> str:
    match error:
        case RegistrationError():
            return error.problem.value
        case RefusedError():
            return "refused"
        case LinkError():
            return "not_connected"
    return "bad_reply"
