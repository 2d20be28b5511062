"""With a real recorder and Energy dashboard, against the simulator's own account."""

import time
from unittest.mock import patch

import pytest
from homeassistant.components.energy.data import async_get_manager
from homeassistant.components.energy.validate import async_validate

from tests.helpers import state
from tests.history.conftest import database, home, sets_kept, sim  # noqa: F401
from tests.history.household import HOUR

from .dialog import answer, begin
from .helpers import PEAK, add_tariff, ask, at

COLORADO = {"preset": "xcel_co_tou"}, {}, {}


@pytest.fixture
async def house(home):  # noqa: F811
    home.time_zone, home.components = "America/Denver", ["energy"]
    await home.install()
    home.hass.config.currency = "USD"
    await home.caught_up()
    return home


def kwh(house, start, end):
    return [
        each / 1000 for each in house.sim.home.energy(at(start).timestamp(), at(end).timestamp())
    ]


def sensor(house, key):
    return state(house.hass, house.entry, key)


async def sources(house):
    return (await async_get_manager(house.hass)).data["energy_sources"]


async def test_the_billing_periods_sensors(house, clock):
    fields = {"export_price": 0.04, "monthly_charge": 7, "billing_day": 14}
    await add_tariff(house.hass, house.entry, periods=[PEAK], **fields)
    await clock.run_until(at("2027-01-15 17:31"))
    imported, exported = kwh(house, "2027-01-14", "2027-01-15 17:30")
    peaks = ("2027-01-14 17:00", "2027-01-14 21:00"), ("2027-01-15 17:00", "2027-01-15 17:30")
    peak = sum(kwh(house, *each)[0] for each in peaks)
    # A live reading is up to a minute old, which is 0.06 kWh here.
    for key, expected, tolerance in (
        ("period_energy_Peak", peak, 0.13),
        ("period_energy_Off-peak", imported - peak, 0.13),
        ("period_cost_Peak", peak * 0.3, 0.04),
        ("bill_so_far", imported * 0.1 + peak * 0.2 - exported * 0.04 + 7, 0.04),
    ):
        assert float(sensor(house, key).state) == pytest.approx(expected, abs=tolerance), key
    bill = sensor(house, "bill_so_far")
    assert bill.entity_id == "sensor.electricity_meter_tariff_bill_so_far"
    assert bill.attributes["period_end"] == "2027-02-14T00:00:00-07:00"
    assert (bill.attributes["missing_hours"], bill.attributes["unit_of_measurement"]) == (0, "USD")
    days = 41.5 / 24
    rough = (float(bill.state) - 7) / days * 31 + 7
    assert float(sensor(house, "bill_projected").state) == pytest.approx(rough, rel=0.15)


@pytest.mark.parametrize("start_time", [at("2027-01-15 23:20")])
async def test_a_tier_follows_the_usage_and_all_begins_anew_on_the_billing_day(house, clock):
    tiers = [{"from_kwh": 10, "extra_price": 0.05}]
    await add_tariff(house.hass, house.entry, tiers=tiers, billing_day=16)
    price = sensor(house, "price_import")
    assert (price.state, price.attributes["block_is_estimate"]) == ("0.15", True)
    assert sensor(house, "bill_so_far").attributes["missing_hours"] > 600
    await clock.run_until(at("2027-01-16 00:00:01"))
    assert sensor(house, "price_import").state == "0.1"
    assert sensor(house, "bill_so_far").state == "unknown"
    await clock.run_until(at("2027-01-16 00:11"))
    assert sensor(house, "price_import").attributes["block_is_estimate"] is False
    expected = kwh(house, "2027-01-16", "2027-01-16 00:10")[0] * 0.1
    assert float(sensor(house, "bill_so_far").state) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("start_time", [at("2027-01-15 23:20")])
async def test_the_highest_quarter_hour_outlasts_the_recorders_purge(house, clock):
    await add_tariff(house.hass, house.entry, demand_charges=[{"price": 10}], billing_day=16)
    await clock.run_until(at("2027-01-16 02:01"))
    first = at("2027-01-16").timestamp()
    quarters = [house.sim.home.energy(first + n * 900, first + n * 900 + 900)[0] for n in range(8)]
    before = sensor(house, "bill_so_far").attributes
    assert before["peak_kw"] == pytest.approx(max(quarters) * 4 / 1000, abs=0.25)
    assert before["demand_charge"] == pytest.approx(before["peak_kw"] * 10, abs=0.001)
    assert before["demand_is_estimate"] is False

    await house.hass.services.async_call("recorder", "purge", {"keep_days": 0}, blocking=True)
    await clock.run(5)
    await house.off_for(10)
    await clock.run(5)
    after = sensor(house, "bill_so_far").attributes
    assert (after["peak_kw"], after["demand_is_estimate"]) == (before["peak_kw"], False)


@pytest.mark.parametrize("start_time", [at("2027-01-15 23:20")])
async def test_an_outage_that_is_not_filled_is_spread_and_said_so(home, clock):  # noqa: F811
    home.time_zone = "America/Denver"
    await home.install(history=False)
    await add_tariff(home.hass, home.entry, billing_day=16)
    await clock.run_until(at("2027-01-16 00:57"))
    await home.meter_away_for(5.5 * HOUR)
    await clock.run_until(at("2027-01-16 07:01"))
    bill = sensor(home, "bill_so_far")
    assert float(bill.state) == pytest.approx(
        kwh(home, "2027-01-16", "2027-01-16 07:00")[0] / 10, abs=0.02
    )
    assert bill.attributes["estimated_hours"] == 6
    result = await ask(home.hass, "compare_tariffs", start="2027-01-16 00:00")
    assert (result["hours"], result["missing_hours"]) == (1, 6)


