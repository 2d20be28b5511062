"""Tells the user what is wrong, in repairs that come and go with the condition."""

from datetime import datetime, timedelta

from homeassistant.config_entries import SOURCE_REAUTH
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import issue_registry as ir
from homeassistant.helpers.event import async_track_time_interval
from homeassistant.util import dt as dt_util

from .. import sep2
from ..connection.endpoint import DuplicateError, NotLocatedError
from ..connection.probe import address_of
from ..const import DOMAIN, LOGGER
from ..ids import async_sensor_id
from ..runtime import MeterConfigEntry
from ..text import plain

_EXPIRY_NOTICE = timedelta(days=90)
_LASTING_SECONDS = 10 * 60
_OUTAGE_SECONDS = 30 * 60

_WARNING, _ERROR = ir.IssueSeverity.WARNING, ir.IssueSeverity.ERROR
_SEVERITIES = {
    "waiting_not_found": _WARNING,
    "waiting_unreachable": _WARNING,
    "waiting_refused": _WARNING,
    "refused": _ERROR,
    "outage": _ERROR,
    "other_device": _ERROR,
    "untrusted": _ERROR,
    "bad_replies": _ERROR,
    "duplicate": _ERROR,
    "unreadable": _WARNING,
    "certificate_expiring": _WARNING,
    "certificate_expired": _ERROR,
    "renewal_waiting": _WARNING,
    "renewal_needed": _ERROR,
}
_FIXABLE = ("other_device", "certificate_expiring", "certificate_expired")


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


@callback
def async_clear_problems(hass: HomeAssistant, entry: MeterConfigEntry) -> None:
    """Remove an entry's repairs, also from the list of those that the user has ignored."""
    for kind in _SEVERITIES:
        ir.async_delete_issue(hass, DOMAIN, f"{kind}_{entry.entry_id}")


class Problems:
    """Keeps one entry's repairs true."""

    def __init__(self, hass: HomeAssistant, entry: MeterConfigEntry) -> None:
        self._hass, self._entry = hass, entry
        self._link = entry.runtime_data.link
        self._shown: dict[str, dict[str, str]] = {}
        self._missing_since: dict[str, float] = {}

    @callback
    def async_start(self) -> None:
        """Watch until the entry unloads."""
        hass, entry = self._hass, self._entry
        entry.async_on_unload(self._link.async_add_listener(self._update))
        entry.async_on_unload(
            async_track_time_interval(
                hass, self._update, timedelta(minutes=1), cancel_on_shutdown=True
            )
        )
        entry.async_on_unload(lambda: async_clear_problems(hass, entry))
        self._update()

    @callback
    def _update(self, _: datetime | None = None) -> None:
        hass, entry = self._hass, self._entry
        found = self._connection() | self._certificate() | self._readings()
        for kind in self._shown.keys() - found.keys():
            ir.async_delete_issue(hass, DOMAIN, f"{kind}_{entry.entry_id}")
        for kind, details in found.items():
            ir.async_create_issue(
                hass,
                DOMAIN,
                f"{kind}_{entry.entry_id}",
                data={"entry_id": entry.entry_id, "meter_lfdi": details.get("meter_lfdi")},
                is_fixable=kind in _FIXABLE,
                severity=_SEVERITIES[kind],
                translation_key=kind,
                translation_placeholders={"title": entry.title, "name": plain(entry.title)}
                | details,
            )
        if "unreadable" in found and "unreadable" not in self._shown:
            LOGGER.warning("%s answers, but not for every reading", entry.title)
        if "refused" in found and "refused" not in self._shown:
            # Polling goes on, so that readings return by themselves if the meter relents.
            entry.async_start_reauth(hass)
        if self._link.healthy:
            for flow in list(entry.async_get_active_flows(hass, {SOURCE_REAUTH})):
                hass.config_entries.flow.async_abort(flow["flow_id"])
        self._shown = found

    @property
    def _connection_problem(self) -> str | None:
        link, now = self._link, self._hass.loop.time()
        return connection_problem(link.health, enrolled=link.route.enrolled, now=now)

    def _connection(self) -> dict[str, dict[str, str]]:
        health, route, kind = self._link.health, self._link.route, self._connection_problem
        if kind is None or (kind == "refused" and route.next_identity):
            return {}
        details = {
            "lfdi": route.identity.lfdi,
            "address": plain(str(address_of(self._entry) or "its advertised address")),
            "reason": plain(str(health.cause)),
        }
        if isinstance(health.cause, sep2.WrongDeviceError):
            details["meter_lfdi"] = health.cause.lfdi
        return {kind: details}

    def _certificate(self) -> dict[str, dict[str, str]]:
        route = self._link.route
        expires = route.identity.expires
        date = {"date": dt_util.as_local(expires).date().isoformat()}
        expired = dt_util.utcnow() >= expires
        if route.next_identity:
            stopped = expired or self._connection_problem == "refused"
            kind = "renewal_needed" if stopped else "renewal_waiting"
            return {kind: {"lfdi": route.next_identity.lfdi, **date}}
        if expired:
            return {"certificate_expired": date}
        return (
            {"certificate_expiring": date} if dt_util.utcnow() >= expires - _EXPIRY_NOTICE else {}
        )

    def _readings(self) -> dict[str, dict[str, str]]:
        """Power and totals that stay away although the meter answers."""
        entry, now = self._entry, self._hass.loop.time()
        runtime, survey = entry.runtime_data, self._link.survey
        if not (survey and self._link.connected) or entry.pref_disable_polling:
            self._missing_since = {}
            return {}
        reasons = {
            key: each.errors.get(key, "the meter no longer offers it")
            for each in (runtime.power, runtime.totals)
            for key in each.async_contexts()
            if key not in each.data
        }
        # These two have no entity before their first value, but every meter must have them.
        for key, each in (("power", runtime.power), ("energy_import", runtime.totals)):
            if "" in survey.points and key not in runtime.catalog.channels:
                reasons[key] = each.errors.get(key, "the meter does not offer it")
        self._missing_since = {key: self._missing_since.get(key, now) for key in reasons}
        lines = [
            f"- {plain(self._name(key))}: {plain(reasons[key])}"
            for key, since in self._missing_since.items()
            if now - since >= _OUTAGE_SECONDS
        ]
        return {"unreadable": {"readings": "\n".join(lines)}} if lines else {}

    def _name(self, key: str) -> str:
        return async_sensor_id(self._hass, self._entry, key) or key
