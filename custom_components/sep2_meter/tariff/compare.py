"""What the home's recorded hours would have cost under other tariffs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta, tzinfo
from math import fsum, inf
from typing import Any

from .bill import Bill, bill_between
from .costs import Usage, within
from .holidays import CalendarHolidays
from .model import EnteredTariff
from .presets import Preset
from .schedule import TariffSchedule
from .stored import read_tariff
from .versions import TariffVersions

PRESENT = "present"


def compare_tariffs(
    present: EnteredTariff | None,
    presets: Mapping[str, Preset],
    usage: Sequence[Usage],
    span: tuple[datetime, datetime],
    zone: tzinfo,
    calendars: Mapping[str, CalendarHolidays] | None = None,
    billing_dates: tuple[date, ...] = (),
) -> dict[str, Any]:
    """The action's answer. A year takes long enough to belong in the executor.

    The tariffs of the home's own region come first, and the cheapest first among them.
    """
    start, end = (each.astimezone(UTC) for each in span)
    # A longer interval is an outage that was never filled. Nothing says when its energy was used.
    known = within((each for each in usage if each.hours <= 1), start, end)
    # Months from before the meter was read would only add fixed charges to every tariff.
    billed = (known[0].start, known[-1].end) if known else (start, end)

    def priced(tariff: EnteredTariff) -> dict[str, Any]:
        schedule = TariffSchedule(TariffVersions(tariff, (), billing_dates), zone, calendars or {})
        return _as_response(bill_between(schedule, known, *billed))

    own = presets.get(present.preset) if present and present.preset else None
    region = own.region if own else None
    rows: list[dict[str, Any]] = []
    if present:
        rows += [{"tariff": PRESENT, "preset": present.preset, "region": region, **priced(present)}]
    complete = {key: each for key, each in presets.items() if each.known_prices == each.prices}
    rows += [
        {
            "tariff": key,
            "title": each.title,
            "region": each.region,
            "prices_date": each.prices_date and each.prices_date.isoformat(),
            "includes_riders": each.includes_riders,
            **priced(_for_this_home(each, present, region)),
        }
        for key, each in complete.items()
    ]
    rows.sort(key=lambda row: inf if row["total"] is None else row["total"])
    rows.sort(key=lambda row: (row["region"] != region, row["region"] or ""))
    hours = fsum(each.hours for each in known)
    return {
        "start": start.astimezone(zone).isoformat(),
        "end": end.astimezone(zone).isoformat(),
        "hours": round(hours, 2),
        "missing_hours": round(max(0, (end - start) / timedelta(hours=1) - hours), 2),
        "imported_kwh": round(fsum(each.imported or 0 for each in known), 3),
        "exported_kwh": round(fsum(each.exported or 0 for each in known), 3),
        "tariffs": rows,
        "presets_without_prices": [key for key in presets if key not in complete],
    }


def _for_this_home(
    preset: Preset, present: EnteredTariff | None, region: str | None
) -> EnteredTariff:
    """Presets know no fixed charge, tax or export contract, and mustn't win for lack of them."""
    tariff = read_tariff(preset.with_prices(preset.known_prices))
    if present is None:
        return tariff
    # Elsewhere, the percentage may stand for riders that the preset's prices already include.
    percentage = present.percentage if preset.region == region else 0
    return replace(
        tariff,
        percentage=percentage,
        monthly_charge=present.with_percentage(present.monthly_charge) / (1 + percentage / 100),
        billing_day=present.billing_day,
        export_price=present.export_price,
        net_metering=present.net_metering,
    )


def _as_response(bill: Bill) -> dict[str, Any]:
    amounts = {
        "total": bill.total,
        "energy_cost": bill.energy.cost,
        "compensation": bill.energy.compensation,
        "fixed_charge": bill.fixed_charge,
        "demand_charge": bill.demand_charge,
    }
    return {
        **{
            key: round(amount, 2) if bill.has_energy and amount is not None else None
            for key, amount in amounts.items()
        },
        "unpriced_export_kwh": round(bill.energy.unpriced_export, 3),
        "demand_is_estimate": bill.demand_is_estimate,
    }
