"""What the function sets that report other integrations' sensors share."""

import time
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from homeassistant.const import ATTR_UNIT_OF_MEASUREMENT
from homeassistant.core import CALLBACK_TYPE, CoreState, HomeAssistant, callback
from homeassistant.helpers.event import (
    async_track_state_change_event,
    async_track_state_report_event,
)
from homeassistant.util.unit_conversion import BaseUnitConverter

from ..control.states import Reported, reachable, read_number
from ..issues.monitor import Found
from ..sep2.reporting import ReportingClient
from ..text import quoted
from .part import FunctionSetPart

POWER_LASTS = 6 * 60
"""For how many seconds a sensor is believed. Many that come from a cloud are read every five."""
CHARGE_LASTS = 3600
_PATIENCE = 15 * 60


class Unit(NamedTuple):
    """A unit in which something is reported."""

    converter: type[BaseUnitConverter]
    symbol: str

    def read(self, hass: HomeAssistant, entity_id: str | None) -> Reported | None:
        """A sensor's number in this unit, whichever of its kind the sensor has."""
        if (unit := _unit_of(hass, entity_id)) not in self.converter.VALID_UNITS:
            return None
        return read_number(hass, entity_id, scale=self.converter.convert(1, unit, self.symbol))

    def misfits(self, hass: HomeAssistant, entity_id: str | None) -> bool:
        """Whether a sensor is seen to have a unit of another kind, or none."""
        known = reachable(hass, entity_id) is not None
        return known and _unit_of(hass, entity_id) not in self.converter.VALID_UNITS


def _unit_of(hass: HomeAssistant, entity_id: str | None) -> str | None:
    state = reachable(hass, entity_id)
    return state.attributes.get(ATTR_UNIT_OF_MEASUREMENT) if state else None


class ReportingPart[C: ReportingClient](FunctionSetPart):
    """Watches sensors. It has the repairs NAME_refused and NAME_sensors, for what has lasted."""

    client: C

    _watched: Collection[str] = ()
    _stops: Collection[CALLBACK_TYPE] = ()
    _since: Mapping[str, float] = {}

    def unusable(self) -> list[str]:
        """The chosen sensors that are gone. One that is only unavailable may be so each night."""
        return [each for each in self._watched if self.hass.states.get(each) is None]

    @callback
    def async_changed(self) -> None:
        """Report even where the user has switched polling off."""
        untimed = self.config_entry.pref_disable_polling
        if untimed and any(job.due <= time.time() for job in self.client.jobs):
            self.client.wake()
        super().async_changed()

    @callback
    def async_sensor_changed(self, entity_id: str) -> None:
        """One that is watched has a new state, or has repeated its last."""

    @callback
    def async_watch(self, entity_ids: Collection[str]) -> None:
        """Watch these in place of those before."""

        @callback
        def changed(event: Any) -> None:
            self.async_sensor_changed(event.data["entity_id"])

        self._async_unwatch()
        trackers = (async_track_state_change_event, async_track_state_report_event)
        self._watched = entity_ids
        self._stops = [track(self.hass, entity_ids, changed) for track in trackers]

    async def async_shutdown(self) -> None:
        """Stop watching."""
        self._async_unwatch()
        await super().async_shutdown()

    def issues(self) -> Found | None:
        """What has kept a report from the server for a quarter of an hour."""
        found, now = {}, time.time()
        if refusal := self.client.refusal:
            found[f"{self.name}_refused"] = {"reason": quoted(refusal)}
        if self.hass.state is CoreState.running and (unusable := sorted(set(self.unusable()))):
            found[f"{self.name}_sensors"] = {"entities": ", ".join(map(quoted, unusable))}
        self._since = {key: self._since.get(key, now) for key in found}
        return {key: each for key, each in found.items() if now - self._since[key] >= _PATIENCE}

    @callback
    def _async_unwatch(self) -> None:
        for stop in self._stops:
            stop()
        self._stops = ()
