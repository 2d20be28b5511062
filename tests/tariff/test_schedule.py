from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from custom_components.sep2_meter.tariff.holidays import CalendarHolidays, holiday_dates
from custom_components.sep2_meter.tariff.model import DAYS, TariffError
from custom_components.sep2_meter.tariff.prices import ImportedSoFar, next_change, slot_at
from custom_components.sep2_meter.tariff.schedule import TariffSchedule
from custom_components.sep2_meter.tariff.stored import read_versions, write_versions
from custom_components.sep2_meter.tariff.validation import validate
from custom_components.sep2_meter.tariff.versions import TariffVersions

from .helpers import DENVER, PEAK, at, schedule, tariff

CHRISTMAS = {"name": "Christmas", "month": 12, "day": 25}


def period(start, end, name="Night", price=0, **more):
    return {"name": name, "start": start, "end": end, "price": price, **more}


def price(source, when, side="import"):
    slot = slot_at(source, side, at(when))
    return slot and slot.price


@pytest.mark.parametrize(
    ("day", "start", "end", "hours"),
    [
        ("2027-03-14", "00:00", "06:00", 5),
        ("2027-03-14", "02:00", "03:00", 0),
        ("2027-03-14", "02:30", "04:00", 1),
        ("2027-03-14", "01:00", "02:30", 1),
        ("2027-11-07", "00:00", "06:00", 7),
        ("2027-11-07", "01:00", "02:00", 2),
        ("2027-11-07", "01:30", "03:00", 2),
        ("2027-11-07", "00:00", "01:30", 2),
    ],
)
def test_a_period_follows_the_wall_clock_through_a_change(day, start, end, hours):
    slots = schedule(periods=[period(start, end)]).slots("import", at(day), at(f"{day} 23:00"))
    lengths = [each.end - each.start for each in slots if each.name == "Night"]
    assert sum(lengths, timedelta()) == timedelta(hours=hours)


def test_the_next_change_is_right_across_both_clock_changes():
    source = schedule(periods=[PEAK])
    assert next_change(source, at("2027-03-12 21:00")) == at("2027-03-15 17:00-06:00")
    assert next_change(source, at("2027-11-05 21:00")) == at("2027-11-08 17:00-07:00")
    assert next_change(schedule(), at("2027-11-05")) is None


