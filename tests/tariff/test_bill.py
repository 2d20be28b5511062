"""`reference` shares nothing with the product: it is the rate sheets, with 2027's dates."""

import random
from collections import Counter
from datetime import timedelta
from zoneinfo import ZoneInfo

import pytest

from custom_components.sep2_meter.tariff.bill import bill_between, bill_so_far, projected_bill
from custom_components.sep2_meter.tariff.compare import compare_tariffs
from custom_components.sep2_meter.tariff.costs import Usage, price_usage, total
from custom_components.sep2_meter.tariff.presets import load_presets
from custom_components.sep2_meter.tariff.prices import SIDES, ListedPrices, PriceSlot
from custom_components.sep2_meter.tariff.schedule import TariffSchedule
from custom_components.sep2_meter.tariff.validation import validate
from custom_components.sep2_meter.tariff.versions import TariffVersions

from .helpers import DENVER, PEAK, WORKDAYS, at, schedule, steady, tariff

QUARTER = timedelta(minutes=15)
COLORADO = {101, 118, 215, 531, 704, 906, 1011, 1111, 1125, 1225}
MINNESOTA = {101, 326, 531, 705, 906, 1125, 1224, 1231}
# The preset has none, so these are made up.
MINNESOTA_TOU = {
    "summer_peak_price": 0.21,
    "summer_base_price": 0.14,
    "winter_peak_price": 0.17,
    "winter_base_price": 0.12,
    "off_peak_price": 0.078,
}


def reference(preset, local):
    summer = 6 <= local.month <= 9
    holidays = COLORADO if "_co_" in preset else MINNESOTA
    workday = local.isoweekday() <= 5 and local.month * 100 + local.day not in holidays
    match preset:
        case "xcel_co_tou" if workday and 17 <= local.hour < 21:
            return "Peak", 0.36441 if summer else 0.31559
        case "xcel_co_tou":
            return "Off-peak", 0.14501 if summer else 0.12718
        case "xcel_co_flat":
            return ("Summer", 0.18517) if summer else ("Winter", 0.15612)
        case "xcel_mn_standard":
            return ("Summer", 0.13069) if summer else ("Winter", 0.11364)
        case "xcel_mn_tou" if local.hour < 6:
            return "Off-peak", 0.078
        case "xcel_mn_tou" if workday and 18 <= local.hour < 21:
            return "Peak", 0.21 if summer else 0.17
        case "xcel_mn_tou":
            return "Base", 0.14 if summer else 0.12
    raise AssertionError(f"{preset} needs a reference calculation")


def a_year(zone):
    rng, first = random.Random(1), at("2027-01-01", zone)
    starts = (first + number * QUARTER for number in range(365 * 96))
    return [Usage(each, each + QUARTER, rng.random(), rng.random() / 4) for each in starts]


@pytest.mark.parametrize("key", load_presets())
def test_a_year_of_each_preset(key):
    zone = DENVER if "_co_" in key else ZoneInfo("America/Chicago")
    usage, preset = a_year(zone), load_presets()[key]
    kwh, cost, earned = Counter(), Counter(), 0
    for each in usage:
        name, price = reference(key, each.start.astimezone(zone))
        kwh[name] += each.imported
        cost[name] += each.imported * price * 1.0714
        earned += each.exported * price * 1.0714 if "_co_" in key else 0

    fields = preset.with_prices(preset.known_prices or MINNESOTA_TOU)
    source = schedule(zone, **fields, monthly_charge=8, percentage=7.14)
    validate(source.versions.first)
    bill = bill_between(source, usage, usage[0].start, usage[-1].end)
    assert {name: each.imported for name, each in bill.periods.items()} == pytest.approx(
        kwh, abs=1e-6
    )
    assert {name: each.cost for name, each in bill.periods.items()} == pytest.approx(cost, abs=1e-6)
    assert bill.total == pytest.approx(cost.total() - earned + 12 * 8 * 1.0714, abs=1e-6)
    assert bill.missing_hours == 0


