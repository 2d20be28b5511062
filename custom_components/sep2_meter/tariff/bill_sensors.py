"""The sensors of the billing period, on a device that belongs to the entered tariff.

They have no state class. Filling history or correcting a tariff rewrites them, and statistics
would book that difference in the hour in which it happened.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from homeassistant.components.sensor import (
    SensorDeviceClass,
    SensorEntity,
    SensorEntityDescription,
)
from homeassistant.const import UnitOfEnergy
from homeassistant.core import callback
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
from homeassistant.helpers.update_coordinator import CoordinatorEntity
from homeassistant.util import dt as dt_util

from ..entity import MeterEntity
from ..ids import device_identifier
from . import SUBENTRY_TARIFF
from .bill import Bill, BillLine
from .billing import BillCoordinator, BillingPeriod
from .day_plan import period_names
from .schedule import TariffSchedule

_NO_ENERGY = BillLine(imported=0, cost=0, exported=0, compensation=0, unpriced_export=0)


@dataclass(frozen=True, kw_only=True)
class BillSensorDescription(SensorEntityDescription):
    """A figure of the billing period."""

    value: Callable[[BillingPeriod], float | None]
    attributes: Callable[[BillingPeriod], dict[str, Any]]
    device_class: SensorDeviceClass = SensorDeviceClass.MONETARY
    suggested_display_precision: int = 2


@callback
def async_setup_bill_sensors(bills: BillCoordinator, add: AddConfigEntryEntitiesCallback) -> None:
    """Add the tariff's sensors, and those of each period that it comes to have."""
    prices, entry = bills.prices, bills.config_entry
    added: set[tuple[str, str]] = set()

    @callback
    def check() -> None:
        if not (prices.schedule and (subentry_id := prices.subentry_id)):
            return
        wanted = _descriptions(prices.schedule)
        if new := [each for each in wanted if (subentry_id, each.key) not in added]:
            added.update((subentry_id, each.key) for each in new)
            _register_device(bills, subentry_id)
            add([BillSensor(bills, each) for each in new], config_subentry_id=subentry_id)

    check()
    entry.async_on_unload(prices.async_add_listener(check))


class BillSensor(CoordinatorEntity[BillCoordinator], MeterEntity, SensorEntity):
    """It is worked out from statistics, so it stays available while the meter is away."""

    entity_description: BillSensorDescription
    # These change with every state, and would double its rows.
    _unrecorded_attributes = frozenset({"energy_cost", "compensation", "exported"})

    def __init__(self, bills: BillCoordinator, description: BillSensorDescription) -> None:
        CoordinatorEntity.__init__(self, bills)
        MeterEntity.__init__(self, bills.config_entry, description.key, SUBENTRY_TARIFF)
        self.entity_description = description

    @property
    def native_value(self) -> float | None:
        """Unknown until some of the billing period's energy is recorded."""
        period = self.coordinator.data
        return _rounded(self.entity_description.value(period)) if period else None

    @property
    def native_unit_of_measurement(self) -> str:
        """The unit of energy, or else Home Assistant's currency."""
        return self.entity_description.native_unit_of_measurement or self.hass.config.currency

    @property
    def extra_state_attributes(self) -> dict[str, Any] | None:
        """What the figure is made of."""
        period = self.coordinator.data
        return self.entity_description.attributes(period) if period else None


def _register_device(bills: BillCoordinator, subentry_id: str) -> None:
    hass, entry = bills.hass, bills.config_entry
    dr.async_get(hass).async_get_or_create(
        config_entry_id=entry.entry_id,
        config_subentry_id=subentry_id,
        identifiers={device_identifier(entry, SUBENTRY_TARIFF)},
        entry_type=dr.DeviceEntryType.SERVICE,
        translation_key=SUBENTRY_TARIFF,
        translation_placeholders={"meter": entry.title},
        via_device_id=dr.async_get_device_id_by_identifier(
            hass, device_identifier(entry), config_entry_id=entry.entry_id
        ),
    )


def _descriptions(schedule: TariffSchedule) -> Iterator[BillSensorDescription]:
    yield BillSensorDescription(
        key="bill_so_far",
        translation_key="bill_so_far",
        value=lambda period: period.so_far.total,
        attributes=lambda period: _parts(period, period.so_far),
    )
    yield BillSensorDescription(
        key="bill_projected",
        translation_key="bill_projected",
        value=lambda period: period.projected.total if period.projected else None,
        attributes=lambda period: _parts(period, period.projected),
    )
    versions = schedule.in_billing_period(dt_util.utcnow())
    for name in dict.fromkeys(name for each in versions for name in period_names(each)):
        yield from _period_descriptions(name)


def _period_descriptions(name: str) -> Iterator[BillSensorDescription]:
    def line(period: BillingPeriod) -> BillLine:
        return period.so_far.periods.get(name, _NO_ENERGY)

    yield BillSensorDescription(
        key=f"period_energy_{name}",
        translation_key="period_energy",
        translation_placeholders={"name": name},
        device_class=SensorDeviceClass.ENERGY,
        native_unit_of_measurement=UnitOfEnergy.KILO_WATT_HOUR,
        value=lambda period: line(period).imported if period.so_far.is_attributed else None,
        attributes=lambda period: {"exported": _rounded(line(period).exported)},
    )
    yield BillSensorDescription(
        key=f"period_cost_{name}",
        translation_key="period_cost",
        translation_placeholders={"name": name},
        value=lambda period: line(period).cost if period.so_far.is_attributed else None,
        attributes=lambda period: {"compensation": _rounded(line(period).compensation)},
    )


def _parts(period: BillingPeriod, bill: Bill | None) -> dict[str, Any]:
    parts: dict[str, Any] = {
        "period_start": dt_util.as_local(period.start).isoformat(),
        "period_end": dt_util.as_local(period.end).isoformat(),
        "missing_hours": round(period.missing_hours, 1),
        "estimated_hours": round(period.estimated_hours, 1),
    }
    if bill and bill.has_energy:
        parts |= {
            "energy_cost": _rounded(bill.energy.cost),
            "compensation": _rounded(bill.energy.compensation),
            "fixed_charge": _rounded(bill.fixed_charge),
            "demand_charge": _rounded(bill.demand_charge),
        }
    if bill and bill.peak_kw is not None:
        parts |= {"peak_kw": _rounded(bill.peak_kw), "demand_is_estimate": bill.demand_is_estimate}
    return parts


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 4)
