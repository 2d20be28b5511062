"""Actions: the coming limits, opting out and in, and acknowledging."""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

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
from .coordinator import SignalCoordinator
from .entity import UNITS

if TYPE_CHECKING:
    from ..sep2.signals import Limit

_METER = probatio.Schema({probatio.Optional(ATTR_CONFIG_ENTRY_ID): cv.string})
_EVENT = _METER.extend({probatio.Optional("event_id"): probatio.All(cv.string, str.strip)})
_OPT_OUT = _EVENT.extend({probatio.Optional("confirm", default=False): cv.boolean})
_MISSING = {
    "opt_out": "no_event_to_leave",
    "opt_in": "no_event_to_rejoin",
    "acknowledge": "nothing_to_acknowledge",
}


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
    for name, schema in (("opt_out", _OPT_OUT), ("opt_in", _EVENT), ("acknowledge", _EVENT)):
        register(DOMAIN, name, guarded(handler(_answer)), schema)


def _get_limits(signals: SignalCoordinator, call: ServiceCall) -> ServiceResponse:
    if signals.offered.isdisjoint((*UNITS, "der_connect", "der_energize")):
        raise _invalid("no_limits")
    if (limits := signals.tracker.limits(time.time())) is None:
        raise _unavailable("limits_unavailable")
    return {
        control.value: [_limit(each, UNITS.get(control)) for each in stretches]
        for control, stretches in limits.items()
    }


def _answer(signals: SignalCoordinator, call: ServiceCall) -> None:
    """Opt out, opt in or acknowledge."""
    if (event_id := call.data.get("event_id")) == "":
        # A template that came out empty must not pick some other event.
        raise _invalid("empty_event_id")
    known = signals.data.messages if call.service == "acknowledge" else signals.data.demand_response
    missing = (
        _unavailable("events_unavailable") if known is None else _invalid(_MISSING[call.service])
    )
    if not signals.has_signals:
        # A meter without signals has no events, which is known once it has answered.
        raise _invalid(_MISSING[call.service]) if signals.is_surveyed else missing
    from ..sep2.signals import MandatoryEventError, NoSuchEventError

    try:
        if call.service == "opt_out":
            signals.tracker.opt_out(event_id, time.time(), confirmed=call.data["confirm"])
        elif call.service == "opt_in":
            signals.tracker.opt_in(event_id, time.time())
        else:
            signals.tracker.acknowledge(event_id, time.time())
    except MandatoryEventError:
        raise _invalid("mandatory_event") from None
    except NoSuchEventError:
        raise missing from None
    signals.async_changed()


def _invalid(key: str) -> ServiceValidationError:
    return ServiceValidationError(translation_domain=DOMAIN, translation_key=key)


def _unavailable(key: str) -> HomeAssistantError:
    return HomeAssistantError(translation_domain=DOMAIN, translation_key=key)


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
