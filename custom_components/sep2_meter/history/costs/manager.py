"""Follows the filled hours, the dashboard's prices and the tariff, and has costs booked."""

import asyncio
import time
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from typing import Any

from homeassistant.components.recorder import is_entity_recorded
from homeassistant.config_entries import ConfigEntry
from homeassistant.const import (
    ATTR_UNIT_OF_MEASUREMENT,
    EVENT_RECORDER_5MIN_STATISTICS_GENERATED,
    UnitOfEnergy,
)
from homeassistant.core import HomeAssistant, callback
from homeassistant.util import dt as dt_util
from homeassistant.util.unit_conversion import EnergyConverter

from ...const import DOMAIN, LOGGER
from ...ids import async_sensor_id
from ...private_api import Feature, InterfaceError
from ...sep2.history import HOUR
from ...storage import EntryStore
from ...tariff.coordinator import PriceCoordinator
from ...tariff.prices import SIDES, Side
from ..dashboard_prices import async_find_price
from ..recorder_thread import async_in_recorder
from .amounts import day_checksums, has_tiers, hours_on
from .booking import Booking, PriceEntity, TariffSide, book
from .record import LOOK_BACK, Basis, CostRecord

FLOWS: Mapping[str, Side] = {"energy_import": "import", "energy_export": "export"}
# The dashboard tells nobody of a new price.
_LOOK_SECONDS = 60
_REST_SECONDS = 15 * 60


