"""A battery that regulates itself."""

import asyncio
import time
from copy import deepcopy
from datetime import UTC, datetime

import pytest
from homeassistant.config_entries import ConfigEntryDisabler

from simulator.batteries import BATTERY_SHAPES, control_battery
from simulator.cars import add_car
from simulator.cars.owner import add_charger
from simulator.utility import Utility

STRATEGY = "select.battery_battery_group_mode"


@pytest.mark.parametrize("domain", BATTERY_SHAPES)
async def test_a_known_device_is_held_charged_and_handed_back(cellar, domain):
    battery, page = await cellar.controlled(domain)
    await asyncio.sleep(60)
    assert (page.status, battery.power, battery.commands) == ("normal", -1500, [])
    for mode, status, power in (("hold", "holding", 0), ("charge", "charging", 5000)):
        await page.set(battery_mode=mode)
        await asyncio.sleep(110)
        assert (page.status, battery.power) == (status, power)
    await page.set(battery_mode="off")
    await asyncio.sleep(110)
    assert (page.status, battery.power, battery.as_delivered) == ("off", -1500, True)


@pytest.mark.parametrize("start_time", [datetime(2027, 6, 7, 14, tzinfo=UTC)])
async def test_it_is_charged_for_the_peak_with_a_few_commands(cellar, clock, start_time):
    await cellar.tariff()
    battery = await cellar.battery(tick=30, poll=60)
    battery.state_of_charge = 15
    page = await control_battery(cellar.hass, cellar.entry, battery.device_id)
    await clock.run_until(start_time.replace(hour=16, minute=59))
    assert battery.state_of_charge > 65
    assert page.status in ("saving", "charging_cheap")
    await clock.run(150)
    assert (page.status, battery.power) == ("normal", -1500)
    assert len(battery.commands) <= 4


@pytest.mark.parametrize(("form", "held"), [({}, True), ({"discharge_into_car": True}, False)])
async def test_it_is_held_while_a_car_charges_from_the_grid(cellar, hass, form, held):
    battery, page = await cellar.controlled(**form)
    cellar.devices.append(car := await add_car(hass, cellar.home, "peblar"))
    charger = await add_charger(hass, cellar.entry, car.device_id)
    await charger.set(charge_mode="now")
    await asyncio.sleep(60)
    assert car.power > 3000
    assert (page.status, battery.power) == (("holding_for_car", 0) if held else ("normal", -5000))
    await charger.set(charge_mode="off")
    await asyncio.sleep(200)
    assert (page.status, battery.power) == ("normal", -1500)


@pytest.mark.parametrize(("on", "off", "unit"), [("on", "off", None), (7.2, 0.01, "kW")])
async def test_another_cars_entity_holds_it_too(cellar, hass, on, off, unit):
    battery, _ = await cellar.controlled(car_charging="sensor.car")
    for state, power in ((on, 0), (off, -1500)):
        hass.states.async_set("sensor.car", state, {"unit_of_measurement": unit})
        await asyncio.sleep(150)
        assert battery.power == power


@pytest.mark.parametrize("end", ["stop", "remove", "disable", "delete the meter"])
async def test_it_is_always_handed_back(cellar, hass, end):
    battery, page = await cellar.controlled("tesla_fleet", "charge")
    entries, entry = hass.config_entries, cellar.entry
    assert not battery.as_delivered
    if end == "stop":
        await hass.async_stop()
    elif end == "remove":
        entries.async_remove_subentry(entry, page.subentry_id)
        await asyncio.sleep(5)
    elif end == "disable":
        await entries.async_set_disabled_by(entry.entry_id, ConfigEntryDisabler.USER)
    else:
        await entries.async_remove(entry.entry_id)
    assert battery.as_delivered


async def test_it_is_handed_back_after_a_crash(cellar, hass, hass_storage):
    battery, page = await cellar.controlled(car_charging="switch.car")
    on_disk, command = [], battery.command

    async def noting(*args):
        on_disk.append(deepcopy(hass_storage))
        await command(*args)

    battery.command = noting
    hass.states.async_set("switch.car", "on")
    await asyncio.sleep(10)
    await hass.config_entries.async_unload(cellar.entry.entry_id)
    # As if the power had failed just as the first command left.
    hass_storage.update(on_disk[0])
    battery.set_in_app("battery_group_mode", "zero_charge_only")
    hass.states.async_set("switch.car", "off")
    await cellar.sim.stop()
    await hass.config_entries.async_setup(cellar.entry.entry_id)
    await asyncio.sleep(20)
    assert (page.status, battery.as_delivered) == ("normal", True)


async def test_the_mode_outlasts_a_reload(cellar, hass):
    battery, page = await cellar.controlled(mode="hold")
    await hass.config_entries.async_reload(cellar.entry.entry_id)
    await asyncio.sleep(20)
    assert (page.status, battery.power) == ("holding", 0)


