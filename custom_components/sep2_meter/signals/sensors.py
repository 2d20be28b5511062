"""Sensors: the limits and targets of DER control."""

from collections.abc import Callable
from functools import partial

from homeassistant.components.sensor import SensorDeviceClass, SensorEntity
from homeassistant.const import PERCENTAGE, UnitOfPower
from homeassistant.core import callback
from homeassistant.helpers.entity import Entity
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from ..entity import as_state
from ..runtime import MeterConfigEntry
from ..sep2.signals import Control
from .entity import ControlEntity

_PER_CENT = {
    Control.INJECTION_LIMIT_PERCENT,
    Control.ABSORPTION_LIMIT_PERCENT,
    Control.POWER_TARGET_PERCENT,
}


@callback
def async_setup_sensors(entry: MeterConfigEntry, add: AddConfigEntryEntitiesCallback) -> None:
    """Add a sensor for each signal that the server has, now or later."""
    makers: dict[str, Callable[[], Entity]] = {}
    for control in Control:
        if control not in (Control.CONNECT, Control.ENERGIZE):
            makers[control] = partial(LimitSensor, entry, control)
    entry.runtime_data.signals.async_add_when_offered(add, makers)


class LimitSensor(ControlEntity, SensorEntity):
    """A limit or a target for active power.

    It has no state class, which keeps the Energy dashboard from offering it as a flow of power.
    """

    def __init__(self, entry: MeterConfigEntry, control: Control) -> None:
        super().__init__(entry, control)
        if control in _PER_CENT:
            self._attr_native_unit_of_measurement = PERCENTAGE
        else:
            self._attr_device_class = SensorDeviceClass.POWER
            self._attr_native_unit_of_measurement = UnitOfPower.WATT

    @property
    def native_value(self) -> float | None:
        """What is asked now."""
        return as_state(self.setting.value) if self.setting else None
