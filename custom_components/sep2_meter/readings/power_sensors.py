"""Sensors that controllers want, made from the power reading at no cost to the meter."""

from decimal import Decimal

from homeassistant.components.sensor import SensorDeviceClass, SensorEntity, SensorStateClass
from homeassistant.const import UnitOfPower
from homeassistant.core import callback
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
from homeassistant.helpers.update_coordinator import CoordinatorEntity

from .. import sep2
from ..const import max_age
from ..entity import MeterEntity, as_state
from .coordinator import ReadingCoordinator, Sample
from .known_channels import KnownChannels
from .projection import Projection

_POWER = "power"


@callback
def async_setup_power_sensors(
    power: ReadingCoordinator, known: KnownChannels, add: AddConfigEntryEntitiesCallback
) -> None:
    """Add the sensors once the meter is known to have a power reading."""

    @callback
    def found(channel: sep2.Channel) -> None:
        if channel.key == _POWER:
            add(
                [
                    DirectionSensor(power, "power_import", channel.point, 1),
                    DirectionSensor(power, "power_export", channel.point, -1),
                    ProjectedDemandSensor(power, "projected_demand", channel.point),
                ]
            )

    power.config_entry.async_on_unload(known.async_subscribe(found))


class _PowerSensor(CoordinatorEntity[ReadingCoordinator], MeterEntity, SensorEntity):
    """Is unknown or unavailable whenever power is, and writes only on news."""

    _attr_device_class = SensorDeviceClass.POWER
    _attr_native_unit_of_measurement = UnitOfPower.WATT
    _attr_state_class = SensorStateClass.MEASUREMENT
    _attr_suggested_display_precision = 0

    def __init__(self, power: ReadingCoordinator, key: str, point: str) -> None:
        CoordinatorEntity.__init__(self, power, _POWER)
        MeterEntity.__init__(self, power.config_entry, key, point)
        self._attr_translation_key = key
        self._written: object = None

    async def async_added_to_hass(self) -> None:
        """Take the reading that is already there."""
        await super().async_added_to_hass()
        self._refresh()

    @property
    def available(self) -> bool:
        """Whether the meter has lately answered."""
        return _POWER in self.coordinator.data or _POWER in self.coordinator.blank

    @callback
    def _handle_coordinator_update(self) -> None:
        if self._refresh():
            self.async_write_ha_state()

    def _refresh(self) -> bool:
        """Work the value out, and return whether it is to be written."""
        sample = self.coordinator.data.get(_POWER)
        value = self._value(sample) if sample else None
        news = (self.available, value is None, sample and self._edition(sample))
        if news == self._written:
            return False
        self._written, self._attr_native_value = news, value
        return True

    def _value(self, sample: Sample) -> float | None:
        raise NotImplementedError

    def _edition(self, sample: Sample) -> float:
        """A number that changes whenever a sample deserves a new state."""
        return sample.at.timestamp()


class DirectionSensor(_PowerSensor):
    """Power in one direction, and 0 while it flows the other way."""

    _attr_entity_registry_enabled_default = False

    def __init__(self, power: ReadingCoordinator, key: str, point: str, sign: int) -> None:
        super().__init__(power, key, point)
        self._sign = sign

    def _value(self, sample: Sample) -> float:
        return as_state(max(Decimal(0), self._sign * sample.value))


class ProjectedDemandSensor(_PowerSensor):
    """The average import that this quarter-hour will end with if the present power goes on."""

    def __init__(self, power: ReadingCoordinator, key: str, point: str) -> None:
        super().__init__(power, key, point)
        self._projection = Projection(max_age(self.coordinator.interval))

    def _value(self, sample: Sample) -> float | None:
        self._projection.add(sample.at.timestamp(), float(sample.value))
        watts = self._projection.watts
        return None if watts is None else round(watts)

    def _edition(self, sample: Sample) -> float:
        # It uses every reading, but one state a minute is all that the recorder should keep.
        return sample.at.timestamp() // 60
