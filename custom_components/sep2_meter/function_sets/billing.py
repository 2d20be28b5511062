"""The utility's own figures for the bill, and the days on which its periods begin."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo
from decimal import Decimal
from functools import partial
from typing import Any

from homeassistant.components.sensor import (
    SensorDeviceClass,
    SensorEntity,
    SensorEntityDescription,
)
from homeassistant.const import Platform
from homeassistant.core import callback
from homeassistant.util import dt as dt_util

from ..entity import as_state
from ..issues.monitor import WARNING
from ..sep2.billing import Agreement, BillingClient, BillingPeriod
from ..tariff.billing_dates import CONF_BILLING_DATES, merged, read_billing_dates
from .part import PartEntity
from .supply import SupplyPart, as_time

_DAY = 86400
_MONTH = range(24 * _DAY, 37 * _DAY)
_PERIOD_LISTS = {"BillingPeriod", "ActiveBillingPeriod"}
_HALF_DAY = timedelta(hours=12)


@dataclass(frozen=True, kw_only=True)
class UtilityBillDescription(SensorEntityDescription):
    """A figure of the present period. None has a state class, since a utility corrects them."""

    value: Callable[[BillingPeriod], Decimal | datetime | None]
    attributes: Callable[[BillingPeriod], dict[str, Any]] = lambda _: {}


_SENSORS = (
    UtilityBillDescription(
        key="bill_to_date",
        device_class=SensorDeviceClass.MONETARY,
        suggested_display_precision=2,
        value=lambda period: period.to_date,
        attributes=lambda period: {
            "period_start": as_time(period.start),
            "as_of": as_time(period.updated),
        },
    ),
    UtilityBillDescription(
        key="last_bill",
        device_class=SensorDeviceClass.MONETARY,
        suggested_display_precision=2,
        value=lambda period: period.last_bill,
    ),
    UtilityBillDescription(
        key="billing_period_end",
        device_class=SensorDeviceClass.TIMESTAMP,
        value=lambda period: as_time(period.end),
    ),
)


class BillingPart(SupplyPart[Agreement]):
    """Shows the home's agreement, and tells the tariff of its periods."""

    NAME, CHOICE = "billing", "billing_agreement"
    PLATFORMS = (Platform.SENSOR,)
    ISSUES = {CHOICE: WARNING}  # noqa: RUF012

    client: BillingClient

    @property
    def listed(self) -> Sequence[Agreement]:
        """Those that have billing periods."""
        return [each for each in self.client.agreements if _PERIOD_LISTS & each.links.keys()]

    async def async_start(self) -> None:
        """Begin to poll."""
        self.client = BillingClient(self.directory)
        self.async_run(self.client)

    @callback
    def _async_show(self, supply: Agreement) -> None:
        if period := self.client.present_period(supply):
            for each in (each for each in _SENSORS if each.value(period) is not None):
                self.async_add_entity(Platform.SENSOR, each.key, partial(UtilityBill, self, each))
        entry, zone = self.config_entry, dt_util.get_default_time_zone()
        known = read_billing_dates(entry.data)
        dates = merged(known, first_days(self.client.periods(supply) or (), zone))
        if dates != known:
            # Kept with the entry, so that the tariff has them before the server is reached.
            data = entry.data | {CONF_BILLING_DATES: [each.isoformat() for each in dates]}
            self.hass.config_entries.async_update_entry(entry, data=data)


class UtilityBill(PartEntity[BillingPart], SensorEntity):
    """Unknown between two periods, and unavailable once the server's last word is old."""

    entity_description: UtilityBillDescription

    def __init__(self, part: BillingPart, description: UtilityBillDescription) -> None:
        super().__init__(part, description.key)
        self.entity_description = description

    @property
    def available(self) -> bool:
        """Whether the periods have been read lately."""
        part = self.coordinator
        return part.supply is not None and part.client.periods(part.supply) is not None

    @property
    def native_value(self) -> float | datetime | None:
        """The figure."""
        value = self.entity_description.value(period) if (period := self._period) else None
        return as_state(value) if isinstance(value, Decimal) else value

    @property
    def native_unit_of_measurement(self) -> str | None:
        """The account's currency."""
        supply = self.coordinator.supply
        is_money = self.device_class is SensorDeviceClass.MONETARY
        return supply.account.currency if supply and is_money else None

    @property
    def extra_state_attributes(self) -> dict[str, Any] | None:
        """What the figure covers."""
        return self.entity_description.attributes(period) if (period := self._period) else None

    @property
    def _period(self) -> BillingPeriod | None:
        part = self.coordinator
        return part.client.present_period(part.supply) if part.supply else None


def first_days(periods: Iterable[BillingPeriod], zone: tzinfo) -> list[date]:
    """The days on which periods begin, each at its nearest local midnight.

    The tariff bills by the month, so a quarter or a year counts only where there are no months.
    """
    long_enough = [each for each in periods if each.end - each.start >= _MONTH.start]
    months = [each for each in long_enough if each.end - each.start in _MONTH]
    starts = [each.start for each in months or long_enough]
    last_end = [max(each.end for each in months)] if months else []
    return [(datetime.fromtimestamp(at, zone) + _HALF_DAY).date() for at in (*starts, *last_end)]