def test_a_year_of_tiers_and_a_demand_window():
    usage = a_year(DENVER)[14 * 96 : -17 * 96]
    used, windows, owed = Counter(), Counter(), 11 * 5
    for each in usage:
        local = each.start.astimezone(DENVER)
        month, working = local.month - (local.day < 15), local.isoweekday() <= 5
        owed += each.imported * (0.3 if working and 17 <= local.hour < 21 else 0.1)
        used[month] += each.imported
        if working and 14 <= local.hour < 18:
            windows[month, local.date(), local.hour, local.minute // 30] += each.imported
    for month, kwh in used.items():
        owed += 0.02 * min(kwh - 500, 500) + 0.07 * (kwh - 1000)
        owed += 12 * 2 * max(each for window, each in windows.items() if window[0] == month)

    window = {"start": "14:00", "end": "18:00", "days": WORKDAYS}
    source = schedule(
        periods=[PEAK],
        tiers=[{"from_kwh": 1000, "extra_price": 0.07}, {"from_kwh": 500, "extra_price": 0.02}],
        demand_charges=[{"price": 12, "minutes": 30, **window}],
        monthly_charge=5,
        billing_day=15,
    )
    bill = bill_between(source, usage, at("2027-01-15"), at("2027-12-15"))
    assert bill.total == pytest.approx(owed, abs=1e-6)
    assert not bill.demand_is_estimate


def test_the_bill_so_far_has_the_whole_fixed_charge_and_says_what_it_lacks():
    source = schedule(monthly_charge=7, demand_charges=[{"price": 10}])
    bill = bill_so_far(source, steady("2027-01-02", "2027-01-04", kw=2), at("2027-01-04"))
    assert bill.total == pytest.approx(96 * 0.1 + 7 + 2 * 10)
    assert (bill.missing_hours, bill.demand_is_estimate) == (24, True)
    assert bill_so_far(source, [], at("2027-01-04")).total is None


def test_a_change_within_a_billing_period_shares_the_fixed_charge_by_days():
    day, new = at("2027-04-11").date(), tariff(price=0.2, monthly_charge=9)
    source = TariffSchedule(TariffVersions(tariff(monthly_charge=6), ((day, new),)), DENVER)
    bill = bill_so_far(source, steady("2027-04-01", "2027-04-12"), at("2027-04-12"))
    assert bill.total == pytest.approx(240 * 0.1 + 24 * 0.2 + 6 / 3 + 9 * 2 / 3)


def test_the_projection_prices_the_homes_habits_on_the_days_to_come():
    usage = [
        Usage(each.start, each.end, 3 if each.start.astimezone(DENVER).hour == 18 else 1)
        for each in steady("2027-03-03", "2027-03-06")
    ]
    source, now = schedule(periods=[PEAK], monthly_charge=7), at("2027-03-06")
    # March 2027 has 23 workdays, and an hour less.
    kwh, peak_kwh = 31 * 26 - 1, 23 * 6
    assert projected_bill(source, usage, now).total == pytest.approx(kwh * 0.1 + peak_kwh * 0.2 + 7)
    assert projected_bill(source, usage[:23], now) is None


def cost_and_compensation(source, usage):
    priced = list(price_usage(source, usage))
    return tuple(total(each.amount for each in priced if each.side == side) for side in SIDES)


def test_an_hour_costs_its_quarters_times_the_price_that_each_had():
    source = schedule(periods=[PEAK | {"start": "17:30"}], export_price=0.05)
    start = at("2027-01-15 17:00")
    quarters = [Usage(start + n * QUARTER, start + (n + 1) * QUARTER, n + 1, 1) for n in range(4)]
    assert cost_and_compensation(source, quarters) == pytest.approx((3 * 0.1 + 7 * 0.3, 0.2))
    assert cost_and_compensation(source, [])[0] is None


def test_energy_in_a_gap_between_prices_has_no_cost_but_no_energy_costs_nothing():
    [hour] = steady("2027-01-15 17:00", "2027-01-15 18:00")
    source = ListedPrices({"import": [PriceSlot(hour.start + QUARTER, hour.end, 0.2)]})
    assert cost_and_compensation(source, [hour]) == (None, 0)


def test_no_preset_wins_a_comparison_for_lack_of_the_homes_tax_and_fixed_charge():
    presets, span = load_presets(), (at("2027-01-01"), at("2027-02-01"))
    flat = presets["xcel_co_flat"]
    present = tariff(**flat.with_prices(flat.known_prices), monthly_charge=10, percentage=8)
    result = compare_tariffs(present, presets, steady("2027-01-01", "2027-02-01"), span, DENVER)
    # January 2027 has 19 workdays that are not holidays.
    time_of_use = 19 * 4 * 0.31559 + (744 - 19 * 4) * 0.12718
    assert [(each["tariff"], each["total"]) for each in result["tariffs"]] == [
        ("xcel_co_tou", round((time_of_use + 10) * 1.08, 2)),
        ("present", round((744 * 0.15612 + 10) * 1.08, 2)),
        ("xcel_co_flat", round((744 * 0.15612 + 10) * 1.08, 2)),
        ("xcel_mn_standard", round(744 * 0.11364 + 10.8, 2)),
    ]
