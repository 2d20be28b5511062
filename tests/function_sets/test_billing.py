import json
from datetime import UTC, date, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from custom_components.sep2_meter.diagnostics import async_get_config_entry_diagnostics
from custom_components.sep2_meter.function_sets.billing import first_days
from custom_components.sep2_meter.sep2.billing import BillingPeriod
from custom_components.sep2_meter.tariff.billing_dates import merged
from custom_components.sep2_meter.tariff.versions import TariffVersions
from simulator import NO_METERING, RIVA, Home, Simulator
from simulator.billing import GAS, NAME, NUMBER, Agreement, Billing, Period
from simulator.utility import Utility
from tests.helpers import add_meter, repairs, state
from tests.tariff.helpers import DENVER, add_tariff, at, tariff

DAY = 86400
JUNE = int(at("2027-06-09").timestamp())
KEYS = ("bill_to_date", "last_bill", "billing_period_end")


@pytest.fixture
def table():
    return NO_METERING


@pytest.fixture
def start_time():
    return at("2027-07-07 23:45")


@pytest.fixture
async def server(integration, hass, sim):
    await hass.config.async_set_time_zone("America/Denver")
    server = Billing(sim, Utility(sim))
    server.add(Agreement("Gas", GAS, [Period(JUNE + 9 * DAY, 30 * DAY, 1)]))
    server.add(Agreement(f"Power for {NAME}", periods=[Period(JUNE, 29 * DAY, 4210, 9876)]))
    return server


def shown(hass, entry):
    return [(found := state(hass, entry, key)) and found.state for key in KEYS]


def tariffs_period(entry):
    period = entry.runtime_data.prices.schedule.billing_period(datetime.now(UTC))
    return [f"{each.astimezone(DENVER):%m-%d}" for each in period]


async def test_the_bill_through_a_new_period_and_an_outage(hass, clock, sim, server):
    entry = await add_meter(hass, sim)
    await add_tariff(hass, entry)
    assert shown(hass, entry) == ["42.1", "98.76", "2027-07-08T06:00:00+00:00"]
    bill, ours = (state(hass, entry, key) for key in ("bill_to_date", "bill_so_far"))
    assert (bill.attributes["unit_of_measurement"], bill.name != ours.name) == ("USD", True)
    assert tariffs_period(entry) == ["06-09", "07-08"]
    await clock.run(900)
    assert shown(hass, entry) == ["unknown"] * 3

    server.agreements[1].periods = [Period(JUNE + 29 * DAY, 33 * DAY, 0, 4300)]
    await clock.run(920)
    assert (shown(hass, entry)[:2], tariffs_period(entry)) == (["0", "43"], ["07-08", "08-10"])
    await sim.stop()
    await clock.run(1300)
    assert shown(hass, entry) == ["unavailable"] * 3
    await hass.config_entries.async_reload(entry.entry_id)
    assert tariffs_period(entry) == ["07-08", "08-10"]
    assert entry.data["billing_dates"] == ["2027-06-09", "2027-07-08", "2027-08-10"]


async def test_an_entered_billing_day_wins_even_if_it_is_the_first(hass, sim, server):
    entry = await add_meter(hass, sim)
    subentry = await add_tariff(hass, entry, billing_day=1)
    assert tariffs_period(entry) == ["07-01", "08-01"]
    assert subentry.data["versions"][0]["billing_day"] == 1


async def test_of_two_contracts_the_user_chooses(hass, clock, sim, server):
    server.add(Agreement("Cabin", periods=[Period(JUNE, 40 * DAY, 700)]))
    entry = await add_meter(hass, sim)
    assert (shown(hass, entry), "billing_agreement" in repairs(hass)) == ([None] * 3, True)
    form = await hass.config_entries.options.async_init(entry.entry_id)
    (choice,) = form["data_schema"].schema["billing"].schema.schema.values()
    _, cabin = choice.config["options"]
    answer = {"billing": {"billing_agreement": cabin["value"]}}
    await hass.config_entries.options.async_configure(form["flow_id"], answer)
    await clock.run(5)
    assert (cabin["label"], shown(hass, entry)[:2]) == ("Cabin", ["7", None])
    assert "billing_agreement" not in repairs(hass)
    server.agreements.pop()
    await clock.run(920)
    assert (shown(hass, entry)[0], "billing_agreement" in repairs(hass)) == ("unavailable", True)


async def test_diagnostics_name_no_customer(hass, sim, server):
    sim.faults.status(404, path="*/ca/1/bp")
    report = await async_get_config_entry_diagnostics(hass, await add_meter(hass, sim))
    assert report["function_sets"]["billing"]["errors"] == ["billing periods: HTTP 404 for …"]
    assert not [each for each in (NAME, NUMBER) if each in json.dumps(report, default=str)]


async def test_a_usage_point_that_is_forbidden_hides_no_bill(hass, sim, server):
    sim.faults.status(403, path="*/ca/2/upt")
    assert shown(hass, await add_meter(hass, sim))[0] == "42.1"


async def test_a_meter_that_keeps_its_accounts_to_itself_is_still_read(integration, hass, clock):
    async with Simulator(RIVA, Home(2439)) as sim:
        Billing(sim)
        refusals = sim.faults.status(403, path="/bill*")
        entry = await add_meter(hass, sim, options={"history": False})
        for _ in range(20):
            assert state(hass, entry, "power").state == "2439"
            await clock.run(5)
        assert (refusals.hits, repairs(hass)) == (2, {})  # billing and prepayment ask once each


@pytest.mark.parametrize(
    ("periods", "days"),
    [
        ([("2027-02-07 00:00+00:00", 28)], ["02-07", "03-07"]),
        ([("2027-01-01", 365), ("2027-02-07", 28)], ["02-07", "03-07"]),
        ([("2027-02-07", 91)], ["02-07"]),
        ([("2027-02-07", 7)], []),
    ],
)
def test_which_periods_set_billing_days(periods, days):
    starts = ((int(at(start).timestamp()), length) for start, length in periods)
    found = (BillingPeriod(start, start + n * DAY, None, None, None) for start, n in starts)
    assert [f"{each:%m-%d}" for each in first_days(found, DENVER)] == days


_DAYS = st.dates(date(2027, 1, 1), date(2027, 12, 31))


@given(st.lists(_DAYS, max_size=5), st.lists(_DAYS, max_size=5), _DAYS)
def test_any_dates_give_periods_of_about_a_month(earlier, listed, day):
    dates = merged(merged((), earlier), listed)
    assert merged(dates, listed) == dates
    versions = TariffVersions(tariff(), (), dates)
    first, following = versions.billing_period(day)
    assert first <= day < following
    assert timedelta(15) <= following - first <= timedelta(60)
    assert all(versions.billing_period(each)[0] == each for each in dates)