async def test_commands_that_hang_and_fail_are_repeated_slowly(cellar):
    battery, page = await cellar.controlled(mode="hold", shape={"failures": 1})
    await asyncio.sleep(900)
    assert page.status == "not_responding"
    assert "did not answer" in page.state("battery_status").attributes["error"]
    assert 3 <= len(battery.commands) <= 8
    battery.shape = BATTERY_SHAPES["homewizard"]
    await asyncio.sleep(340)
    assert (page.status, battery.power) == ("holding", 0)


async def test_a_battery_that_is_away_is_told_when_it_is_back(cellar):
    battery, page = await cellar.controlled(mode="hold")
    battery.available = False
    battery.report()
    await page.set(battery_mode="auto")
    await asyncio.sleep(60)
    assert (page.status, battery.as_delivered) == ("unreachable", False)
    battery.available = True
    await asyncio.sleep(60)
    assert (page.status, battery.as_delivered) == ("normal", True)


async def test_firmware_that_ignores_commands_is_found_out(cellar):
    cellar.home.power = 4000
    battery, page = await cellar.controlled("enphase_envoy", "hold", {"ignores": True, "tick": 30})
    await asyncio.sleep(3000)
    assert page.status == "not_responding"
    assert len(battery.commands) <= 8


@pytest.mark.parametrize("where", ["Home Assistant", "the app"])
async def test_what_the_owner_sets_wins_until_a_mode_is_chosen(cellar, hass, where):
    battery, page = await cellar.controlled(car_charging="switch.car", shape={"poll": 60})
    if where == "the app":
        await asyncio.sleep(1300)
        battery.set_in_app("battery_group_mode", "to_full")
    else:
        await cellar.call(STRATEGY, "select_option", option="to_full")
    await asyncio.sleep(70)
    hass.states.async_set("switch.car", "on")
    await hass.config_entries.async_reload(cellar.entry.entry_id)
    await asyncio.sleep(60)
    assert (page.status, battery.power) == ("manual", 5000)
    await page.set(battery_mode="auto")
    await asyncio.sleep(20)
    assert (page.status, battery.power) == ("holding_for_car", 0)


@pytest.mark.parametrize(
    ("form", "state", "status", "power"),
    [
        ({"pause_entities": ["switch.x"]}, "on", "paused", -1500),
        ({"utility_permits": ["binary_sensor.x"]}, "off", "paused_by_utility", 0),
        ({"utility_load_limit": "sensor.x"}, 2000, "paused_by_utility", 0),
        ({"utility_import_limit": "sensor.x"}, 6000, "import_limit", 0),
        ({"utility_import_limit": "sensor.x"}, 7000, "charging", 5000),
        ({"utility_import_limit": "sensor.x"}, "unavailable", "signal_lost", -1500),
        ({"max_soc": 60}, 0, "full", 0),
    ],
)
async def test_what_stands_in_the_way_of_charging(cellar, hass, form, state, status, power):
    for domain in ("switch", "binary_sensor", "sensor"):
        hass.states.async_set(f"{domain}.x", state, {"unit_of_measurement": "W"})
    battery, page = await cellar.controlled(mode="hold", **form)
    await page.set(battery_mode="charge")
    await asyncio.sleep(100)
    assert (page.status, battery.power) == (status, power)


async def test_a_servers_prices_and_demand_response(cellar, hass, sim):
    utility, now = Utility(sim, poll_rate=60), sim.now()
    tariff = utility.program("TariffProfile")
    tariff.price(now - 60, 7260, 0.1)
    tariff.price(now + 7200, 4 * 3600, 0.4)
    utility.program("DemandResponseProgram").load_control(now + 200, 100)
    await hass.config_entries.async_reload(cellar.entry.entry_id)
    await asyncio.sleep(60)
    battery, page = await cellar.controlled()
    await asyncio.sleep(60)
    assert (page.status, battery.as_delivered) in (("saving", False), ("charging_cheap", False))
    await asyncio.sleep(130)
    assert (page.status, battery.power) == ("demand_response", -1500)
    tariff.events.clear()
    await asyncio.sleep(150)
    for _ in range(30):
        assert (page.status, battery.power) == ("no_price", -1500)
        await asyncio.sleep(5)


async def test_charging_stops_when_the_home_needs_the_room(cellar):
    battery, page = await cellar.controlled(mode="charge", import_limit=8000)
    assert battery.power == 5000
    cellar.home.power, began = 4000, time.time()
    while battery.power:  # noqa: ASYNC110
        await asyncio.sleep(1)
    assert (page.status, time.time() - began < 75) == ("import_limit", True)