class CostManager:
    """Keeps the cost and the compensation of one meter's energy sensors right."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry, prices: PriceCoordinator) -> None:
        self._hass, self._entry, self._prices = hass, entry, prices
        self._store = EntryStore.COSTS.store(hass, entry)
        self._records: dict[str, CostRecord] = {}
        self._saved: dict[str, Any] = {}
        self._lock, self._wake = asyncio.Lock(), asyncio.Event()
        self._compilations = 0
        self._booked: dict[str, object] = {}
        """What each direction's last booking went by. The same would change nothing."""
        self._checked: dict[str, tuple[TariffSide, date]] = {}
        """The tariff that each record's checksums were last compared with, and the day."""

    async def async_start(self) -> None:
        """Begin. It waits for neither the meter nor the recorder."""
        hass, entry = self._hass, self._entry
        stored = await self._store.async_load() or {}
        self._records = {key: read_record(stored, key) for key in FLOWS}
        entry.async_on_unload(
            hass.bus.async_listen(EVENT_RECORDER_5MIN_STATISTICS_GENERATED, self._compiled)
        )
        entry.async_create_background_task(hass, self._async_run(), f"{DOMAIN} costs")

    @callback
    def quarters(self, side: Side) -> dict[int, list[float]]:
        """The kWh of each quarter that the meter gave, by the Unix time of its hour."""
        record = self._records.get(f"energy_{side}")
        hours = record.quarters.items() if record else ()
        return {hour * HOUR: [wh / 1000 for wh in each] for hour, each in hours}

    async def async_note_read(self, key: str, quarters: Mapping[int, Sequence[float]]) -> None:
        """Keep the quarter-hours that the meter has given."""
        async with self._lock:
            self._records[key].note_read(quarters)
            await self._async_save()
        self._wake.set()

    async def async_take_wanted(self, key: str, closed: int) -> set[int]:
        """The closed hours that are worth reading only for their quarters. Each is given once."""
        async with self._lock:
            record = self._records[key]
            wanted = {hour for hour in record.unshaped if hour < closed}
            record.unshaped -= wanted
            return wanted - record.quarters.keys()

    async def async_note_filled(self, key: str, hours: Collection[int]) -> None:
        """Have hours priced whose energy was rewritten. It returns once that can't be forgotten."""
        async with self._lock:
            self._records[key].note_filled(hours, _present())
            schedule = self._prices.schedule
            if FLOWS[key] == "import" and schedule and has_tiers(schedule):
                self._note_later_hours(min(hours))
            self._booked.pop(key, None)
            await self._async_save()
        self._wake.set()

    async def async_note_request(self, key: str, hours: range) -> None:
        """Hear that the user wants a period put right."""
        async with self._lock:
            first = max(hours.start, _present() - LOOK_BACK)
            self._records[key].requested.update(range(first, hours.stop))

    def _note_later_hours(self, first: int) -> None:
        """More or less energy in one hour moves the limits of the tiers for those after it."""
        for record in self._records.values():
            if record.basis is Basis.TARIFF:
                record.due.update(hour for hour in record.ours if hour >= first)

    @callback
    def _compiled(self, _: object) -> None:
        self._compilations += 1
        self._wake.set()

    async def _async_run(self) -> None:
        with suppress(InterfaceError):  # a repair says so
            # By the time that the recorder takes jobs, the dashboard has its cost sensors.
            await async_in_recorder(self._hass, lambda _: None)
            while True:
                self._wake.clear()
                await self._async_book_both()
                with suppress(TimeoutError):
                    async with asyncio.timeout(_LOOK_SECONDS):
                        await self._wake.wait()

    async def _async_book_both(self) -> None:
        try:
            async with self._lock:
                for key in FLOWS:
                    await self._async_book(key)
        except InterfaceError:
            raise
        except Exception:  # noqa: BLE001 - a database that fails now may work later
            LOGGER.exception("Could not work out the costs of %s", self._entry.title)
            await asyncio.sleep(_REST_SECONDS)

    async def _async_book(self, key: str) -> None:
        record = self._records[key]
        if (booking := await self._async_booking(key)) is None:
            record.basis = Basis.NONE
            record.stop_waiting(_present())
            self._booked.pop(key, None)
            return
        if isinstance(booking.price, TariffSide):
            await self._async_note_tariff(key, booking.price)
        compilations = self._compilations
        if self._booked.get(key) != _grounds(record, booking, compilations):
            job = partial(book, record=deepcopy(record), booking=booking)
            self._records[key] = record = await async_in_recorder(self._hass, job, Feature.COSTS)
            self._booked[key] = _grounds(record, booking, compilations)
            await self._async_save()

    async def _async_booking(self, key: str) -> Booking | None:
        hass = self._hass
        if (energy_id := async_sensor_id(hass, self._entry, key)) is None:
            return None
        price = await async_find_price(hass, energy_id)
        if price is None or not is_entity_recorded(hass, price.statistic_id):
            return None
        cost_id, per_kwh = price
        return Booking(
            flow=FLOWS[key],
            energy_id=energy_id,
            import_id=async_sensor_id(hass, self._entry, "energy_import"),
            import_quarters=self._records["energy_import"].quarters,
            cost_id=cost_id,
            currency=hass.config.currency,
            price=self._price_of(per_kwh) if isinstance(per_kwh, str) else per_kwh,
            now=time.time(),
        )

    def _price_of(self, entity_id: str) -> PriceEntity | TariffSide:
        if schedule := self._prices.schedule:
            for side in SIDES:
                if entity_id == async_sensor_id(self._hass, self._entry, f"price_{side}"):
                    return TariffSide(replace(schedule, imported=None), side)
        if (state := self._hass.states.get(entity_id)) is None:
            return PriceEntity(entity_id, 1, None)
        # As the dashboard does, take a price per anything but energy for one per kWh.
        unit = str(state.attributes.get(ATTR_UNIT_OF_MEASUREMENT)).partition("/")[2]
        per_kwh = 1.0
        if unit in EnergyConverter.VALID_UNITS:
            per_kwh = EnergyConverter.convert(1, UnitOfEnergy.KILO_WATT_HOUR, unit)
        return PriceEntity(entity_id, per_kwh, (state.last_changed_timestamp, state.state))

    async def _async_note_tariff(self, key: str, tariff: TariffSide) -> None:
        """Have the days priced again whose prices are no longer what they were."""
        record, schedule = self._records[key], tariff.schedule
        today = schedule.day_of(dt_util.utcnow())
        if self._checked.get(key) == (tariff, today):
            return
        days = [today - timedelta(back) for back in range(LOOK_BACK // 24)]
        found = await self._hass.async_add_executor_job(day_checksums, schedule, tariff.side, days)
        if record.basis is Basis.TARIFF:
            for day, checksum in found.items():
                if record.days.get(day, checksum) != checksum:
                    hours = hours_on(schedule, date.fromisoformat(day))
                    record.due.update(hour for hour in hours if hour <= _present())
        known = record.days | found
        record.days = {day: known[day] for day in map(date.isoformat, days) if day in known}
        self._checked[key] = tariff, today

    async def _async_save(self) -> None:
        data = {key: record.as_dict() for key, record in self._records.items()}
        if data != self._saved:
            await self._store.async_save(data)
            self._saved = data


def read_record(stored: Mapping[str, Any], key: str) -> CostRecord:
    """A direction's record as it was stored, or a new one."""
    return CostRecord.from_dict(stored[key]) if key in stored else CostRecord(_present())


def _grounds(record: CostRecord, booking: Booking, compilations: int) -> object:
    """All that a booking depends on. Only an hour that is still open needs each compilation."""
    present = int(booking.now // HOUR)
    is_waiting = record.closed < present or record.closed in record.due
    tariff = booking.price if booking.basis is Basis.TARIFF else booking.basis
    return booking.cost_id, tariff, frozenset(record.due), present, is_waiting and compilations


def _present() -> int:
    return int(time.time() // HOUR)