async def test_compare_tariffs(house):
    await begin(house.hass, house.entry, *COLORADO, {})
    span = {"start": "2027-01-14 00:00", "end": "2027-01-15 00:00"}
    net, peak = (
        imported - exported
        for imported, exported in (
            kwh(house, *span.values()),
            kwh(house, "2027-01-14 17:00", "2027-01-14 21:00"),
        )
    )
    prices = {"xcel_co_flat": {"summer_price": 9, "winter_price": 2}}
    result = await ask(house.hass, "compare_tariffs", **span, prices=prices)
    time_of_use = (net - peak) * 0.12718 + peak * 0.31559
    assert {each["tariff"]: each["total"] for each in result["tariffs"]} == pytest.approx(
        {
            "present": time_of_use,
            "xcel_co_tou": time_of_use,
            "xcel_co_flat": net * 2,
            "xcel_mn_standard": net * 0.11364,
        },
        abs=0.011,
    )
    assert [each["region"] for each in result["tariffs"]] == [*["Colorado"] * 3, "Minnesota"]
    assert (result["missing_hours"], result["presets_without_prices"]) == (0, ["xcel_mn_tou"])

    year = await ask(house.hass, "compare_tariffs")
    assert 36 <= year["hours"] <= 48
    assert year["hours"] + year["missing_hours"] == 8760


async def test_the_dashboard_is_set_only_when_asked_and_keeps_its_other_sources(house, clock):
    hass, solar = house.hass, {"type": "solar", "stat_energy_from": "sensor.roof"}
    await (await async_get_manager(hass)).async_update({"energy_sources": [solar]})
    await begin(hass, house.entry, *COLORADO, {})
    assert await sources(house) == [solar]
    hass.config_entries.async_remove_subentry(house.entry, next(iter(house.entry.subentries)))

    await begin(hass, house.entry, *COLORADO, {"set_energy_dashboard": True})
    kept, grid = await sources(house)
    assert kept == solar
    for field, key in (
        ("stat_energy_from", "energy_import"),
        ("stat_energy_to", "energy_export"),
        ("entity_energy_price", "price_import"),
        ("entity_energy_price_export", "price_export"),
        ("stat_rate", "power"),
    ):
        assert grid[field] == sensor(house, key).entity_id
    assert grid["entity_energy_price"] == "sensor.electricity_meter_import_price"
    await clock.run(-time.time() % 300 + 330)
    assert float(hass.states.get(f"{house.id('energy_import')}_cost").state) > 0
    issues = (await async_validate(hass)).as_dict()["energy_sources"][1]
    # These tests' recorder leaves power out.
    assert {name for each in issues for name, _ in each["affected_entities"]} <= {grid["stat_rate"]}


async def test_a_grid_connection_that_is_there_gets_the_prices(house):
    await house.set_prices(number_energy_price=0.25, number_energy_price_export=0.08)
    agreed = {"set_energy_dashboard": True}
    await begin(house.hass, house.entry, {"preset": "custom"}, {"price": 0.1}, {}, agreed)
    [grid] = await sources(house)
    assert grid["entity_energy_price"] == house.id("price_import")
    assert (grid["number_energy_price"], grid["number_energy_price_export"]) == (None, 0.08)


async def test_a_meter_that_was_deleted_and_added_again_can_set_the_dashboard(home, clock):  # noqa: F811
    home.components = ["energy"]
    first = await home.install(history=False)
    await clock.run(150)
    await home.hass.config_entries.async_remove(first.entry_id)
    entry = await home.install(history=False)
    await clock.run(150)
    await begin(home.hass, entry, *COLORADO, {"set_energy_dashboard": True})
    [grid] = await sources(home)
    assert grid["stat_energy_from"] == home.id("energy_import")
    assert home.hass.states.get(grid["entity_energy_price"]).state == "0.12718"


async def test_a_dashboard_that_cannot_be_set_does_not_cost_the_tariff(house, caplog):
    with patch.object(await async_get_manager(house.hass), "async_update", side_effect=TypeError):
        form = await begin(house.hass, house.entry, *COLORADO, {"set_energy_dashboard": True})
    assert form["errors"] == {"base": "dashboard_failed"}
    caplog.clear()
    await answer(house.hass, form, {"set_energy_dashboard": False})
    assert sensor(house, "price_import").state == "0.12718"


async def test_before_the_first_reading_the_dashboard_is_put_off_and_said_so(home, clock):  # noqa: F811
    home.components = ["energy"]
    await home.sim.stop()
    entry = await home.install()
    preview = await begin(home.hass, entry, *COLORADO[:2])
    assert "choose Change tariff" in preview["description_placeholders"]["effect"]
    assert (await answer(home.hass, preview, {}))["type"] == "create_entry"
    await home.sim.start()
    await clock.run(150)
    await begin(home.hass, entry, *COLORADO, {"set_energy_dashboard": True})
    [grid] = await sources(home)
    assert grid["entity_energy_price"] == home.id("price_import")
