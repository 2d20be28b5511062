"""Refuses a tariff that can't be meant."""

from calendar import monthrange
from itertools import combinations

from .holidays import LAST_WEEK, AfterEaster, FixedDate, Holiday, NthWeekday
from .model import DAYS, DEMAND_MINUTES, MONTHS, EnteredTariff, TariffError, TariffPeriod, Times

LARGEST = 1e9
_LONGEST_NAME = 60
_LEAP_YEAR = 2000


def validate(tariff: EnteredTariff) -> None:
    """Raise TariffError for the first thing that is wrong."""
    if not _are_numbers(tariff.price, tariff.export_price, tariff.monthly_charge):
        raise TariffError("not_a_number")
    if not -100 < tariff.percentage <= 1000:
        raise TariffError("percentage")
    if tariff.billing_day is not None and not 1 <= tariff.billing_day <= 31:
        raise TariffError("billing_day")
    if not 0 < len(tariff.other_name) <= _LONGEST_NAME:
        raise TariffError("other_name")
    for number, period in enumerate(tariff.periods, 1):
        _validate_period(tariff, period, number)
    for one, other in combinations(tariff.periods, 2):
        if one.times.overlaps(other.times):
            raise TariffError("period_overlap", name=one.name, other=other.name)
    for holiday in tariff.holidays:
        if not _exists(holiday):
            raise TariffError("holiday_date", name=holiday.name)
    _validate_tiers(tariff)
    for number, charge in enumerate(tariff.demand_charges, 1):
        if not (0 <= charge.price < LARGEST and charge.minutes in DEMAND_MINUTES):
            raise TariffError("demand_price", name=str(number))
        if _fault(tariff, charge.times):
            raise TariffError("demand_times", name=str(number))


def _validate_period(tariff: EnteredTariff, period: TariffPeriod, number: int) -> None:
    if not 0 < len(period.name) <= _LONGEST_NAME:
        raise TariffError("period_name", name=str(number))
    if not _are_numbers(period.price, period.export_price):
        raise TariffError("period_price", name=period.name)
    if fault := _fault(tariff, period.times):
        raise TariffError(fault, name=period.name)


def _validate_tiers(tariff: EnteredTariff) -> None:
    for tier in tariff.tiers:
        if not (0 < tier.from_kwh < LARGEST and _are_numbers(tier.extra_price)):
            raise TariffError("tier_start", name=f"{tier.from_kwh:g}")
    for one, other in combinations(tariff.tiers, 2):
        if one.from_kwh == other.from_kwh and one.months & other.months:
            raise TariffError("tier_twice", name=f"{one.from_kwh:g}")


def _fault(tariff: EnteredTariff, times: Times) -> str | None:
    if times.start == times.end != 0:
        return "period_empty"
    if not (times.days and times.days <= {*DAYS} and times.months <= {*MONTHS}):
        return "period_days"
    if times.days.isdisjoint(tariff.days):
        return "period_no_holidays"
    return None


def _exists(holiday: Holiday) -> bool:
    match holiday.rule:
        case FixedDate(month, day):
            return month in MONTHS and 1 <= day <= monthrange(_LEAP_YEAR, month)[1]
        case NthWeekday(month, _, week):
            return month in MONTHS and week in (1, 2, 3, 4, LAST_WEEK)
        case AfterEaster(days):
            return abs(days) <= 180


def _are_numbers(*values: float | None) -> bool:
    # The comparison is false for NaN too.
    return all(abs(each) < LARGEST for each in values if each is not None)
