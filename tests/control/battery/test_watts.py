"""A battery that takes watts, as a subentry. The blueprint's tests cover the rest of its rules."""

import asyncio

import pytest

from benchmark.battery import load_steps
from simulator.cars import add_car
from simulator.cars.owner import add_charger


def near(watts):
    return pytest.approx(watts, abs=100)


@pytest.mark.parametrize("lag", [2, 15])
async def test_a_load_step_is_covered_within_the_lag_and_three_seconds(cellar, lag):
    assert max(await load_steps(cellar, lag, 4, lag)) <= lag + 3


async def test_the_modes(cellar):
    battery, page = await cellar.by_watts()
    for mode, status, power in (
        ("auto", "following", -1500),
        ("hold", "holding", 0),
        ("charge", "charging", 4850),
        ("off", "off", 0),
    ):
        await page.set(battery_mode=mode)
        await asyncio.sleep(90)
        assert (page.status, battery.power) == (status, near(power))
    await cellar.call("number.battery_setpoint", "set_value", value=700)
    await asyncio.sleep(60)
    assert (page.status, battery.settings["setpoint"]) == ("off", 700)


@pytest.mark.parametrize(("keep_alive", "repeats"), [(0, 0), (20, 6)])
async def test_the_setting_is_repeated_only_if_wanted(cellar, keep_alive, repeats):
    battery, _ = await cellar.by_watts(keep_alive=keep_alive)
    await asyncio.sleep(90)
    battery.commands.clear()
    await asyncio.sleep(125)
    assert len(battery.commands) == repeats
    assert len(set(battery.commands)) <= 1


async def test_it_covers_the_home_but_not_the_meters_car(cellar, hass):
    battery, _ = await cellar.by_watts()
    cellar.devices.append(car := await add_car(hass, cellar.home, "peblar"))
    await (await add_charger(hass, cellar.entry, car.device_id)).set(charge_mode="now")
    await asyncio.sleep(180)
    assert (car.power > 3000, battery.power) == (True, near(-1500))


async def test_a_setting_by_hand_wins(cellar):
    battery, page = await cellar.by_watts()
    await cellar.call("number.battery_setpoint", "set_value", value=700)
    await asyncio.sleep(90)
    assert (page.status, battery.settings["setpoint"]) == ("manual", 700)
    await page.set(battery_mode="auto")
    await asyncio.sleep(90)
    assert cellar.home.power == near(0)


async def test_it_is_at_rest_once_it_is_removed(cellar, hass):
    battery, page = await cellar.by_watts()
    await asyncio.sleep(70)
    assert battery.power < -1000
    hass.config_entries.async_remove_subentry(cellar.entry, page.subentry_id)
    await asyncio.sleep(10)
    assert battery.power == 0


@pytest.mark.parametrize(("charge", "quick"), [(50, True), (5, False)])
async def test_power_is_read_every_second_only_while_it_can_follow(cellar, sim, charge, quick):
    battery, _ = await cellar.by_watts()
    battery.state_of_charge = charge
    await asyncio.sleep(90)
    sim.log_requests = True
    await asyncio.sleep(60)
    assert 50 < len(sim.requests) <= 65 if quick else len(sim.requests) < 20
