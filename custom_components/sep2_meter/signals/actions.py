"""Actions: the coming limits, opting out and in, and acknowledging."""

import time
from collections.abc import Callable
from typing import Any

import probatio
from homeassistant.const import ATTR_CONFIG_ENTRY_ID
from homeassistant.core import (
    HomeAssistant,
    ServiceCall,
    ServiceResponse,
    SupportsResponse,
    callback,
)
from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.service import verify_domain_control
from homeassistant.util import dt as dt_util

from ..const import DOMAIN
from ..sep2.signals import Control, Limit, MandatoryEventError, NoSuchEventError
from .coordinator import SignalCoordinator
from .entity import unit_of

_METER = probatio.Schema({probatio.Optional(ATTR_CONFIG_ENTRY_ID): cv.string})
_EVENT = _METER.extend({probatio.Optional("event_id"): probatio.All(cv.string, str.strip)})
_OPT_OUT = _EVENT.extend({probatio.Optional("confirm", default=False): cv.boolean})


@callback
def async_setup_signal_services(
    hass: HomeAssistant, signals_of: Callable[[str | None], SignalCoordinator]
) -> None:
    """Register the actions. `signals_of` takes an entry's id, or None for the only entry."""

    def handler(action: Callable[[SignalCoordinator, ServiceCall], ServiceResponse]) -> Any:
        async def handle(call: ServiceCall) -> ServiceResponse:
            return action(signals_of(call.data.get(ATTR_CONFIG_ENTRY_ID)), call)

        return handle

    register, guarded = hass.services.async_register, verify_domain_control(DOMAIN)
    register(DOMAIN, "get_limits", handler(_get_limits), _METER, SupportsResponse.ONLY)
    register(DOMAIN, "opt_out", guarded(handler(_opt_out)), _OPT_OUT)
    register(DOMAIN, "opt_in", guarded(handler(_opt_in)), _EVENT)
    register(DOMAIN, "acknowledge", guarded(handler(_acknowledge)), _EVENT)


def _get_limits(signals: SignalCoordinator, call: ServiceCall) -> ServiceResponse:
    if signals.offered.isdisjoint(Control):
        raise _invalid("no_limits")
    if (limits := signals.board.limits(time.time())) is None:
        raise HomeAssistantError(translation_domain=DOMAIN, translation_key="limits_unavailable")
    return {
        control.value: [_limit(each, unit_of(control)) for each in stretches]
        for control, stretches in limits.items()
    }


def _opt_out(signals: SignalCoordinator, call: ServiceCall) -> None:
    try:
        signals.board.opt_out(_event_id(call), time.time(), confirmed=call.data["confirm"])
    except MandatoryEventError:
        raise _invalid("mandatory_event") from None
    except NoSuchEventError:
        raise _missing("no_event_to_leave", signals.data.demand_response) from None
    signals.async_changed()


def _opt_in(signals: SignalCoordinator, call: ServiceCall) -> None:
    try:
        signals.board.opt_in(_event_id(call), time.time())
    except NoSuchEventError:
        raise _missing("no_event_to_rejoin", signals.data.demand_response) from None
    signals.async_changed()


def _acknowledge(signals: SignalCoordinator, call: ServiceCall) -> None:
    try:
        signals.board.acknowledge(_event_id(call), time.time())
    except NoSuchEventError:
        raise _missing("nothing_to_acknowledge", signals.data.messages) from None
    signals.async_changed()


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


def _limit(limit: Limit, unit: str | None) -> dict[str, Any]:
    return {
        "event_id": limit.id,
        "start": dt_util.as_local(limit.start).isoformat(),
        "end": dt_util.as_local(limit.end).isoformat() if limit.end else None,
        "value": limit.value,
        "unit": unit,
        "name": limit.name,
        "default": limit.default,
    }
