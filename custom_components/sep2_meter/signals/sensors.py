"""Sensors: prices, and the limits and targets of DER control."""

from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import Any

from homeassistant.components.sensor import SensorDeviceClass, SensorEntity, SensorStateClass
from homeassistant.const import UnitOfEnergy, UnitOfPower
from homeassistant.core import callback
from homeassistant.helpers.entity import Entity
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from ..entity import as_state
from ..sep2 import Direction
from ..sep2.signals import Control, Price, Tariff
from .coordinator import SignalCoordinator
from .entity import ControlEntity, SignalEntity, unit_of


@callback
def async_setup_sensors(signals: SignalCoordinator, add: AddConfigEntryEntitiesCallback) -> None:
    """Add a sensor for each signal that the server has, now or later."""
    makers: dict[str, Callable[[], Entity]] = {
        "price_import": partial(PriceSensor, signals, Direction.IMPORT),
        "price_export": partial(PriceSensor, signals, Direction.EXPORT),
        "price_tier": partial(TierSensor, signals, "price_tier"),
        "pricing": partial(NextChangeSensor, signals, "next_price_change"),
    }
    for control in Control:
        if unit_of(control):
            makers[control] = partial(LimitSensor, signals, control)
    signals.async_add_when_offered(add, makers)


class TariffSensor(SignalEntity, SensorEntity):
    """A sensor that reads the tariffs."""

    @property
    def available(self) -> bool:
        """Whether the tariffs were checked lately."""
        return self.coordinator.data.tariffs is not None

    def tariff(self, direction: Direction) -> Tariff:
        """The prices of one direction."""
        return (self.coordinator.data.tariffs or {}).get(direction, Tariff())


class PriceSensor(TariffSensor):
    """What a kWh costs or earns now."""

    _attr_state_class = SensorStateClass.MEASUREMENT
    _attr_suggested_display_precision = 3

    def __init__(self, signals: SignalCoordinator, direction: Direction) -> None:
        super().__init__(signals, f"price_{direction}")
        self._direction = direction

    @property
    def _price(self) -> Price | None:
        return self.tariff(self._direction).current

    @property
    def native_value(self) -> float | None:
        """The price, unless there is a gap or the block is not known."""
        return self._price.price if self._price else None

    @property
    def native_unit_of_measurement(self) -> str:
        """The tariff's currency per kWh, or Home Assistant's where it names none."""
        known = self.coordinator.board.currencies.get(self._direction)
        currency = self._price.currency if self._price else known
        return f"{currency or self.hass.config.currency}/{UnitOfEnergy.KILO_WATT_HOUR}"

    @property
    def extra_state_attributes(self) -> dict[str, Any] | None:
        """The block, in a tariff that has them."""
        return {"block": self._price.block} if self._price and self._price.blocks else None


class TierSensor(TariffSensor):
    """The time-of-use tier. A higher one is dearer (10.5.3.8)."""

    @property
    def _price(self) -> Price | None:
        imports = "price_import" in self.coordinator.offered
        return self.tariff(Direction.IMPORT if imports else Direction.EXPORT).current

    @property
    def native_value(self) -> int | None:
        """Its number."""
        return self._price.tier if self._price else None

    @property
    def extra_state_attributes(self) -> dict[str, Any] | None:
        """What the utility calls it."""
        return {"tier_name": self._price.name} if self._price else None


class NextChangeSensor(TariffSensor):
    """When a price or the tier next changes, or stops being known."""

    _attr_device_class = SensorDeviceClass.TIMESTAMP

    @property
    def native_value(self) -> datetime | None:
        """The sooner of the two directions' changes."""
        tariffs = (self.coordinator.data.tariffs or {}).values()
        return min((each.next_change for each in tariffs if each.next_change), default=None)


class LimitSensor(ControlEntity, SensorEntity):
    """A limit or a target for active power.

    It has no state class, which keeps the Energy dashboard from offering it as a flow of power.
    """

    def __init__(self, signals: SignalCoordinator, control: Control) -> None:
        super().__init__(signals, control)
        self._attr_native_unit_of_measurement = unit_of(control)
        if unit_of(control) == UnitOfPower.WATT:
            self._attr_device_class = SensorDeviceClass.POWER

    @property
    def native_value(self) -> float | None:
        """What is asked now."""
        return as_state(self.setting.value) if self.setting else None
