"""Sensors: the limits and targets of DER control."""

from functools import partial

from homeassistant.components.sensor import SensorDeviceClass, SensorEntity
from homeassistant.const import UnitOfPower
from homeassistant.core import callback
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from ..entity import as_state
from .coordinator import SignalCoordinator
from .entity import UNITS, ControlEntity


@callback
def async_setup_sensors(signals: SignalCoordinator, add: AddConfigEntryEntitiesCallback) -> None:
    """Add a sensor for each signal that the server has, now or later."""
    makers = {control: partial(LimitSensor, signals, control) for control in UNITS}
    signals.async_add_when_offered(add, makers)


class LimitSensor(ControlEntity, SensorEntity):
    """A limit or a target for active power.

    It has no state class, which keeps the Energy dashboard from offering it as a flow of power.
    """

    def __init__(self, signals: SignalCoordinator, control: str) -> None:
        super().__init__(signals, control)
        self._attr_native_unit_of_measurement = UNITS[control]
        if UNITS[control] == UnitOfPower.WATT:
            self._attr_device_class = SensorDeviceClass.POWER

    @property
    def native_value(self) -> float | None:
        """What is asked now."""
        return as_state(self.setting.value) if self.setting else None
