"""The format of a tariff subentry's data. The dialogs and the presets use the same keys.

    {"versions": [{"since": null, ...a tariff}, {"since": "2027-01-01", ...a tariff}]}

A version is stored whole, so that a later change to its preset moves no past price.
A key that has no value is left out.
"""

from collections.abc import Mapping
from datetime import date
from typing import Any

from .holidays import LAST_WEEK, AfterEaster, FixedDate, Holiday, NthWeekday
from .model import (
    DAY_SECONDS,
    DAYS,
    MONTHS,
    WEEKDAYS,
    DemandCharge,
    EnteredTariff,
    TariffError,
    TariffPeriod,
    Times,
    UsageTier,
)
from .versions import TariffVersions

type Data = Mapping[str, Any]

WEEKS = {"first": 1, "second": 2, "third": 3, "fourth": 4, "last": LAST_WEEK}
_RULE_KEYS = ("month", "day", "week", "weekday", "days_after_easter")


def read_versions(data: Data) -> TariffVersions:
    """Open a subentry's data."""
    first, *changes = data["versions"]
    return TariffVersions(
        read_tariff(first),
        tuple((date.fromisoformat(each["since"]), read_tariff(each)) for each in changes),
    )


def write_versions(versions: TariffVersions) -> dict[str, Any]:
    """Make a subentry's data."""
    changes = ({"since": day.isoformat(), **write_tariff(each)} for day, each in versions.changes)
    return {"versions": [{"since": None, **write_tariff(versions.first)}, *changes]}


def read_tariff(data: Data) -> EnteredTariff:
    """Read one version. Numbers may be text, as a form gives them."""
    day = data.get("billing_day")
    return EnteredTariff(
        price=float(data["price"]),
        other_name=_name(data["other_name"]),
        periods=tuple(
            TariffPeriod(
                _name(each["name"]), _read_times(each), float(each["price"]), _export(each)
            )
            for each in _items(data, "periods")
        ),
        export_price=_export(data),
        net_metering=data.get("net_metering", False),
        holidays=tuple(map(read_holiday, _items(data, "holidays"))),
        holiday_calendar=data.get("holiday_calendar"),
        tiers=tuple(
            UsageTier(float(each["from_kwh"]), float(each["extra_price"]), _read_months(each))
            for each in _items(data, "tiers")
        ),
        demand_charges=tuple(
            DemandCharge(float(each["price"]), int(each.get("minutes", 15)), _read_times(each))
            for each in _items(data, "demand_charges")
        ),
        monthly_charge=float(data.get("monthly_charge", 0)),
        percentage=float(data.get("percentage", 0)),
        billing_day=None if day is None else _whole(day, TariffError("billing_day")),
        preset=data.get("preset"),
        preset_prices=tuple(sorted(data.get("preset_prices", {}).items())),
    )


def write_tariff(tariff: EnteredTariff) -> dict[str, Any]:
    """Write one version."""
    return _filled(
        price=tariff.price,
        other_name=tariff.other_name,
        periods=[
            _filled(
                name=each.name,
                **_write_times(each.times),
                price=each.price,
                export_price=each.export_price,
            )
            for each in tariff.periods
        ],
        export_price=tariff.export_price,
        net_metering=tariff.net_metering,
        holidays=[_write_holiday(each) for each in tariff.holidays],
        holiday_calendar=tariff.holiday_calendar,
        tiers=[
            _filled(
                from_kwh=each.from_kwh,
                extra_price=each.extra_price,
                months=_write_months(each.months),
            )
            for each in tariff.tiers
        ],
        demand_charges=[
            _filled(price=each.price, minutes=str(each.minutes), **_write_times(each.times))
            for each in tariff.demand_charges
        ],
        monthly_charge=tariff.monthly_charge,
        percentage=tariff.percentage,
        billing_day=tariff.billing_day,
        preset=tariff.preset,
        preset_prices=dict(tariff.preset_prices) or None,
    )


def read_holiday(data: Data) -> Holiday:
    """Which keys it has says which kind of rule it is."""
    name = _name(data["name"])
    impossible = TariffError("holiday_date", name=name)
    rule: FixedDate | NthWeekday | AfterEaster
    match [key for key in _RULE_KEYS if key in data]:
        case ["month", "day"]:
            rule = FixedDate(int(data["month"]), _whole(data["day"], impossible))
        case ["month", "week", "weekday"]:
            weekday = WEEKDAYS.index(data["weekday"])
            rule = NthWeekday(int(data["month"]), weekday, WEEKS[data["week"]])
        case ["days_after_easter"]:
            rule = AfterEaster(_whole(data["days_after_easter"], impossible))
        case _:
            raise TariffError("holiday_rule", name=name)
    return Holiday(name, rule, data.get("observed", False))


def _write_holiday(holiday: Holiday) -> dict[str, Any]:
    rule: dict[str, Any]
    match holiday.rule:
        case FixedDate(month, day):
            rule = {"month": str(month), "day": day}
        case NthWeekday(month, weekday, week):
            which = next(key for key, number in WEEKS.items() if number == week)
            rule = {"month": str(month), "week": which, "weekday": WEEKDAYS[weekday]}
        case AfterEaster(days):
            rule = {"days_after_easter": days}
    return {"name": holiday.name, **rule, "observed": holiday.observed}


def _read_times(data: Data) -> Times:
    end = _seconds(data.get("end", "00:00"))
    return Times(
        _seconds(data.get("start", "00:00")),
        # Bills print 23:59 for the end of the day, and mean no minute at another price.
        0 if end >= DAY_SECONDS - 60 else end,
        frozenset(data.get("days", DAYS)),
        _read_months(data),
    )


def _write_times(times: Times) -> dict[str, Any]:
    return {
        "start": _clock(times.start),
        "end": _clock(times.end),
        "days": [day for day in DAYS if day in times.days],
        "months": _write_months(times.months),
    }


def _read_months(data: Data) -> frozenset[int]:
    return frozenset(map(int, data.get("months") or MONTHS))


def _write_months(months: frozenset[int]) -> list[str] | None:
    return None if months == {*MONTHS} else [str(each) for each in sorted(months)]


def _seconds(clock: str) -> int:
    return sum(
        int(part) * unit for part, unit in zip(clock.split(":"), (3600, 60, 1), strict=False)
    )


def _clock(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def _whole(value: Any, otherwise: TariffError) -> int:
    if not float(value).is_integer():
        raise otherwise
    return int(float(value))


def _export(data: Data) -> float | None:
    return None if data.get("export_price") is None else float(data["export_price"])


def _name(text: str) -> str:
    return " ".join(text.split())


def _items(data: Data, key: str) -> list[Data]:
    # Home Assistant's list selector lets a lone item through without its list.
    items = data.get(key) or []
    return [items] if isinstance(items, Mapping) else items


def _filled(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}
