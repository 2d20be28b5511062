"""Keeps the present billing period's bill up to date."""

import asyncio
from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING, NamedTuple

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.event import async_track_time_change, async_track_utc_time_change
from homeassistant.helpers.update_coordinator import DataUpdateCoordinator

from ..const import LOGGER
from ..late import async_load
from .coordinator import PriceCoordinator
from .prices import ImportedSoFar
from .recorded import RecordedUsage

if TYPE_CHECKING:
    from .bill import Bill
    from .schedule import TariffSchedule

# The recorder compiles its statistics ten seconds after every fifth minute.
_MINUTES, _SECOND = "/5", 30
_UNCOMPILED_HOURS = 0.25


class BillingPeriod(NamedTuple):
    """The present one."""

    start: datetime
    end: datetime
    so_far: Bill
    projected: Bill | None
    estimated_hours: float
    """Outages that were never filled. Their energy is known, and is spread evenly over them."""

    @property
    def missing_hours(self) -> float:
        """The time that the bill leaves out, but for the minutes that are still being compiled."""
        missing = self.so_far.missing_hours
        return missing if missing > _UNCOMPILED_HOURS else 0


class BillCoordinator(DataUpdateCoordinator[BillingPeriod | None]):
    """`data` is None without an entered tariff, or without a recorder."""

    config_entry: ConfigEntry

    def __init__(
        self,
        hass: HomeAssistant,
        entry: ConfigEntry,
        prices: PriceCoordinator,
        usage: RecordedUsage,
    ) -> None:
        super().__init__(hass, LOGGER, config_entry=entry, name=f"{entry.title} bill")
        self.data = None
        self.prices, self.usage = prices, usage
        self._schedule: TariffSchedule | None = None
        self._due = asyncio.Event()

    async def async_run(self) -> None:
        """Refresh after each compilation, midnight and change of tariff, until cancelled."""
        stops = (
            self.prices.async_add_listener(self._prices_changed),
            async_track_utc_time_change(self.hass, self._tick, minute=_MINUTES, second=_SECOND),
            async_track_time_change(self.hass, self._tick, hour=0, minute=0, second=0),
        )
        self._prices_changed()
        try:
            while await self._due.wait():
                self._due.clear()
                await self.async_refresh()
                self.prices.async_set_imported(self._imported())
        finally:
            for stop in stops:
                stop()

    @callback
    def _tick(self, _: datetime) -> None:
        if self._schedule:
            self._due.set()

    @callback
    def _prices_changed(self) -> None:
        schedule = self.prices.schedule and replace(self.prices.schedule, imported=None)
        if schedule != self._schedule:
            self._schedule = schedule
            self._due.set()

    async def _async_update_data(self) -> BillingPeriod | None:
        if (schedule := self._schedule) is None or not self.usage.available:
            return None
        work_out = await async_load(self.hass, "tariff.present_bill:async_billing_period")
        period: BillingPeriod = await work_out(self.hass, schedule, self.usage)
        return period

    def _imported(self) -> ImportedSoFar | None:
        tiered = self._schedule and any(each.tiers for each in self._schedule.versions.all)
        if not (tiered and self.data and self.last_update_success):
            return None
        bill = self.data.so_far
        return ImportedSoFar(bill.end, bill.energy.imported, bool(self.data.missing_hours))
