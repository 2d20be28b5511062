"""The price sensors, which are the same for an entered tariff and for a server's."""

from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import Any

from homeassistant.components.sensor import SensorDeviceClass, SensorEntity, SensorStateClass
from homeassistant.const import UnitOfEnergy
from homeassistant.core import callback
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
from homeassistant.helpers.update_coordinator import CoordinatorEntity

from ..entity import MeterEntity
from ..ids import async_sensor_id
from .coordinator import PriceCoordinator
from .prices import PriceSlot, Side


@callback
def async_setup_price_sensors(
    prices: PriceCoordinator, add: AddConfigEntryEntitiesCallback
) -> None:
    """Add each sensor when it has a source. It goes again with a tariff that was its only one."""
    hass, entry = prices.hass, prices.config_entry
    makers: dict[str, Callable[[], SensorEntity]] = {
        "price_import": partial(PriceSensor, prices, "import"),
        "price_export": partial(PriceSensor, prices, "export"),
        "price_tier": partial(TierSensor, prices, "price_tier"),
        "next_price_change": partial(NextChangeSensor, prices, "next_price_change"),
    }
    added: set[str] = set()

    @callback
    def check() -> None:
        wanted = prices.sensors
        if new := [key for key in makers if key in wanted - added]:
            added.update(new)
            add([makers[key]() for key in new])
        if prices.schedule is None:
            for key in added - wanted:
                added.remove(key)
                if entity_id := async_sensor_id(hass, entry, key):
                    er.async_get(hass).async_remove(entity_id)

    check()
    entry.async_on_unload(prices.async_add_listener(check))


class _PriceEntity(CoordinatorEntity[PriceCoordinator], MeterEntity, SensorEntity):
    def __init__(self, prices: PriceCoordinator, key: str) -> None:
        CoordinatorEntity.__init__(self, prices)
        MeterEntity.__init__(self, prices.config_entry, key)
        self._attr_translation_key = key

    @property
    def available(self) -> bool:
        """An entered tariff always is. A server's prices have to have been checked lately."""
        return self.coordinator.source is not None


class PriceSensor(_PriceEntity):
    """What a kWh costs or earns now."""

    _attr_state_class = SensorStateClass.MEASUREMENT
    _attr_suggested_display_precision = 3

    def __init__(self, prices: PriceCoordinator, side: Side) -> None:
        super().__init__(prices, f"price_{side}")
        self._side: Side = side

    @property
    def native_value(self) -> float | None:
        """The price, unless there is a gap or the block is not known."""
        slot = self.coordinator.data.slots.get(self._side)
        return slot.price if slot else None

    @property
    def native_unit_of_measurement(self) -> str:
        """The tariff's currency per kWh."""
        return f"{self.coordinator.currency(self._side)}/{UnitOfEnergy.KILO_WATT_HOUR}"

    @property
    def extra_state_attributes(self) -> dict[str, Any] | None:
        """The block, in a tariff that has them."""
        slot, schedule = self.coordinator.data.slots.get(self._side), self.coordinator.schedule
        if not (slot and slot.blocks):
            return None
        if schedule and schedule.imported:
            return {"block": slot.block, "block_is_estimate": schedule.imported.is_estimate}
        return {"block": slot.block}


class TierSensor(_PriceEntity):
    """The time-of-use tier. A higher one is dearer (10.5.3.8)."""

    @property
    def _slot(self) -> PriceSlot | None:
        imports = "price_import" in self.coordinator.sensors
        return self.coordinator.data.slots.get("import" if imports else "export")

    @property
    def native_value(self) -> int | None:
        """Its number."""
        return self._slot.tier if self._slot else None

    @property
    def extra_state_attributes(self) -> dict[str, Any] | None:
        """What the tariff calls it."""
        return {"tier_name": self._slot.name} if self._slot else None


class NextChangeSensor(_PriceEntity):
    """When a price or the tier next changes, or stops being known."""

    _attr_device_class = SensorDeviceClass.TIMESTAMP

    @property
    def native_value(self) -> datetime | None:
        """The sooner of the two directions' changes."""
        return self.coordinator.data.next_change
