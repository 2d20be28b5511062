"""Reloads, restarts, a meter that is away, and what the meter has to bear."""

import time
from unittest.mock import patch

import pytest
from homeassistant.config_entries import ConfigEntryDisabler
from homeassistant.const import EVENT_STATE_CHANGED
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers import entity_registry as er
from homeassistant.setup import async_setup_component
from pytest_homeassistant_custom_component.common import async_capture_events

from custom_components.sep2_meter.control.car.subentries import Cars
from custom_components.sep2_meter.diagnostics import async_get_config_entry_diagnostics
from simulator.cars.owner import filled_in
from simulator.controlled import ev_automation
from tests.helpers import entity_id

from .conftest import AMP


async def save_options(hass, entry, **options):
    step = await hass.config_entries.options.async_init(entry.entry_id)
    await hass.config_entries.options.async_configure(step["flow_id"], options)


def stops(car):
    return [each for each in car.commands if each[1:] == ("enabled", 0)]


@pytest.mark.parametrize("shape", ["peblar", "easee"])
@pytest.mark.parametrize("limit", [0, 9000])
async def test_saving_options_or_editing_stops_no_car(garage, clock, hass, shape, limit):
    car, page = await garage.charging(shape, mode="minimum_solar", import_limit=limit)
    await page.set(wanted_energy=12, ready_by="06:15:00")
    car.commands.clear()
    await save_options(hass, garage.entry, power_interval=10)
    await clock.run(30)
    await hass.config_entries.async_reload(garage.entry.entry_id)
    await clock.run(70)
    assert car.commands == []
    step = await garage.entry.start_subentry_reconfigure_flow(hass, page.subentry_id)
    answer = filled_in(step["data_schema"], {"max_current": 10})
    await hass.config_entries.subentries.async_configure(step["flow_id"], answer)
    await clock.run(100)
    assert (car.power, stops(car)) == (10 * AMP, [])
    kept = [page.state(key).state for key in ("charge_mode", "wanted_energy", "ready_by")]
    assert kept == ["minimum_solar", "12.0", "06:15:00"]
    assert float(page.state("session_energy").state) == pytest.approx(car.energy, abs=0.08)


async def test_what_the_owner_did_outlasts_a_reload(garage, clock, hass):
    car, page = await garage.charging()
    await garage.call("number.car_charge_current_limit", "set_value", value=20)
    await clock.run(5)
    await hass.config_entries.async_reload(garage.entry.entry_id)
    await clock.run(100)
    assert (car.power, page.status) == (20 * AMP, "manual")


@pytest.mark.parametrize(("limit", "enabled"), [(0, True), (9000, False)])
async def test_only_a_limit_stops_the_car_at_shutdown(garage, hass, hass_storage, limit, enabled):
    car, page = await garage.charging(import_limit=limit)
    await hass.async_stop()
    assert car.enabled is enabled
    record = hass_storage[f"sep2_meter.{garage.entry.entry_id}.control"]["data"][page.subentry_id]
    assert record["session"]["energy"] > 0


@pytest.mark.parametrize(
    ("mode", "form", "amps", "status"),
    [
        ("solar", {}, 0, "no_reading"),
        ("solar", {"safe_state": "hold"}, 16, "no_reading"),
        ("now", {}, 32, "charging"),
        ("now", {"import_limit": 9000, "safe_state": "minimum"}, 6, "no_reading"),
    ],
    ids=str,
)
async def test_the_safe_state_is_for_what_needs_the_meter(garage, clock, mode, form, amps, status):
    car, page = await garage.charging(mode=mode, **form)
    await garage.sim.stop()
    await clock.run(40)
    assert (car.power, page.status) == (amps * AMP, status)
    await garage.sim.start()


async def requests_in_a_minute(garage, clock):
    before = len(garage.sim.requests)
    await clock.run(60)
    return len(garage.sim.requests) - before


async def test_power_is_read_every_second_only_while_steering(garage, clock, hass):
    _, page = await garage.charging()
    garage.home.power = lambda at: -4000 - at % 7
    changes = async_capture_events(hass, EVENT_STATE_CHANGED)
    assert 60 <= await requests_in_a_minute(garage, clock) <= 65
    power = entity_id(hass, garage.entry, "power")
    assert sum(each.data["entity_id"] == power for each in changes) == 12
    await page.set(charge_mode="now")
    assert await requests_in_a_minute(garage, clock) <= 17


@pytest.mark.parametrize("reason", ["strain", "option"])
async def test_the_fast_readings_stop(garage, clock, hass, reason):
    car, _ = await garage.charging()
    if reason == "strain":
        garage.sim.latency = 0.9
    else:
        await save_options(hass, garage.entry, fast_power=False)
    await clock.run(100)
    assert await requests_in_a_minute(garage, clock) <= 17
    assert car.power == 16 * AMP


