"""An administrator's actions on the stored certificates."""

import logging
import re

import probatio
from homeassistant.core import (
    HomeAssistant,
    ServiceCall,
    ServiceResponse,
    SupportsResponse,
    callback,
)
from homeassistant.exceptions import ServiceValidationError
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.service import async_register_admin_service

from .. import sep2
from ..const import DOMAIN
from .entry_data import EntryData
from .keystore import async_get_keystore
from .probe import other_entries

_SCHEMA = probatio.Schema({probatio.Required("lfdi"): cv.string})
# At debug level this logger writes out all that is sent to the frontend, a response included.
_WEBSOCKET_LOGGER = "homeassistant.components.websocket_api.http.connection"
_PRIVATE_KEY = re.compile(r"-----BEGIN PRIVATE KEY-----[^-]*")


@callback
def async_setup_services(hass: HomeAssistant) -> None:
    """Register the actions."""
    only = SupportsResponse.ONLY
    async_register_admin_service(hass, DOMAIN, "list_certificates", _list, supports_response=only)
    async_register_admin_service(hass, DOMAIN, "export_certificate", _export, _SCHEMA, only)
    async_register_admin_service(hass, DOMAIN, "delete_certificate", _delete, _SCHEMA)


async def _list(call: ServiceCall) -> ServiceResponse:
    keys = await async_get_keystore(call.hass)
    return {
        "certificates": [
            {
                "lfdi": lfdi,
                "expires": identity.expires.isoformat(),
                "used_by": [*_users(call.hass, lfdi)],
            }
            for lfdi, identity in keys.identities.items()
        ]
    }


async def _export(call: ServiceCall) -> ServiceResponse:
    identity = await _named(call)
    logging.getLogger(_WEBSOCKET_LOGGER).addFilter(_hide_keys)
    return {
        "lfdi": identity.lfdi,
        "certificate": identity.certificate_pem,
        "private_key": identity.private_key_pem,
    }


def _hide_keys(record: logging.LogRecord) -> bool:
    message, found = _PRIVATE_KEY.subn("**REDACTED**", record.getMessage())
    if found:
        record.msg, record.args = message, None
    return True


async def _delete(call: ServiceCall) -> None:
    lfdi = (await _named(call)).lfdi
    if users := _users(call.hass, lfdi):
        raise ServiceValidationError(
            translation_domain=DOMAIN,
            translation_key="certificate_in_use",
            translation_placeholders={"name": users[0]},
        )
    await (await async_get_keystore(call.hass)).async_delete(lfdi)


async def _named(call: ServiceCall) -> sep2.Identity:
    keys = await async_get_keystore(call.hass)
    if identity := keys.identities.get(re.sub(r"[\s:-]", "", call.data["lfdi"]).upper()):
        return identity
    raise ServiceValidationError(translation_domain=DOMAIN, translation_key="unknown_certificate")


def _users(hass: HomeAssistant, lfdi: str) -> list[str]:
    entries = ((entry, EntryData.of(entry)) for entry in other_entries(hass))
    return [entry.title for entry, data in entries if lfdi in (data.identity, data.next_identity)]
