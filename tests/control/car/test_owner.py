"""A car that is away, full, or in its owner's hands."""

import time

import pytest

from .conftest import AMP


async def test_a_car_at_a_public_charger_gets_no_command(garage, clock):
    car = await garage.car("tesla_fleet", poll=10)
    car.plug(True, at_home=False)
    await clock.run(20)
    page = await garage.control(car, import_limit=2000)
    for mode in ("solar", "now", "off"):
        await page.set(charge_mode=mode)
        await clock.run(100)
    assert (car.commands, page.status) == ([], "away")
    assert page.state("session_energy").state == "unknown"


@pytest.mark.parametrize("shape", ["tesla_fleet", "chargepoint"])
async def test_a_car_that_starts_by_itself_is_not_taken_for_its_owner(garage, clock, shape):
    car = await garage.car(shape, poll=60)
    car.plug(False)
    await clock.run(70)
    page = await garage.control(car)
    await clock.run(100)
    car.plug(True)
    await clock.run(500)
    assert (car.power, page.status) == (0, "waiting_for_surplus")


async def test_a_full_car_is_left_alone(garage, clock):
    car, page = await garage.charging("tesla_fleet", link={"poll": 60})
    car.limit = car.charge
    await clock.run(130)
    car.commands.clear()
    for watts in (-8000, 500):
        garage.home.power = watts
        await clock.run(400)
    assert (car.commands, page.status) == ([], "full")


@pytest.mark.parametrize("form", [{}, {"charger_power": None}], ids=["measured", "unmeasured"])
async def test_a_car_that_takes_nothing_is_not_called_charging(garage, clock, form):
    car = await garage.car()
    car.car_amps, garage.home.power = 0, -3000
    page = await garage.control(car, **form)
    await clock.run(300)
    assert page.status == "not_drawing"
    assert float(page.state("session_energy").state) < 0.05
    car.commands.clear()
    await clock.run(300)
    assert car.commands == []
    car.car_amps = 32
    await clock.run(100)
    assert (car.power, page.status) == (12 * AMP, "charging_solar")


@pytest.mark.parametrize("shape", ["peblar", "tesla_fleet", "emporia_vue", "chargepoint"])
@pytest.mark.parametrize("until", ["unplugged", "mode"])
async def test_a_start_in_the_makers_app_wins(garage, clock, shape, until):
    car = await garage.car(shape, poll=30)
    page = await garage.control(car)
    await clock.run(700)
    car.commands.clear()
    car.by_hand("enabled", 1)
    await clock.run(500)
    assert (car.power, car.commands, page.status) == (16 * AMP, [], "manual")
    if until == "mode":
        await page.set(charge_mode="solar")
    else:
        car.plug(False)
        await clock.run(100)
        car.plug(True)
    await clock.run(450)
    assert (car.power, page.status) == (0, "waiting_for_surplus")


async def test_a_start_right_after_the_controllers_stop_wins(garage, clock):
    car, page = await garage.charging("tesla_fleet")
    await page.set(charge_mode="off")
    await clock.run(3)
    await garage.call("switch.car_charge_state_user_charge_enable_request", "turn_on")
    await clock.run(700)
    assert (car.power, page.status) == (16 * AMP, "manual")


@pytest.mark.parametrize("poll", [5, 3600], ids=["polled", "pushed"])
async def test_the_meter_tells_a_start_in_the_app_from_a_lost_stop(garage, clock, poll):
    car, page = await garage.charging(link={"poll": poll}, charger_power=None)
    await page.set(charge_mode="off")
    await clock.run(60)
    car.by_hand("enabled", 1)
    car.push()
    await clock.run(200)
    assert (car.power, page.status) == (16 * AMP, "manual")


@pytest.mark.parametrize("link", [{"poll": 60, "delay": 600}, {"losses": 0.3}], ids=str)
async def test_an_old_or_lost_setting_is_not_taken_for_the_owner(garage, clock, link):
    car, page = await garage.charging("tesla_fleet", link=link)
    for surplus in (6000, 2500, 7000, 3000, 5000, 7500, 2000):
        garage.home.power = -surplus
        await clock.run(300)
        assert page.status.startswith("charging")
    await clock.run(700)
    assert car.power == 8 * AMP


async def test_a_pressed_button_wins(garage, clock):
    car, page = await garage.charging("chargepoint")
    await garage.call("button.car_stop_charging_session", "press")
    await clock.run(400)
    assert (car.power, page.status) == (0, "stopped_by_hand")


async def test_a_current_set_by_hand_yields_only_to_the_limit_and_comes_back(garage, clock):
    car, page = await garage.charging(import_limit=7000)
    await garage.call("number.car_charge_current_limit", "set_value", value=40)
    await clock.run(100)
    assert (car.power, page.status) == (40 * AMP, "manual")
    await garage.call("number.car_charge_current_limit", "set_value", value=24)
    garage.home.power = 3000
    await clock.run(100)
    assert (car.power, page.status) == (15 * AMP, "charging_limited")
    garage.home.power = 500
    await clock.run(400)
    assert (car.power, page.status) == (24 * AMP, "manual")


async def test_a_current_set_while_waiting_is_kept_for_the_start(garage, clock):
    car = await garage.car()
    await garage.control(car)
    await clock.run(30)
    await garage.call("number.car_charge_current_limit", "set_value", value=10)
    garage.home.power = -6000
    await clock.run(100)
    assert car.power == 10 * AMP


async def test_without_a_plug_sensor_the_owners_word_lapses(garage, clock):
    car = await garage.car()
    page = await garage.control(car, plugged_in=None)
    await clock.run(10)
    await garage.call("switch.car_charge", "turn_on")
    await clock.run(400)
    assert page.status == "manual"
    clock.set_wall(time.time() + 12 * 3600)
    await clock.run(400)
    assert (car.power, page.status) == (0, "waiting_for_surplus")
