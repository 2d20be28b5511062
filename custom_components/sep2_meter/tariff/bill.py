"""The bill for a span of time, and where the present billing period is heading."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from math import fsum

from .costs import PricedEnergy, Usage, price_usage, total, within
from .day_plan import period_names
from .demand import peak_demand
from .model import DemandCharge
from .schedule import TariffSchedule, seconds_of_day

PROJECTION_BASIS = timedelta(days=28)
"""How far back a projection looks for the home's habits."""
_HOUR = timedelta(hours=1)


@dataclass(frozen=True, slots=True)
class BillLine:
    """The energy of the periods of one name."""

    imported: float
    cost: float | None
    exported: float
    compensation: float
    unpriced_export: float
    """The kWh that `compensation` leaves out, as they have no known price."""


@dataclass(frozen=True, slots=True)
class Bill:
    """It covers the energy that is known; `missing_hours` says how much time that leaves out."""

    start: datetime
    end: datetime
    energy: BillLine
    periods: Mapping[str, BillLine]
    fixed_charge: float
    demand_charge: float | None
    peak_kw: float | None
    """The highest demand that a charge counted. None also where there is no such charge."""
    demand_is_estimate: bool
    """Some intervals were longer than the demand window, so the true peak may be higher."""
    missing_hours: float
    has_energy: bool
    is_attributed: bool
    """There is energy, and it is known which line each kWh belongs to."""

    @property
    def total(self) -> float | None:
        """What is owed. Unknown where a price is, or where none of the energy is known."""
        parts = (self.energy.cost, -self.energy.compensation, self.fixed_charge, self.demand_charge)
        return total(parts) if self.has_energy else None


def bill_so_far(schedule: TariffSchedule, usage: Sequence[Usage], now: datetime) -> Bill:
    """The present billing period, with its whole fixed charge and the demand reached so far."""
    start, end = schedule.billing_period(now)
    return _bill(schedule, usage, start, now.astimezone(UTC), charged_until=end)


def bill_between(
    schedule: TariffSchedule, usage: Sequence[Usage], start: datetime, end: datetime
) -> Bill:
    """Any span. A part of a billing period has its share of the fixed and demand charges."""
    end = end.astimezone(UTC)
    return _bill(schedule, usage, start.astimezone(UTC), end, charged_until=end)


def projected_bill(schedule: TariffSchedule, usage: Sequence[Usage], now: datetime) -> Bill | None:
    """The whole billing period, if each unknown hour is like the same hour of recent days.

    None until every hour of the day has been seen.
    """
    now = now.astimezone(UTC)
    seen: defaultdict[int, list[Usage]] = defaultdict(list)
    for each in within(usage, now - PROJECTION_BASIS, now):
        for hour, since, until in _clock_hours(schedule, each.start, each.end):
            seen[hour].append(each.within(since, until))
    if len(seen) < 24:
        return None
    mean_kw = {hour: _mean_kw(parts) for hour, parts in seen.items()}

    start, end = schedule.billing_period(now)
    known, expected = within(usage, start, now), []
    gaps = zip([start, *(k.end for k in known)], [*(k.start for k in known), end], strict=True)
    for gap in gaps:
        for hour, since, until in _clock_hours(schedule, *gap):
            imported, exported = (kw * ((until - since) / _HOUR) for kw in mean_kw[hour])
            expected.append(Usage(since, until, imported, exported))
    return bill_between(schedule, known + expected, start, end)


def _mean_kw(parts: Sequence[Usage]) -> tuple[float, float]:
    hours = fsum(each.hours for each in parts)
    imported = fsum(each.imported or 0 for each in parts)
    return imported / hours, fsum(each.exported or 0 for each in parts) / hours


def _clock_hours(
    schedule: TariffSchedule, since: datetime, end: datetime
) -> Iterator[tuple[int, datetime, datetime]]:
    while since < end:
        local = since.astimezone(schedule.zone)
        left = timedelta(seconds=3600 - seconds_of_day(local) % 3600)
        until = min(end, since.replace(microsecond=0) + left)
        yield local.hour, since, until
        since = until


def _bill(
    schedule: TariffSchedule,
    usage: Sequence[Usage],
    start: datetime,
    end: datetime,
    charged_until: datetime,
) -> Bill:
    priced: list[PricedEnergy] = []
    fixed, hours, estimate = 0.0, 0.0, False
    demands: list[tuple[float | None, float]] = []
    since = start
    while since < charged_until:
        until = min(charged_until, schedule.billing_period(since)[1])
        known = within(usage, since, min(end, until))
        if known:
            priced += price_usage(schedule, known, imported_before=0)
        hours += fsum(each.hours for each in known)
        monthly, prices_per_kw = _shares(schedule, since, until)
        fixed += monthly
        for charge, price in prices_per_kw.items():
            demands.append((peak_demand(schedule, charge, known), price))
            estimate |= any(each.hours * 60 > charge.minutes for each in known)
        since = until

    names = period_names(schedule.versions.on(schedule.day_of(max(start, end - _HOUR))))
    names = tuple(dict.fromkeys([*names, *(each.name for each in priced if each.name)]))
    peaks = [kw for kw, _ in demands if kw is not None]
    return Bill(
        start=start,
        end=end,
        energy=_line(priced),
        periods={name: _line([each for each in priced if each.name == name]) for name in names},
        fixed_charge=fixed,
        demand_charge=total(None if kw is None else kw * price for kw, price in demands),
        peak_kw=max(peaks) if peaks and hours and len(peaks) == len(demands) else None,
        demand_is_estimate=estimate,
        missing_hours=round(max(0, (end - start) / _HOUR - hours), 6),
        has_energy=bool(hours),
        is_attributed=bool(hours) and all(each.name for each in priced if each.side == "import"),
    )


def _shares(
    schedule: TariffSchedule, start: datetime, end: datetime
) -> tuple[float, Mapping[DemandCharge, float]]:
    """The fixed charge and the prices per kW, each by the days for which it is in force."""
    first, following = schedule.versions.billing_period(schedule.day_of(start))
    length = (following - first).days
    monthly = 0.0
    per_kw: defaultdict[DemandCharge, float] = defaultdict(float)
    for day in (first + timedelta(number) for number in range(length)):
        since, until = schedule.midnight(day), schedule.midnight(day + timedelta(1))
        if (share := (min(end, until) - max(start, since)) / (until - since) / length) <= 0:
            continue
        tariff = schedule.versions.on(day)
        monthly += share * tariff.with_percentage(tariff.monthly_charge)
        for charge in tariff.demand_charges:
            if day.month in charge.times.months:
                per_kw[charge] += share * tariff.with_percentage(charge.price)
    return round(monthly, 9), per_kw


def _line(priced: Sequence[PricedEnergy]) -> BillLine:
    imports = [each for each in priced if each.side == "import"]
    exports = [each for each in priced if each.side == "export"]
    return BillLine(
        imported=fsum(each.kwh or 0 for each in imports),
        cost=total(each.amount for each in imports),
        exported=fsum(each.kwh or 0 for each in exports),
        compensation=fsum(each.amount or 0 for each in exports),
        unpriced_export=fsum(each.kwh or 0 for each in exports if each.amount is None),
    )
