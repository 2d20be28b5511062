"""Diagnostics, with no key, identifier or address."""

import re
from dataclasses import asdict
from typing import Any

from homeassistant.components.diagnostics import REDACTED, async_redact_data
from homeassistant.core import HomeAssistant

from .readings.coordinator import ReadingCoordinator
from .runtime import MeterConfigEntry

_ADDRESSES = {"host", "advertised_as", "names", "notification_address"}
_IDENTITIES = {
    "identity",
    "next_identity",
    "meter_lfdi",
    "root_certificate",
    "lfdi",
    "serial_number",
    "pin",
    "connection_point_id",
}
_IDENTIFIER = re.compile(r"[0-9A-Fa-f]{10,}")


async def async_get_config_entry_diagnostics(
    hass: HomeAssistant, entry: MeterConfigEntry
) -> dict[str, Any]:
    """Describe one meter."""
    report: dict[str, Any] = {"data": dict(entry.data), "options": dict(entry.options)}
    if hasattr(entry, "runtime_data"):
        runtime = entry.runtime_data
        supervisor, survey = runtime.supervisor, runtime.supervisor.survey
        parts = runtime.function_sets.diagnostics()
        report |= {
            "certificate_expires": supervisor.endpoint.identity.expires,
            "link": {
                "connected": supervisor.connected,
                "failures": supervisor.health.failures,
                "cause": supervisor.health.cause and _scrubbed(str(supervisor.health.cause)),
                "requests": supervisor.meter.connection.requests,
                "connections": supervisor.meter.connection.opened,
                "clock_offset": supervisor.meter.clock_offset,
            },
            "survey": survey
            and {
                "device": asdict(survey.device),
                "complete": survey.complete,
                "points": {key: point.service for key, point in survey.points.items()},
                "channels": {key: channel.unit for key, channel in survey.channels.items()},
                "intervals": list(survey.intervals),
            },
            "readings": {each.cadence: _readings(each) for each in runtime.readings.coordinators},
            "registers": runtime.readings.registers.diagnostics(),
            "history": runtime.history.diagnostics(),
            "controllers": runtime.controllers.diagnostics(),
            "signals": _with_errors_scrubbed(runtime.signals.diagnostics()),
            "function_sets": {name: _with_errors_scrubbed(each) for name, each in parts.items()},
        }
    return async_redact_data(report, _ADDRESSES | _IDENTITIES)


def _readings(coordinator: ReadingCoordinator) -> dict[str, Any]:
    return {
        "live": {
            key: {"value": str(sample.value), "at": sample.at}
            for key, sample in coordinator.data.items()
        },
        "errors": {key: _scrubbed(error) for key, error in coordinator.errors.items()},
    }


def _with_errors_scrubbed(report: dict[str, Any]) -> dict[str, Any]:
    return report | {"errors": [_scrubbed(each) for each in report.get("errors", ())]}


def _scrubbed(message: str) -> str:
    """A server's paths can hold its identifiers."""
    return _IDENTIFIER.sub(REDACTED, message)