async def test_a_controller_has_a_device_and_goes_without_a_trace(garage, clock, hass):
    car, page = await garage.charging()
    devices = dr.async_get(hass)
    ours = devices.async_get_device_by_identifier(
        ("sep2_meter", page.subentry_id), garage.entry.entry_id
    )
    assert devices.async_get(ours.via_device_id).name == "Electricity meter"
    hass.config_entries.async_remove_subentry(garage.entry, page.subentry_id)
    car.commands.clear()
    garage.home.power = 0
    await clock.run(100)
    assert (devices.async_get(ours.id), car.commands) == (None, [])


async def test_a_reload_does_not_stop_the_blueprints_car_either(garage, clock, hass):
    car, garage.home.power = await garage.car(), -4000
    automation = ev_automation(
        entity_id(hass, garage.entry, "power"),
        charger_current="number.car_charge_current_limit",
        charger_switch="switch.car_charge",
    )
    await async_setup_component(hass, "automation", {"automation": automation})
    await clock.run(120)
    await hass.config_entries.async_reload(garage.entry.entry_id)
    await clock.run(60)
    assert (car.power, stops(car)) == (16 * AMP, [])
    await garage.call("automation.ev_charging", "turn_off")


async def test_adding_and_editing_leave_the_meter_alone(garage, clock, hass):
    changes = async_capture_events(hass, EVENT_STATE_CHANGED)
    _, page = await garage.charging()
    subentry = garage.entry.subentries[page.subentry_id]
    hass.config_entries.async_update_subentry(garage.entry, subentry, title="Garage")
    await clock.run(10)
    power = entity_id(hass, garage.entry, "power")
    states = [each.data["new_state"] for each in changes if each.data["entity_id"] == power]
    assert "unavailable" not in {each.state for each in states}
    assert (page.state("charge_status").name, page.status) == (
        "Garage Charge status",
        "charging_solar",
    )


async def test_a_renamed_entity_is_followed_into_actions_too(garage, clock, hass):
    car, _ = await garage.charging("emporia_vue")
    er.async_get(hass).async_update_entity("switch.car_charger", new_entity_id="switch.garage")
    garage.home.power = -6000
    await clock.run(100)
    assert car.power == 25 * AMP
    (report,) = (await async_get_config_entry_diagnostics(hass, garage.entry))[
        "controllers"
    ].values()
    assert report["settings"]["charger_switch"] == "switch.garage"
    assert report["settings"]["current_action"] == "…"
    assert report["record"]["watts"] == 25 * AMP


async def test_a_stored_record_carries_on(garage, clock, hass, hass_storage):
    """Never edit this record: a new format gets one of its own."""
    now = time.time()
    record = {
        "mode": "cheap",
        "ready_by": "12:30:00",
        "wanted_energy": 10,
        "wanted_charge": 80,
        "plugged_in": True,
        "override": None,
        "session": {
            "began": now - 5000,
            "energy": 9.8,
            "solar": 4.9,
            "cost": 1.25,
            "deadline": now + 1700,
            "charge": None,
            "energy_at_charge": 0.0,
            "over": False,
        },
        "watts": 3840.0,
        "switch": 0.0,
        "starts": [now - 4000],
        "commands_today": ["2027-06-07", 12],
        "lags": [[4.0, 5.0]],
        "gain": 1.0,
        "fastest": None,
    }
    car = await garage.car()
    page = await garage.control(car, "off")
    await hass.config_entries.async_unload(garage.entry.entry_id)
    key = f"sep2_meter.{garage.entry.entry_id}.control"
    hass_storage[key] = {"version": 1, "key": key, "data": {page.subentry_id: record}}
    await hass.config_entries.async_setup(garage.entry.entry_id)
    await clock.run(300)
    assert page.status == "target_reached"
    assert 0.2 <= car.energy < 0.3
    assert float(page.state("session_solar_share").state) == 49


@pytest.mark.parametrize(("end", "released"), [("reload", 0), ("disable", 1), ("remove", 1)])
async def test_devices_are_released_only_when_the_meter_goes(garage, hass, end, released):
    await garage.control(await garage.car())
    entries, entry_id = hass.config_entries, garage.entry.entry_id
    with patch.object(Cars, "async_release", autospec=True) as release:
        if end == "disable":
            await entries.async_set_disabled_by(entry_id, ConfigEntryDisabler.USER)
        else:
            await (entries.async_reload if end == "reload" else entries.async_remove)(entry_id)
    assert release.await_count == released
