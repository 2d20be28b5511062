"""Prepaid credit, whether it is low, and whether the home is supplied."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from homeassistant.components.binary_sensor import BinarySensorDeviceClass, BinarySensorEntity
from homeassistant.components.sensor import SensorDeviceClass, SensorEntity
from homeassistant.const import Platform, UnitOfEnergy
from homeassistant.core import callback

from ..entity import as_state
from ..issues.monitor import WARNING
from ..sep2.prepayment import Balance, Credit, Prepayment, PrepaymentClient, Supply, SupplyStatus
from .part import PartEntity
from .supply import SupplyPart, as_time


class PrepaymentPart(SupplyPart[Prepayment]):
    """Each entity comes with its first value."""

    NAME, CHOICE = "prepayment", "prepaid_supply"
    PLATFORMS = (Platform.BINARY_SENSOR, Platform.SENSOR)
    ISSUES = {CHOICE: WARNING}  # noqa: RUF012

    client: PrepaymentClient

    @property
    def listed(self) -> Sequence[Prepayment]:
        """Those that are paid for in advance now."""
        return [each for each in self.client.prepayments if each.in_effect]

    @property
    def balance(self) -> Balance | None:
        """The home's balance, if it has been read lately."""
        return self.client.balance(self.supply) if self.supply else None

    @property
    def status(self) -> Supply | None:
        """The status of the home's supply, if it has been read lately."""
        return self.client.supply(self.supply) if self.supply else None

    async def async_start(self) -> None:
        """Begin to poll."""
        self.client = PrepaymentClient(self.directory)
        self.async_run(self.client)

    @callback
    def _async_show(self, supply: Prepayment) -> None:
        balance, status = self.client.balance(supply), self.client.supply(supply)
        for platform, key, kind, value in (
            (Platform.SENSOR, "prepaid_credit", PrepaidCredit, balance and balance.credit),
            (Platform.BINARY_SENSOR, "low_credit", LowCredit, balance and balance.low),
            (Platform.SENSOR, "supply_status", SupplySensor, status and status.status),
        ):
            if value is not None:
                self.async_add_entity(platform, key, partial(kind, self, key))


class PrepaidCredit(PartEntity[PrepaymentPart], SensorEntity):
    """Money or energy, as the server counts it."""

    _attr_native_unit_of_measurement: str | None = None
    _attr_suggested_display_precision = 2

    @property
    def available(self) -> bool:
        """Whether the balance has been read lately."""
        return self.coordinator.balance is not None

    @property
    def device_class(self) -> SensorDeviceClass:
        """By the unit."""
        is_energy = self.native_unit_of_measurement == UnitOfEnergy.KILO_WATT_HOUR
        return SensorDeviceClass.ENERGY_STORAGE if is_energy else SensorDeviceClass.MONETARY

    @property
    def native_unit_of_measurement(self) -> str | None:
        """The last that was known, so that an outage doesn't change it."""
        if credit := self._credit:
            self._attr_native_unit_of_measurement = credit.unit
        return self._attr_native_unit_of_measurement

    @property
    def native_value(self) -> float | None:
        """The credit, without emergency credit."""
        return as_state(credit.amount) if (credit := self._credit) else None

    @property
    def extra_state_attributes(self) -> dict[str, Any] | None:
        """The emergency credit, where it is in the same unit."""
        balance, credit = self.coordinator.balance, self._credit
        spare = _as_shown(balance.emergency_credit) if balance else None
        if credit and spare and spare.unit == credit.unit:
            return {"emergency_credit": as_state(spare.amount)}
        return None

    @property
    def _credit(self) -> Credit | None:
        return _as_shown(balance.credit) if (balance := self.coordinator.balance) else None


class LowCredit(PartEntity[PrepaymentPart], BinarySensorEntity):
    """On while the credit is low or used up."""

    _attr_device_class = BinarySensorDeviceClass.PROBLEM

    @property
    def available(self) -> bool:
        """Whether the balance has been read lately."""
        return self.coordinator.balance is not None

    @property
    def is_on(self) -> bool | None:
        """Unknown where the server gives neither a status nor a warning level."""
        return balance.low if (balance := self.coordinator.balance) else None


class SupplySensor(PartEntity[PrepaymentPart], SensorEntity):
    """Whether the home is supplied."""

    _attr_device_class = SensorDeviceClass.ENUM
    _attr_options = [each.value for each in SupplyStatus]  # noqa: RUF012

    @property
    def available(self) -> bool:
        """Whether the status has been read lately."""
        return self.coordinator.status is not None

    @property
    def native_value(self) -> str | None:
        """The status."""
        return supply.status if (supply := self.coordinator.status) else None

    @property
    def extra_state_attributes(self) -> dict[str, Any] | None:
        """What else the server says of the supply."""
        if (supply := self.coordinator.status) is None:
            return None
        details = {
            "on_emergency_credit": supply.on_emergency_credit,
            "next_status": supply.next_status,
            "next_change": as_time(supply.next_change),
        }
        return {key: each for key, each in details.items() if each is not None}


def _as_shown(credit: Credit | None) -> Credit | None:
    if credit and credit.unit == UnitOfEnergy.WATT_HOUR:
        return Credit(credit.amount / 1000, UnitOfEnergy.KILO_WATT_HOUR)
    return credit
