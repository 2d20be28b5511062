"""Reports the sensors that the user picks to the utility's server."""

import time
from collections.abc import Mapping
from typing import Any, NamedTuple

import probatio
from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import selector
from homeassistant.util.unit_conversion import (
    ElectricPotentialConverter,
    EnergyConverter,
    FrequencyConverter,
    PowerConverter,
    ReactivePowerConverter,
)

from ..control.states import as_list
from ..issues.monitor import WARNING
from ..sep2.mirror import Measure, MirrorClient
from .reporting import CHARGE_LASTS, POWER_LASTS, ReportingPart, Unit

CONF_REVERSED = "mirror_reversed"


class _Field(NamedTuple):
    unit: Unit
    device_classes: list[str]
    adds_up: bool = True
    lasts: int = POWER_LASTS


_POWER = _Field(Unit(PowerConverter, "W"), ["power"])
_REACTIVE = _Field(Unit(ReactivePowerConverter, "var"), ["reactive_power"])
_ENERGY = _Field(Unit(EnergyConverter, "Wh"), ["energy"])
_FIELDS = {
    Measure.SITE_POWER: _POWER,
    Measure.DER_POWER: _POWER,
    Measure.SITE_VOLTAGE: _Field(Unit(ElectricPotentialConverter, "V"), ["voltage"], adds_up=False),
    Measure.SITE_FREQUENCY: _Field(Unit(FrequencyConverter, "Hz"), ["frequency"], adds_up=False),
    Measure.SITE_REACTIVE_POWER: _REACTIVE,
    Measure.DER_REACTIVE_POWER: _REACTIVE,
    Measure.SITE_ENERGY_IMPORT: _ENERGY,
    Measure.SITE_ENERGY_EXPORT: _ENERGY,
    Measure.DER_STORED_ENERGY: _Field(
        _ENERGY.unit, ["energy_storage", "energy"], lasts=CHARGE_LASTS
    ),
}


def _chosen(options: Mapping[str, Any]) -> dict[Measure, list[str]]:
    found = {each: as_list(options.get(f"mirror_{each}")) for each in _FIELDS}
    return {each: list(dict.fromkeys(sensors)) for each, sensors in found.items() if sensors}


def _misfits(hass: HomeAssistant, chosen: Mapping[Measure, list[str]]) -> list[str]:
    pairs = ((_FIELDS[measure], each) for measure, sensors in chosen.items() for each in sensors)
    return [each for field, each in pairs if field.unit.misfits(hass, each)]


def _picker(device_classes: list[str], *, multiple: bool) -> selector.EntitySelector:
    only = selector.EntityWithDeviceFilterSelectorConfig(
        domain="sensor", device_class=device_classes
    )
    return selector.EntitySelector(selector.EntitySelectorConfig(filter=only, multiple=multiple))


class MirrorPart(ReportingPart[MirrorClient]):
    """Several sensors for one measure are added up, and all of them must have a recent value."""

    ISSUES = dict.fromkeys(("mirror_refused", "mirror_sensors"), WARNING)

    _sensors: dict[Measure, list[str]]

    @classmethod
    def option_fields(cls, hass: HomeAssistant, entry: ConfigEntry) -> dict[Any, Any]:
        """The sensors for each measure, and those whose sign is the other way round."""
        fields = {
            f"mirror_{measure}": _picker(each.device_classes, multiple=each.adds_up)
            for measure, each in _FIELDS.items()
        }
        fields[CONF_REVERSED] = _picker(["power", "reactive_power"], multiple=True)
        return {probatio.Optional(key): each for key, each in fields.items()}

    @classmethod
    async def async_check_options(
        cls, hass: HomeAssistant, entry: ConfigEntry, options: Mapping[str, Any]
    ) -> str | None:
        """There must be something to report, in a unit that is understood."""
        if not options.get("mirror"):
            return None
        chosen = _chosen(options)
        signed = {each for measure in chosen if measure.signed for each in chosen[measure]}
        problems = {
            "mirror_no_sensor": not chosen,
            "mirror_unit": _misfits(hass, chosen),
            "mirror_reversed": set(as_list(options.get(CONF_REVERSED))) - signed,
        }
        return next((key for key, found in problems.items() if found), None)

    async def async_start(self) -> None:
        """Begin to average and to post."""
        self.client = MirrorClient(self.directory, ())
        self.async_run(self.client)
        self.async_options_changed()

    @callback
    def async_options_changed(self) -> None:
        """Report what is chosen now."""
        self._sensors = _chosen(self.config_entry.options)
        self.client.choose(self._sensors)
        self.async_watch({each for sensors in self._sensors.values() for each in sensors})
        self.async_changed()

    @callback
    def async_changed(self) -> None:
        """Look at every sensor, since the client drops their values if the server's clock jumps."""
        for measure in self._sensors:
            self._record(measure)
        super().async_changed()

    @callback
    def async_sensor_changed(self, entity_id: str) -> None:
        """Take a sensor's value."""
        for measure, sensors in self._sensors.items():
            if entity_id in sensors:
                self._record(measure)

    def unusable(self) -> list[str]:
        """Also those whose unit has changed."""
        return super().unusable() + _misfits(self.hass, self._sensors)

    def diagnostics(self) -> dict[str, Any]:
        """Also what is being posted, and how often."""
        return super().diagnostics() | {"post_rates": self.client.rates}

    def _record(self, measure: Measure) -> None:
        field, total, oldest = _FIELDS[measure], 0.0, time.time()
        flipped = self.config_entry.options.get(CONF_REVERSED) or ()
        for entity_id in self._sensors[measure]:
            if (found := field.unit.read(self.hass, entity_id)) is None:
                self.client.record(measure, None)
                return
            total += -found.value if entity_id in flipped else found.value
            oldest = min(oldest, found.at)
        self.client.record(measure, total, oldest + field.lasts - time.time())
