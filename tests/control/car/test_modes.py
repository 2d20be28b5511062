"""The modes, the plan, the limit and several chargers."""

import time
from datetime import UTC, datetime

import pytest

from simulator.utility import Utility, der_modes
from tests.tariff.helpers import add_tariff

from .conftest import AMP

# Dear from 11:00 to 12:30, with the test starting at noon.
PEAK = {"name": "Peak", "start": "11:00", "end": "12:30", "price": 0.3}


def today(hour, minute=0):
    return datetime(2027, 6, 7, hour, minute, tzinfo=UTC)


async def test_now_starts_at_once_and_the_minimum_never_waits(garage, clock):
    car = await garage.car(lag=1)
    page = await garage.control(car)
    await clock.run(10)
    assert page.state("charge_mode").state == "solar"
    await page.set(charge_mode="now")
    await clock.run(3)
    assert car.power == 32 * AMP
    await page.set(charge_mode="minimum_solar")
    await clock.run(400)
    assert (car.power, page.status) == (6 * AMP, "charging_minimum")


async def test_cheap_waits_shows_its_plan_and_counts_the_cost(garage, clock, hass):
    await add_tariff(hass, garage.entry, periods=[PEAK])
    car = await garage.car()
    page = await garage.control(car)
    await page.set(ready_by="13:00:00", wanted_energy=2)
    await clock.run(60)
    assert (page.state("charge_mode").state, page.status) == ("cheap", "waiting_for_cheap")
    plan = page.state("charge_plan")
    assert plan.attributes["start_time"] == "2027-06-07 12:30:00"
    asked = {"entity_id": plan.entity_id, "duration": {"hours": 2}}
    found = await hass.services.async_call("calendar", "get_events", asked, True, None, None, True)
    assert [each["end"][11:16] for each in found[plan.entity_id]["events"]] == ["12:45"]
    await clock.run_until(today(12, 35))
    assert (page.status, page.state("charge_plan").state) == ("charging_cheap", "on")
    await clock.run_until(today(12, 50))
    assert (car.power, page.status) == (0, "target_reached")
    assert car.energy == pytest.approx(2, abs=0.05)
    assert float(page.state("session_energy").state) == pytest.approx(car.energy, abs=0.02)
    assert float(page.state("session_cost").state) == 0.2
    assert float(page.state("session_solar_share").state) == 0


async def test_cheap_says_when_it_cannot_make_it_and_goes_on(garage, clock, hass):
    await add_tariff(hass, garage.entry, periods=[PEAK])
    car = await garage.car()
    page = await garage.control(car, ready_by_monday="12:10:00")
    await page.set(wanted_energy=2)
    await clock.run(60)
    assert page.status == "charging_late"
    assert page.state("charge_status").attributes["on_time"] is False
    await clock.run_until(today(12, 20))
    assert page.status == "target_reached"
    assert 2 <= car.energy < 2.1


async def test_cheap_reaches_a_state_of_charge_on_an_old_sensor(garage, clock, hass):
    await add_tariff(hass, garage.entry)
    car = await garage.car("tesla_fleet")
    page = await garage.control(car)
    await page.set(wanted_charge=22)
    await clock.run(1900)
    assert page.status == "target_reached"
    assert 22 <= car.charge < 23.5


@pytest.mark.parametrize(
    ("export", "amps"), [({"export_price": 0.03}, 16), ({"net_metering": True}, 0)]
)
async def test_cheap_takes_surplus_only_where_it_pays(garage, clock, hass, export, amps):
    await add_tariff(hass, garage.entry, periods=[PEAK], **export)
    garage.home.power = -4000
    car = await garage.car()
    page = await garage.control(car)
    await clock.run(200)
    assert car.power == amps * AMP
    if amps:
        assert float(page.state("session_solar_share").state) == 100


@pytest.mark.parametrize("lag", [2, 15])
async def test_the_limit_is_exceeded_for_the_cars_lag_and_two_seconds(garage, clock, lag):
    car, page = await garage.charging(mode="now", home=1500, link={"lag": lag}, import_limit=9600)
    garage.home.power = 6500
    await clock.run(lag + 2)
    for _ in range(60):
        assert garage.home.power <= 9600
        await clock.run(1)
    assert (car.power, page.status) == (11 * AMP, "charging_limited")
    garage.home.power = 9000
    await clock.run(lag + 2)
    assert (car.power, page.status) == (0, "waiting_for_room")


