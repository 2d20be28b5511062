"""Actions: opting out and in, and acknowledging."""

import time

import probatio
from homeassistant.const import ATTR_CONFIG_ENTRY_ID
from homeassistant.core import (
    HomeAssistant,
    ServiceCall,
    callback,
)
from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.service import async_get_config_entry

from ..const import DOMAIN
from ..runtime import MeterConfigEntry
from ..sep2.signals import MandatoryEventError, NoSuchEventError
from .coordinator import SignalCoordinator

_METER = probatio.Schema({probatio.Optional(ATTR_CONFIG_ENTRY_ID): cv.string})
_EVENT = _METER.extend({probatio.Optional("event_id"): probatio.All(cv.string, str.strip)})
_OPT_OUT = _EVENT.extend({probatio.Optional("confirm", default=False): cv.boolean})


@callback
def async_setup_signal_services(hass: HomeAssistant) -> None:
    """Register the actions."""
    hass.services.async_register(DOMAIN, "opt_out", _opt_out, _OPT_OUT)
    hass.services.async_register(DOMAIN, "opt_in", _opt_in, _EVENT)
    hass.services.async_register(DOMAIN, "acknowledge", _acknowledge, _EVENT)


@callback
def _opt_out(call: ServiceCall) -> None:
    signals = _signals(call)
    try:
        signals.board.opt_out(_event_id(call), time.time(), confirmed=call.data["confirm"])
    except MandatoryEventError:
        raise _invalid("mandatory_event") from None
    except NoSuchEventError:
        raise _missing("no_event_to_leave", signals.data.demand_response) from None
    signals.async_changed()


@callback
def _opt_in(call: ServiceCall) -> None:
    signals = _signals(call)
    try:
        signals.board.opt_in(_event_id(call), time.time())
    except NoSuchEventError:
        raise _missing("no_event_to_rejoin", signals.data.demand_response) from None
    signals.async_changed()


@callback
def _acknowledge(call: ServiceCall) -> None:
    signals = _signals(call)
    try:
        signals.board.acknowledge(_event_id(call), time.time())
    except NoSuchEventError:
        raise _missing("nothing_to_acknowledge", signals.data.messages) from None
    signals.async_changed()


def _signals(call: ServiceCall) -> SignalCoordinator:
    entry: MeterConfigEntry = async_get_config_entry(
        call.hass, DOMAIN, call.data.get(ATTR_CONFIG_ENTRY_ID)
    )
    return entry.runtime_data.signals


def _event_id(call: ServiceCall) -> str | None:
    event_id: str | None = call.data.get("event_id")
    if event_id == "":
        # A template that came out empty must not pick some other event.
        raise _invalid("empty_event_id")
    return event_id


def _invalid(key: str) -> ServiceValidationError:
    return ServiceValidationError(translation_domain=DOMAIN, translation_key=key)


def _missing(key: str, known: object) -> HomeAssistantError:
    if known is None:
        return HomeAssistantError(translation_domain=DOMAIN, translation_key="events_unavailable")
    return _invalid(key)
