"""The server hears what the user has entered and what the battery controller knows, and no more."""

import pytest

from custom_components.sep2_meter.diagnostics import async_get_config_entry_diagnostics
from simulator import NO_METERING
from simulator.batteries import control_battery
from simulator.csipaus import CsipAusServer
from simulator.der_information import DerInformation
from tests.helpers import add_meter, repairs

from .reporting import choose, show, writes

NAME = "der_information"
SOLAR = {NAME: True, "der_kind": "solar", "der_power": 40_000, "der_ramp_rate": 0.27}
BATTERY = SOLAR | {"der_kind": "battery", "der_power": 5000, "der_charge_power": 4000}
LEVEL = {"state_of_charge": "sensor.level"}


@pytest.fixture
def table():
    return NO_METERING


@pytest.fixture
def server(integration, sim, caplog):
    yield DerInformation(sim, CsipAusServer(sim))
    assert [each for each in caplog.get_records("call") if each.levelname == "ERROR"] == []


def said(server, name):
    return {key: each for key, each in server.values(name).items() if not key.endswith("Time")}


async def test_only_what_was_entered_is_reported(hass, clock, sim, server):
    entry = await add_meter(hass, sim)
    assert not [each for each in sim.requests if each.path.startswith(server.path)]
    assert await choose(hass, clock, entry, NAME, **SOLAR) is None
    await clock.run(130)
    assert said(server, "DERCapability") == {
        "modesSupported": "00000000",
        "rtgMaxW": 40_000,
        "type": "4",
        "doeModesSupported": "00",
    }
    assert (said(server, "DERSettings")["setGradW"], len(writes(sim))) == ("27", 2)

    await choose(hass, clock, entry, NAME, **SOLAR, der_controls=["export_limit", "der_connect"])
    settings = said(server, "DERSettings")
    assert (settings["modesEnabled"], settings["doeModesEnabled"]) == ("00000004", "01")
    shown = (await async_get_config_entry_diagnostics(hass, entry))["function_sets"][NAME]
    assert shown["sent"].keys() == {"DERCapability", "DERSettings"}

    sim.requests.clear()
    await choose(hass, clock, entry, NAME, der_information=False)
    await clock.run(130)
    assert writes(sim) == []


async def test_the_status_follows_the_sensors_and_drops_the_stale(hass, clock, sim, server):
    show(hass, level="55.5 %", battery="2 kW")
    hass.states.async_set("switch.inverter", "on")
    sensors = {"der_state_of_charge": "sensor.level", "der_battery_power": "sensor.battery"}
    sensors |= dict.fromkeys(("der_connected", "der_operating"), "switch.inverter")
    await add_meter(hass, sim, options=BATTERY | sensors | {"der_positive_charging": True})
    connected = {"genConnectStatus": "07", "storConnectStatus": "07", "operationalModeStatus": "2"}
    charge = {"stateOfChargeStatus": "5550"}
    assert said(server, "DERStatus") == connected | charge | {"storageModeStatus": "0"}
    assert said(server, "DERAvailability") == {"reserveChargePercent": "5000"}

    await clock.run(420)
    assert (said(server, "DERStatus"), said(server, "DERAvailability")) == (connected | charge, {})
    show(hass, level="unavailable")
    hass.states.async_set("switch.inverter", "unavailable")
    await clock.run(11)
    assert said(server, "DERStatus") == {}


@pytest.mark.parametrize(("kind", "limits"), [("battery", "0F"), ("solar_and_battery", "00")])
async def test_a_controllers_limits_count_while_it_steers(hass, clock, sim, server, kind, limits):
    show(hass, level="60 %")
    hass.states.async_set("number.set", "0", {"min": -5000, "max": 5000, "step": 1})
    entry = await add_meter(hass, sim, options=BATTERY | {"der_kind": kind})
    page = await control_battery(
        hass, entry, None, **LEVEL, setpoint="number.set", max_charge_power=3000
    )
    await clock.run(70)
    settings = said(server, "DERSettings")
    assert (settings["setMaxChargeRateW"], settings["doeModesEnabled"]) == (3000, limits)
    assert "setMaxWh" not in settings
    assert said(server, "DERStatus") == {"stateOfChargeStatus": "6000"}

    await page.set(battery_mode="off")
    await clock.run(70)
    settings = said(server, "DERSettings")
    assert (settings["setMaxChargeRateW"], settings["doeModesEnabled"]) == (4000, "00")
    assert said(server, "DERCapability")["doeModesSupported"] == limits


async def test_a_battery_that_takes_modes_gives_its_capacity(hass, clock, sim, server):
    show(hass, level="60 %")
    entry = await add_meter(hass, sim, options=BATTERY | {"der_reserve": 20})
    actions = {f"{each}_action": [{"event": each}] for each in ("normal", "hold")}
    await control_battery(hass, entry, None, **LEVEL, **actions, capacity=10)
    await clock.run(70)
    settings = said(server, "DERSettings")
    assert [settings[x] for x in ("setMaxWh", "setMinWh", "doeModesEnabled")] == [10000, 2000, "00"]


async def test_it_reports_even_with_polling_switched_off(hass, clock, sim, server):
    show(hass, level="60 %")
    entry = await add_meter(hass, sim, settle=0)
    options = BATTERY | {"der_state_of_charge": "sensor.level"}
    hass.config_entries.async_update_entry(entry, options=options, pref_disable_polling=True)
    await clock.run(30)
    show(hass, level="20 %")
    await clock.run(130)
    assert said(server, "DERStatus") == {"stateOfChargeStatus": "2000"}


async def test_the_form_names_what_is_wrong(hass, clock, sim, server):
    show(hass, battery="5 A")
    entry = await add_meter(hass, sim)
    for answer, error in (
        ({NAME: True, "der_kind": "solar", "der_power": 5000}, "der_incomplete"),
        (SOLAR | {"der_capacity": 10}, "der_no_battery"),
        (SOLAR | {"der_apparent_power": 5000}, "der_apparent_power"),
        (BATTERY | {"der_battery_power": "sensor.battery"}, "der_unit"),
    ):
        assert await choose(hass, clock, entry, NAME, **answer) == error
    assert writes(sim) == []


async def test_a_refusal_and_a_lost_sensor_become_repairs(hass, clock, sim, server):
    sim.faults.status(405, path="*/dercap")
    options = SOLAR | {"der_operating": "switch.gone"}
    entry = await add_meter(hass, sim, options=options, settle=1000)
    assert repairs(hass).keys() == {"der_information_refused", "der_information_sensors"}
    await choose(hass, clock, entry, NAME, der_information=False)
    assert repairs(hass) == {}
