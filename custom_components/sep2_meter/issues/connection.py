"""Repairs for a meter that can't be reached, and for the certificate."""

from datetime import timedelta

from homeassistant.config_entries import SOURCE_REAUTH, ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.util import dt as dt_util

from .. import sep2
from ..connection.endpoint import DuplicateError, EntryEndpoint, NotLocatedError
from ..connection.supervisor import Supervisor
from ..text import async_texts, plain, quoted
from .monitor import (
    ERROR,
    FIXABLE_ERROR,
    FIXABLE_WARNING,
    WARNING,
    Found,
    async_is_shown,
    async_monitor,
)

_EXPIRY_NOTICE = timedelta(days=90)
_LASTING_SECONDS = 10 * 60
_OUTAGE_SECONDS = 30 * 60

_KINDS = {
    "waiting_not_found": WARNING,
    "waiting_unreachable": WARNING,
    "waiting_refused": WARNING,
    "refused": ERROR,
    "outage": ERROR,
    "other_device": FIXABLE_ERROR,
    "untrusted": ERROR,
    "bad_replies": ERROR,
    "duplicate": ERROR,
    "certificate_expiring": FIXABLE_WARNING,
    "certificate_expired": FIXABLE_ERROR,
    "renewal_waiting": WARNING,
    "renewal_needed": ERROR,
}


@callback
def async_monitor_connection(
    hass: HomeAssistant, entry: ConfigEntry, supervisor: Supervisor
) -> None:
    """Keep these repairs true, and ask for another certificate while ours is refused."""

    def check() -> Found:
        health, endpoint = supervisor.health, supervisor.endpoint
        problem = connection_problem(health, enrolled=endpoint.data.enrolled, now=hass.loop.time())
        found = _certificate(endpoint, refused=problem == "refused")
        if problem and not (problem == "refused" and endpoint.next_identity):
            found[problem] = _details(hass, endpoint, health.cause)
        if "refused" in found and not async_is_shown(hass, entry, "refused"):
            # Polling goes on, so that readings return by themselves if the meter relents.
            entry.async_start_reauth(hass)
        if supervisor.healthy:
            for flow in list(entry.async_get_active_flows(hass, {SOURCE_REAUTH})):
                hass.config_entries.flow.async_abort(flow["flow_id"])
        return found

    async_monitor(hass, entry, _KINDS, check, supervisor.async_add_listener)


def connection_problem(health: sep2.Health, *, enrolled: bool, now: float) -> str | None:
    """Which repair a failing connection calls for, if it calls for one yet."""
    cause = health.cause
    if cause is None or health.failing_since is None:
        return None
    lasting = now - health.cause_since >= _LASTING_SECONDS
    match cause:
        case DuplicateError():
            return "duplicate"
        case sep2.WrongDeviceError():
            return "other_device"
        case sep2.UntrustedError():
            return "untrusted"
        case NotLocatedError():
            return "waiting_not_found"
        case sep2.RefusedError() if not enrolled:
            return "waiting_refused"
        case sep2.RefusedError() if lasting:
            return "refused"
        case sep2.NotAMeterError() | sep2.ProtocolError() if lasting or not enrolled:
            return "bad_replies"
    if not enrolled:
        return "waiting_unreachable"
    return "outage" if now - health.failing_since >= _OUTAGE_SECONDS else None


def _details(
    hass: HomeAssistant, endpoint: EntryEndpoint, cause: sep2.Sep2Error | None
) -> dict[str, str]:
    address = endpoint.data.address
    details = {
        "lfdi": endpoint.identity.lfdi,
        "address": plain(str(address)) if address else async_texts(hass)["address_unknown"],
        "reason": quoted(cause),
    }
    if isinstance(cause, sep2.WrongDeviceError):
        details["meter_lfdi"] = cause.lfdi
    return details


def _certificate(endpoint: EntryEndpoint, *, refused: bool) -> Found:
    expires, now = endpoint.identity.expires, dt_util.utcnow()
    date = {"date": dt_util.as_local(expires).date().isoformat()}
    if endpoint.next_identity:
        kind = "renewal_needed" if refused or now >= expires else "renewal_waiting"
        return {kind: {"lfdi": endpoint.next_identity.lfdi, **date}}
    if now >= expires:
        return {"certificate_expired": date}
    return {"certificate_expiring": date} if now >= expires - _EXPIRY_NOTICE else {}