@given(
    zone=st.sampled_from(["America/Denver", "Australia/Lord_Howe", "America/Havana"]),
    day=st.sampled_from(["2027-03-13", "2027-04-02", "2027-10-01", "2027-11-06"]),
    start=st.integers(0, 95),
    length=st.integers(1, 95),
    days=st.sets(st.sampled_from(DAYS[:7]), min_size=1),
)
def test_every_quarter_hour_has_the_price_that_the_wall_clock_says(zone, day, start, length, days):
    zone, end = ZoneInfo(zone), (start + length) % 96
    clocks = [f"{each // 4:02}:{each % 4 * 15:02}" for each in (start, end)]
    source = schedule(zone, periods=[period(*clocks, days=list(days))])
    first = at(day, UTC)
    slots = list(source.slots("import", first, first + timedelta(3)))
    assert all(one.end == other.start and one.name != other.name for one, other in pairwise(slots))
    for when in (first + timedelta(minutes=15 * number) for number in range(3 * 96)):
        local = when.astimezone(zone)
        inside = (local.hour * 4 + local.minute // 15 - start) % 96 < length
        expected = 0 if inside and DAYS[local.weekday()] in days else 0.1
        assert [each.price for each in slots if each.start <= when < each.end] == [expected]


def test_past_midnight_each_hour_counts_under_its_own_day_and_month():
    source = schedule(periods=[period("22:00", "06:00", days=["fri"], months=[1])])
    assert price(source, "2027-01-15 05:59") == price(source, "2027-01-15 22:00") == 0
    assert price(source, "2027-01-15 06:00") == price(source, "2027-01-16 00:00") == 0.1
    assert price(source, "2027-02-05 23:00") == 0.1


@pytest.mark.parametrize("end", ["00:00", "23:59", "23:59:59", "24:00"])
def test_any_way_to_write_the_end_of_the_day_leaves_no_last_minute(end):
    source = schedule(periods=[period("21:00", end)])
    assert next_change(source, at("2027-01-15 22:00")) == at("2027-01-16")


@pytest.mark.parametrize(
    ("rule", "year", "days"),
    [
        ({"days_after_easter": -2}, 2027, ["2027-03-26"]),
        ({"days_after_easter": -2}, 2038, ["2038-04-23"]),
        ({"month": 5, "week": "last", "weekday": "mon"}, 2027, ["2027-05-31"]),
        ({"month": 11, "week": "fourth", "weekday": "thu"}, 2029, ["2029-11-22"]),
        ({"month": 7, "day": 4}, 2027, ["2027-07-04"]),
        ({"month": 7, "day": 4, "observed": True}, 2026, ["2026-07-03"]),
        ({"month": 7, "day": 4, "observed": True}, 2027, ["2027-07-05"]),
        ({"month": 1, "day": 1, "observed": True}, 2027, ["2027-01-01", "2027-12-31"]),
        ({"month": 1, "day": 1, "observed": True}, 2028, []),
        ({"month": 2, "day": 29}, 2027, []),
    ],
)
def test_holiday_rules(rule, year, days):
    holidays = tariff(holidays=[{"name": "Day off", **rule}]).holidays
    assert sorted(map(str, holiday_dates(holidays, year))) == days


def test_a_holiday_is_not_also_a_weekday():
    festive = period("18:00", "19:00", "Festive", 0.05, days=["holiday"])
    source = schedule(periods=[PEAK, festive], holidays=[CHRISTMAS])
    times = ("2026-12-24 18:00", "2026-12-25 17:00", "2026-12-25 18:00")
    assert [price(source, each) for each in times] == [0.3, 0.1, 0.05]


def test_an_unread_calendar_leaves_unknown_only_what_a_holiday_would_change():
    source = schedule(periods=[PEAK], holiday_calendar="calendar.off")
    assert (price(source, "2027-01-15 12:00"), price(source, "2027-01-15 18:00")) == (0.1, None)
    read = CalendarHolidays(date(2027, 1, 14), date(2027, 1, 15), frozenset([date(2027, 1, 15)]))
    source = replace(source, calendars={"calendar.off": read})
    assert [price(source, f"2027-01-{day} 18:00") for day in (13, 14, 15)] == [None, 0.3, 0.1]


@pytest.mark.parametrize(
    ("fields", "off_peak", "peak"),
    [
        ({}, None, None),
        ({"export_price": 0}, 0, 0),
        ({"net_metering": True}, 0.1, 0.3),
        ({"net_metering": True, "percentage": 10}, 0.11, 0.33),
        ({"export_price": 0.04, "percentage": 10}, 0.04, 0.04),
        ({"net_metering": True, "periods": [PEAK | {"export_price": -0.02}]}, 0.1, -0.02),
    ],
)
def test_what_export_earns(fields, off_peak, peak):
    source = schedule(**{"periods": [PEAK], **fields})
    assert [price(source, f"2027-01-15 {h}:00", "export") for h in (12, 18)] == [off_peak, peak]


def test_a_tier_holds_until_the_billing_day_and_is_unknown_without_the_usage():
    source = schedule(tiers=[{"from_kwh": 500, "extra_price": 0.05}], billing_day=20)
    assert price(source, "2027-01-15") is None
    source = replace(source, imported=ImportedSoFar(at("2027-01-15"), 500))
    assert [price(source, f"2027-01-{day}") for day in (14, 15, 19, 20)] == [None, 0.15, 0.15, 0.1]
    assert next_change(source, at("2027-01-15")) == at("2027-01-20")


def test_a_change_holds_from_its_midnight_and_the_first_version_covers_the_past():
    today = date(2027, 1, 15)
    versions = TariffVersions(tariff()).changed(today, tariff(price=0.2), today)
    source = TariffSchedule(versions, DENVER)
    times = ("1999-01-01", "2027-01-14 23:59:59", "2027-01-15")
    assert [price(source, each) for each in times] == [0.1, 0.1, 0.2]


@pytest.mark.parametrize(
    ("since", "new", "expected"),
    [
        (5, 0.5, {5: 0.5, 25: 0.3}),
        (10, 0.5, {10: 0.5, 25: 0.3}),
        (15, 0.5, {10: 0.2, 15: 0.5, 25: 0.3}),
        (25, 0.5, {10: 0.2, 25: 0.5}),
        (25, 0.2, {10: 0.2}),
        (10, 0.1, {25: 0.3}),
    ],
)
def test_a_correction_holds_up_to_today_and_what_is_planned_stays(since, new, expected):
    changes = (date(2027, 1, 10), tariff(price=0.2)), (date(2027, 1, 25), tariff(price=0.3))
    versions = TariffVersions(tariff(), changes)
    changed = versions.changed(date(2027, 1, since), tariff(price=new), date(2027, 1, 15))
    assert {day.day: each.price for day, each in changed.changes} == expected


@pytest.mark.parametrize(
    ("billing_day", "when", "first", "following"),
    [
        (1, "2027-12-31 23:59", "2027-12-01", "2028-01-01"),
        (15, "2027-03-15", "2027-03-15", "2027-04-15"),
        (31, "2027-03-01", "2027-02-28", "2027-03-31"),
        (30, "2028-02-28", "2028-01-30", "2028-02-29"),
    ],
)
def test_billing_periods(billing_day, when, first, following):
    assert schedule(billing_day=billing_day).billing_period(at(when)) == (at(first), at(following))


@pytest.mark.parametrize(
    ("other", "overlaps"),
    [
        (period("20:59", "22:00"), True),
        (period("23:00", "17:01"), True),
        (period("00:00", "00:00", days=["fri"], months=[2]), True),
        (period("21:00", "17:00"), False),
        (period("17:00", "21:00", days=["sat", "sun"]), False),
    ],
)
def test_overlaps(other, overlaps):
    entered = tariff(periods=[PEAK, other])
    if overlaps:
        with pytest.raises(TariffError, match="period_overlap: Peak, Night"):
            validate(entered)
    else:
        assert validate(entered) is None


def test_the_stored_format():
    times = {"start": "22:00:00", "end": "06:00:00", "days": ["mon", "holiday"], "months": ["6"]}
    version = {
        "price": 0.1,
        "other_name": "Day",
        "periods": [{"name": "Night", **times, "price": 0.0, "export_price": 0.01}],
        "export_price": 0.04,
        "net_metering": False,
        "holidays": [
            {"name": "A", "month": "7", "day": 4, "observed": True},
            {"name": "B", "month": "5", "week": "last", "weekday": "mon", "observed": False},
            {"name": "C", "days_after_easter": -2, "observed": False},
        ],
        "holiday_calendar": "calendar.off",
        "tiers": [{"from_kwh": 500.0, "extra_price": 0.05, "months": ["6", "7"]}],
        "demand_charges": [{"price": 12.0, "minutes": "30", **times}],
        "monthly_charge": 7.0,
        "percentage": 8.0,
        "billing_day": 12,
    }
    data = {"versions": [{"since": None, **version}, {"since": "2027-01-01", **version}]}
    assert write_versions(read_versions(data)) == data
    source = TariffSchedule(read_versions(data), DENVER)
    assert slot_at(source, "export", datetime(2027, 6, 8, 5, tzinfo=UTC)).price == 0.01
