"""Every known integration, from the dialog to the car."""

from itertools import pairwise

import pytest

from simulator.cars import SHAPES
from simulator.cars.owner import add_charger

from .conftest import AMP


@pytest.mark.parametrize("shape", [each for each in SHAPES if each != "relay"])
async def test_a_picked_device_follows_the_sun_stops_and_knows_its_plug(garage, clock, shape):
    car, page = await garage.charging(shape)
    await clock.run(200)
    assert (car.power, page.status) == (16 * AMP, "charging_solar")
    garage.home.power = -6000
    await clock.run(220)
    assert (car.power, page.status) == (25 * AMP, "charging_solar")
    await page.set(charge_mode="off")
    await clock.run(30)
    assert (car.power, page.status) == (0, "off")
    car.plug(False)
    await clock.run(car.link.poll + 5)
    assert page.status == "unplugged"


async def test_a_water_heater_only_switches(garage, clock):
    heater = await garage.car("relay")
    page = await garage.control(heater, charger_switch="switch.car_relay", max_current=16)
    garage.home.power = -3500
    await clock.run(120)
    assert (heater.power, page.status) == (0, "waiting_for_surplus")
    garage.home.power = -4000
    await clock.run(400)
    assert heater.power == 16 * AMP
    garage.home.power = -1000
    await clock.run(320)
    assert [each[1:] for each in heater.commands] == [("enabled", 1), ("enabled", 0)]


async def test_the_users_own_states_mean_yes(garage, clock, hass):
    hass.states.async_set("sensor.cable", "B2")
    car = await garage.car()
    states = {"plugged_in": "sensor.cable", "plugged_in_states": ["c"]}
    page = await garage.control(car, "now", **states)
    await clock.run(30)
    assert (car.commands, page.status) == ([], "unplugged")
    hass.states.async_set("sensor.cable", "C")
    await clock.run(10)
    assert car.power == 32 * AMP


@pytest.mark.parametrize("link", [{"poll": 600}, {"poll": 60, "delay": 600}, {"hang": 30}], ids=str)
async def test_a_stale_or_slow_cloud_car_does_not_hunt(garage, clock, link):
    car, _ = await garage.charging("tesla_fleet", home=-5000, link=link | {"failures": 0.1})
    await clock.run(1500)
    assert car.power == 20 * AMP
    assert len(car.commands) <= 3


async def test_a_command_that_was_shown_but_lost_is_sent_again(garage, clock):
    car, page = await garage.charging("wallbox")
    car.link.losses = 1
    await page.set(charge_mode="off")
    await clock.run(5)
    car.link.losses = 0
    await clock.run(130)
    assert (car.power, page.status) == (0, "off")


async def test_a_device_that_hangs_or_raises_is_reported_and_tried_slowly(garage, clock):
    car, page = await garage.charging()
    car.link.failures, garage.home.power = 1, -6000
    await clock.run(300)
    assert page.status == "not_responding"
    assert page.state("charge_status").attributes["error"] == "The cloud did not answer"
    car.link.hang = 3600
    await clock.run(400)
    assert len(car.commands) <= 9
    car.link.failures = car.link.hang = 0
    await clock.run(360)
    assert (car.power, page.status) == (25 * AMP, "charging_solar")


async def test_commands_keep_their_distance_and_their_allowance(garage, clock):
    car, page = await garage.charging("tesla_fleet", command_interval=45, daily_commands=8)
    for watts in (-7500, -2000) * 5:
        garage.home.power = watts
        await clock.run(200)
    times = [at for at, _, _ in car.commands]
    assert 5 <= len(times) <= 8
    assert min(b - a for a, b in pairwise(times[1:])) >= 45
    await page.set(charge_mode="off")
    await clock.run(15)
    assert car.power == 0


async def test_cloud_entities_that_are_picked_by_hand_get_their_pace(garage, hass):
    await garage.car("wallbox")
    picked = {
        "charger_current": "number.car_maximum_charging_current",
        "charger_switch": "switch.car_pause_resume",
    }
    page = await add_charger(hass, garage.entry, None, **picked)
    assert garage.entry.subentries[page.subentry_id].data["command_interval"] == 90


async def test_a_cars_controls_that_are_picked_by_hand_bring_its_whereabouts(garage, hass):
    await garage.car("tesla_fleet")
    picked = {"charger_current": "number.car_charge_state_charge_current_request"}
    page = await add_charger(hass, garage.entry, None, **picked)
    data = garage.entry.subentries[page.subentry_id].data
    assert (data["at_home"], data["daily_commands"]) == ("device_tracker.car_location", 150)
