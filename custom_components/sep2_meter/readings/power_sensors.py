"""Sensors that controllers want, made from the power reading at no cost to the meter."""

from decimal import Decimal

from homeassistant.components.sensor import SensorDeviceClass, SensorStateClass
from homeassistant.const import UnitOfPower
from homeassistant.core import callback
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .. import sep2
from ..const import max_age
from ..entity import as_state
from .coordinator import ReadingCoordinator, Sample
from .known_channels import KnownChannels
from .projection import Projection
from .sensor import LiveSensor

_SIGNS = {"power_import": 1, "power_export": -1}


@callback
def async_setup_power_sensors(
    power: ReadingCoordinator, known: KnownChannels, add: AddConfigEntryEntitiesCallback
) -> None:
    """Add the sensors once the meter is known to have a power reading."""

    @callback
    def found(channel: sep2.Channel) -> None:
        if channel.key == "power":
            directions = (DirectionSensor(power, channel, key) for key in _SIGNS)
            add([*directions, ProjectedDemandSensor(power, channel)])

    power.config_entry.async_on_unload(known.async_subscribe(found))


class _PowerSensor(LiveSensor):
    _attr_translation_key: str
    _attr_device_class = SensorDeviceClass.POWER
    _attr_native_unit_of_measurement = UnitOfPower.WATT
    _attr_state_class = SensorStateClass.MEASUREMENT
    _attr_suggested_display_precision = 0

    def __init__(self, power: ReadingCoordinator, channel: sep2.Channel, key: str) -> None:
        super().__init__(power, channel, key)
        self._attr_translation_key = key


class DirectionSensor(_PowerSensor):
    """Power in one direction, and 0 while it flows the other way."""

    _attr_entity_registry_enabled_default = False

    def _value(self, sample: Sample) -> float:
        return as_state(max(Decimal(0), _SIGNS[self._attr_translation_key] * sample.value))


class ProjectedDemandSensor(_PowerSensor):
    """The average import that this quarter-hour will end with if the present power goes on."""

    def __init__(self, power: ReadingCoordinator, channel: sep2.Channel) -> None:
        super().__init__(power, channel, "projected_demand")
        self._projection = Projection(max_age(power.interval))

    def _value(self, sample: Sample) -> float | None:
        self._projection.max_gap = max_age(self.coordinator.interval)
        self._projection.add(sample.at.timestamp(), float(sample.value))
        watts = self._projection.watts
        return None if watts is None else round(watts)

    def _edition(self, sample: Sample) -> object:
        # It uses every reading, but one state a minute is all that the recorder should keep.
        return sample.at.timestamp() // 60
