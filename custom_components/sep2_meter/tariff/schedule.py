"""Lays an entered tariff over real time, with its holidays and clock changes."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, time, timedelta, tzinfo

from .day_plan import Rate, day_plan, month_prices
from .holidays import CalendarHolidays, holiday_dates
from .model import HOLIDAY, WEEKDAYS, EnteredTariff
from .prices import ImportedSoFar, PriceBlock, PriceSlot, Side
from .versions import TariffVersions

_SECOND = timedelta(seconds=1)


@dataclass(frozen=True, slots=True)
class TariffSchedule:
    """The prices of an entered tariff at any time. It is a `PriceSource`."""

    versions: TariffVersions
    zone: tzinfo
    calendars: Mapping[str, CalendarHolidays] = field(default_factory=dict)
    """By entity id. Without its calendar, a price that a holiday would change is unknown."""
    imported: ImportedSoFar | None = None
    """Before this, or without it, a tiered tariff has blocks but no single price."""

    def slots(self, side: Side, start: datetime, end: datetime) -> Iterator[PriceSlot]:
        """The span's prices, cut to the span. Export that earns no known price has none."""
        held: PriceSlot | None = None
        for since, until, day, rate in self._stretches(start.astimezone(UTC), end.astimezone(UTC)):
            slot = self._slot(side, since, until, day, rate)
            if held and slot and held.terms == slot.terms:
                held = replace(held, end=until)
                continue
            if held:
                yield held
            held = slot
        if held:
            yield held

    def day_of(self, when: datetime) -> date:
        """The local date."""
        return when.astimezone(self.zone).date()

    def midnight(self, day: date) -> datetime:
        """When a local day begins, in UTC."""
        return datetime.combine(day, time(), self.zone).astimezone(UTC)

    def billing_period(self, when: datetime) -> tuple[datetime, datetime]:
        """The start and the end of the billing period that a moment is in."""
        first, following = self.versions.billing_period(self.day_of(when))
        return self.midnight(first), self.midnight(following)

    def in_billing_period(self, when: datetime) -> tuple[EnteredTariff, ...]:
        """The versions that are in force on some day of a moment's billing period."""
        first, following = self.versions.billing_period(self.day_of(when))
        later = (each for since, each in self.versions.changes if first < since < following)
        return self.versions.on(first), *later

    def needs_quarters(self, when: datetime) -> bool:
        """Whether the recorder's hours, which are those of UTC, are too coarse for the bill."""
        versions = self.in_billing_period(when)
        periods = [period.times for each in versions for period in each.periods]
        offset = when.astimezone(self.zone).utcoffset() or timedelta()
        edges = [offset.seconds, *(edge for each in periods for edge in (each.start, each.end))]
        return any(each.demand_charges for each in versions) or any(each % 3600 for each in edges)

    def kinds_of(self, day: date) -> tuple[str, ...]:
        """The kind of day that a date is, or both that it may be while its calendar is unknown."""
        tariff, weekday = self.versions.on(day), WEEKDAYS[day.weekday()]
        if day in holiday_dates(tariff.holidays, day.year):
            return (HOLIDAY,)
        if not tariff.holiday_calendar:
            return (weekday,)
        calendar = self.calendars.get(tariff.holiday_calendar)
        is_holiday = calendar.is_holiday(day) if calendar else None
        return {True: (HOLIDAY,), False: (weekday,), None: (weekday, HOLIDAY)}[is_holiday]

    def _stretches(
        self, since: datetime, end: datetime
    ) -> Iterator[tuple[datetime, datetime, date, Rate | None]]:
        # Walking in UTC meets a repeated hour twice, and a skipped one never.
        while since < end:
            local = since.astimezone(self.zone)
            day, second = local.date(), seconds_of_day(local)
            tariff = self.versions.on(day)
            parts = [
                next(part for part in day_plan(tariff, day.month, kind) if second < part[1])
                for kind in self.kinds_of(day)
            ]
            whole = since.replace(microsecond=0)
            until = min(end, self._steady_until(whole, min(part[1] for part in parts) - second))
            rates = {part[2] for part in parts}
            yield since, until, day, rates.pop() if len(rates) == 1 else None
            since = until

    def _steady_until(self, since: datetime, seconds: int) -> datetime:
        """That many seconds later, or sooner if the clocks change."""
        offset = since.astimezone(self.zone).utcoffset()

        def has_changed(after: int) -> bool:
            return (since + after * _SECOND).astimezone(self.zone).utcoffset() != offset

        if has_changed(seconds):
            seconds = bisect_left(range(seconds), True, key=has_changed)
        return since + seconds * _SECOND

    def _slot(
        self, side: Side, start: datetime, end: datetime, day: date, rate: Rate | None
    ) -> PriceSlot | None:
        tariff = self.versions.on(day)
        if rate is None:
            return PriceSlot(start, end, None) if side == "import" else None
        tier = month_prices(tariff, day.month).index(rate.price) + 1
        if side == "export" and rate.export_price is not None:
            return PriceSlot(start, end, rate.export_price, tier, rate.name)
        if side == "export" and not tariff.net_metering:
            return None
        if not (blocks := _blocks(tariff, day.month, rate.price)):
            return PriceSlot(start, end, tariff.with_percentage(rate.price), tier, rate.name)
        if (kwh := self._imported_by(day, end)) is None:
            return PriceSlot(start, end, None, tier, rate.name, None, blocks)
        block = next(each for each in reversed(blocks) if each.from_kwh <= max(kwh, 0))
        return PriceSlot(start, end, block.price, tier, rate.name, block.number, blocks)

    def _imported_by(self, day: date, end: datetime) -> float | None:
        if self.imported is None or end <= self.imported.at:
            return None
        _, following = self.versions.billing_period(self.day_of(self.imported.at))
        return self.imported.kwh if day < following else 0


def seconds_of_day(local: datetime) -> int:
    """What the wall clock shows."""
    return local.hour * 3600 + local.minute * 60 + local.second


def _blocks(tariff: EnteredTariff, month: int, price: float) -> tuple[PriceBlock, ...]:
    steps = sorted((t.from_kwh, t.extra_price) for t in tariff.tiers if month in t.months)
    return tuple(
        PriceBlock(number, from_kwh, tariff.with_percentage(price + extra))
        for number, (from_kwh, extra) in enumerate([(0.0, 0.0), *steps] if steps else [], 1)
    )