async def test_two_chargers_share_the_surplus_by_priority(garage, clock):
    second, first = await garage.car(lag=3), await garage.car(lag=9)
    await garage.control(second, priority=2, max_current=16)
    await garage.control(first, priority=1, max_current=16)
    for surplus, amps in ((6300, (16, 10)), (3000, (12, 0)), (9000, (16, 16))):
        garage.home.power = -surplus
        await clock.run(420)
        assert (first.power / AMP, second.power / AMP) == amps


async def test_two_chargers_share_the_limit_by_priority(garage, clock):
    second, page = await garage.charging(mode="now", home=500, priority=2, import_limit=11_000)
    first, began = await garage.car(lag=2), time.time()
    await garage.control(first, "now")
    await clock.run(150)
    assert (first.power / AMP, second.power / AMP) == (32, 10)
    assert max(garage.home.power_at(began + at) for at in range(150)) <= 11_000
    garage.home.power = 4000
    await clock.run(150)
    assert (first.power / AMP, second.power, page.status) == (28, 0, "waiting_for_room")


@pytest.mark.parametrize("poll", [5, 60])
async def test_a_home_batterys_discharge_is_not_sunshine(garage, clock, hass, poll):
    hass.states.async_set("sensor.battery", 0, {"unit_of_measurement": "kW"})
    car, _ = await garage.charging(battery_power="sensor.battery")
    for second in range(1, 240):
        discharge = max(car.power - 2500, 0)
        garage.home.power = -2500 - discharge
        if second % poll == 0:
            hass.states.async_set("sensor.battery", discharge / 1000, {"unit_of_measurement": "kW"})
        await clock.run(1)
    assert [value for _, name, value in car.commands if name == "amps"] == [10]


@pytest.mark.parametrize(
    ("signal", "amps", "status"),
    [
        (None, 0, "demand_response"),
        ({"opModConnect": False}, 0, "paused_by_utility"),
        ({"opModImpLimW": 4000}, 13, "charging_limited"),
        ({"opModMaxLimPctWAbsorb": 25}, 8, "charging_limited"),
    ],
    ids=str,
)
async def test_the_meters_own_signals_are_followed(garage, clock, signal, amps, status):
    utility, event = Utility(garage.sim, poll_rate=60), int(time.time()) + 200
    if signal:
        utility.program("DERProgram", assigned=True).der_control(event, 100, der_modes(**signal))
    else:
        utility.program("DemandResponseProgram").load_control(event, 100)
    await garage.hass.config_entries.async_reload(garage.entry.entry_id)
    car, page = await garage.charging(mode="now", home=500)
    await clock.run_until(event + 90)
    assert (car.power, page.status) == (amps * AMP, status)
    await clock.run(90)
    assert car.power == 32 * AMP


@pytest.mark.parametrize(
    ("volts", "amps", "ramp"), [(208, 32, None), (240, 16, None), (240, 16, 1)]
)
async def test_cheap_counts_what_an_unmeasured_car_really_takes(
    garage, clock, hass, volts, amps, ramp
):
    await add_tariff(hass, garage.entry)
    car = await garage.car()
    car.volts, car.car_amps, car.ramp = volts, amps, ramp
    page = await garage.control(car, charger_power=None)
    await page.set(wanted_energy=1)
    await clock.run(1100)
    assert page.status == "target_reached"
    assert car.energy == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize(
    "form", [{}, {"charger_power": None, "battery_power": "sensor.battery"}], ids=str
)
async def test_a_start_that_a_battery_hides_from_the_meter_still_counts(garage, clock, hass, form):
    hass.states.async_set("sensor.battery", 0, {"unit_of_measurement": "W"})
    car = await garage.car(lag=0, poll=5)
    page = await garage.control(car, **form)
    await clock.run(10)
    car.listeners.append(lambda: setattr(garage.home, "power", 500 - car.amps * AMP * car.enabled))
    await page.set(charge_mode="now")
    for _ in range(20):
        await clock.run(5)
        assert page.status in ("starting", "charging")
    assert page.status == "charging"


async def test_without_a_plug_each_ready_by_begins_a_new_session(garage, clock, hass):
    await add_tariff(hass, garage.entry)
    heater = await garage.car("relay")
    page = await garage.control(heater, charger_switch="switch.car_relay", max_current=16)
    await page.set(ready_by="12:10:00", wanted_energy=0.25)
    await clock.run_until(today(12, 9))
    assert (page.status, heater.energy) == ("target_reached", pytest.approx(0.25, abs=0.03))
    await clock.run_until(today(12, 16))
    assert (page.status, heater.energy) == ("target_reached", pytest.approx(0.5, abs=0.06))
