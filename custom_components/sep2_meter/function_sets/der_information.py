"""Tells the utility's server of the home's solar panels and battery."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from homeassistant.config_entries import ConfigEntry, ConfigSubentry
from homeassistant.const import STATE_OFF, STATE_ON, Platform
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import entity_registry as er
from homeassistant.util.unit_conversion import PowerConverter

from ..const import DOMAIN
from ..control.battery.model import BatterySettings, BatteryStatus
from ..control.states import Reported, reachable, read_number
from ..issues.monitor import WARNING
from ..sep2.der_information import Der, DerControl, DerInformationClient, DerKind, Settings, Status
from . import der_form as form
from .reporting import CHARGE_LASTS, POWER_LASTS, ReportingPart, Unit

_WATTS = Unit(PowerConverter, "W")
_SENSORS = (
    *(form.CONF_CONNECTED, form.CONF_OPERATING),
    *(form.CONF_STATE_OF_CHARGE, form.CONF_BATTERY_POWER),
)
_KEPT_BY_WATTS = frozenset(
    {
        *(DerControl.EXPORT_LIMIT, DerControl.IMPORT_LIMIT),
        *(DerControl.GENERATION_LIMIT, DerControl.LOAD_LIMIT, DerControl.INJECTION_LIMIT_PERCENT),
    }
)
_STEERING = set(BatteryStatus) - {
    *(BatteryStatus.OFF, BatteryStatus.MANUAL),
    *(BatteryStatus.UNREACHABLE, BatteryStatus.NOT_RESPONDING),
}


class DerInformationPart(ReportingPart[DerInformationClient]):
    """What the user has entered comes first, and the battery controller fills the gaps."""

    ISSUES = dict.fromkeys(("der_information_refused", "der_information_sensors"), WARNING)

    _options: Mapping[str, Any]
    """The last with which it was on. The form may be emptied as it is switched off."""

    @classmethod
    def option_fields(cls, hass: HomeAssistant, entry: ConfigEntry) -> dict[Any, Any]:
        """The ratings, and the sensors for the status."""
        return form.der_fields()

    @classmethod
    async def async_check_options(
        cls, hass: HomeAssistant, entry: ConfigEntry, options: Mapping[str, Any]
    ) -> str | None:
        """What every server needs must be there, and nothing may contradict it."""
        if not options.get("der_information"):
            return None
        if _WATTS.misfits(hass, options.get(form.CONF_BATTERY_POWER)):
            return "der_unit"
        return form.problem_with(options)

    async def async_start(self) -> None:
        """Begin to report."""
        self.client = DerInformationClient(self.directory, self._describe)
        self.async_options_changed()
        self.async_run(self.client)

    @callback
    def async_options_changed(self) -> None:
        """Report what has changed."""
        options = self._options = self.config_entry.options
        self.async_watch({options[key] for key in _SENSORS if options.get(key)})
        self.async_changed()

    @callback
    def async_changed(self) -> None:
        """Notice within a minute what the battery controller does, and edits of its form."""
        self.client.look()
        super().async_changed()

    @callback
    def async_sensor_changed(self, entity_id: str) -> None:
        """Report at once that it was disconnected or switched off, or is back."""
        options = self._options
        if entity_id in (options.get(form.CONF_CONNECTED), options.get(form.CONF_OPERATING)):
            self.client.look()

    def unusable(self) -> list[str]:
        """Also a power sensor whose unit has changed."""
        power = self._options.get(form.CONF_BATTERY_POWER, "")
        return super().unusable() + [power] * _WATTS.misfits(self.hass, power)

    def diagnostics(self) -> dict[str, Any]:
        """Also what the server has been told."""
        return super().diagnostics() | {"sent": self.client.sent}

    def _describe(self) -> Der:
        options = self._options
        battery = form.battery_of(self.config_entry, options)
        config = battery.data if battery else {}
        ratings = form.ratings_of(options, config)
        settings = Settings(
            ramp_rate=options[form.CONF_RAMP_RATE],
            least_charge=options.get(form.CONF_RESERVE),
            controls=ratings.controls,
        )
        # A battery that takes modes keeps to its own limits, whatever the controller's form says.
        if battery and not config.get("normal_action"):
            limits = BatterySettings.of(config)
            # It can't hold solar panels to a limit.
            alone = ratings.kind is DerKind.BATTERY and limits.follow_utility
            kept = _KEPT_BY_WATTS if alone else frozenset()
            ratings = replace(ratings, controls=ratings.controls | kept)
            if self._is_steered(battery):
                settings = replace(
                    settings,
                    charge_power=limits.max_charge_power,
                    discharge_power=limits.max_discharge_power,
                    least_charge=max(limits.min_soc, settings.least_charge or 0),
                    most_charge=limits.max_soc,
                    controls=ratings.controls,
                )
        return Der(ratings, settings, self._status(options, config))

    def _status(self, options: Mapping[str, Any], battery: Mapping[str, Any]) -> Status:
        sensor = options.get(form.CONF_STATE_OF_CHARGE) or battery.get("state_of_charge")
        charge = _recent(read_number(self.hass, sensor), CHARGE_LASTS)
        watts = _recent(_WATTS.read(self.hass, options.get(form.CONF_BATTERY_POWER)), POWER_LASTS)
        return Status(
            connected=self._is_on(options.get(form.CONF_CONNECTED)),
            operating=self._is_on(options.get(form.CONF_OPERATING)),
            state_of_charge=charge if charge is not None and 0 <= charge <= 100 else None,
            battery_power=-watts if watts and options.get(form.CONF_POSITIVE_CHARGING) else watts,
        )

    def _is_on(self, entity_id: str | None) -> bool | None:
        state = reachable(self.hass, entity_id)
        return {STATE_ON: True, STATE_OFF: False}.get(state.state) if state else None

    def _is_steered(self, battery: ConfigSubentry) -> bool:
        key = f"{battery.subentry_id}_battery_status"
        sensor = er.async_get(self.hass).async_get_entity_id(Platform.SENSOR, DOMAIN, key)
        state = reachable(self.hass, sensor)
        return state is not None and state.state in _STEERING


def _recent(found: Reported | None, lasts: float) -> float | None:
    return found.value if found and time.time() - found.at <= lasts else None
