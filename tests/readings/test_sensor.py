import json
from collections import Counter
from itertools import pairwise, product
from pathlib import Path

import pytest
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers import entity_registry as er
from homeassistant.setup import async_setup_component

from custom_components import sep2_meter
from custom_components.sep2_meter import sep2
from custom_components.sep2_meter.readings import descriptions
from simulator import MINIMAL, NO_METERING, RICH, Home, Simulator

from ..helpers import add_meter, entity_id, repairs, state

pytestmark = pytest.mark.usefixtures("integration")
QUIET = {"history": False}


def shown(hass, entry, key):
    found = state(hass, entry, key)
    names = ("unit_of_measurement", "device_class", "state_class")
    return found.state, *(found.attributes.get(name) for name in names)


def enable(hass, entry, *keys):
    for key in keys:
        assert state(hass, entry, key) is None
        er.async_get(hass).async_update_entity(entity_id(hass, entry, key), disabled_by=None)


def devices(hass, entry):
    found = dr.async_entries_for_config_entry(dr.async_get(hass), entry.entry_id)
    return {each.name: each for each in found}


async def test_the_real_capture(hass, capture, clock):
    async with Simulator.replay(capture, 0.25) as sim:
        entry = await add_meter(hass, sim)
        energy = ("kWh", "energy", "total_increasing")
        assert shown(hass, entry, "power") == ("2439", "W", "power", "measurement")
        assert shown(hass, entry, "energy_import") == ("42239.863", *energy)
        assert shown(hass, entry, "energy_export") == ("8783.719", *energy)
        await clock.run(60)
        enable(hass, entry, "energy_import_tier_2")
        await clock.run(90)
        assert shown(hass, entry, "energy_import_tier_2") == ("1243.833", *energy)
    assert entity_id(hass, entry, "energy_import") == "sensor.electricity_meter_energy_imported"
    assert entity_id(hass, entry, "energy_import_tier_4") is None
    assert er.async_get(hass).async_get(entity_id(hass, entry, "power_factor")).disabled
    assert "calendar" not in hass.config.components
    (device,) = devices(hass, entry).values()
    assert (device.manufacturer, device.sw_version, device.model) == ("Itron", "3.2.50", None)


@pytest.mark.parametrize("table", [RICH])
async def test_all_that_a_rich_meter_offers(hass, sim, clock):
    sim.home.power = -1500
    entry = await add_meter(hass, sim, settle=90)
    assert state(hass, entry, "power").state == "-1500"
    assert shown(hass, entry, "gas_1_volume_import")[1:] == ("m³", "gas", "total_increasing")
    assert shown(hass, entry, "water_1_volume_import")[1:] == ("L", "water", "total_increasing")
    found = devices(hass, entry)
    assert set(found) == {"Electricity meter", "Gas meter", "Water meter"}
    assert found["Gas meter"].via_device_id == found["Electricity meter"].id

    enable(hass, entry, "voltage_phase_an", "frequency", "reactive_power", "current_phase_b")
    enable(hass, entry, "energy_import_block_2", "energy_import_tier_1")
    await clock.run(90)
    assert state(hass, entry, "energy_import_block_2").name.endswith("Block 2 imported")
    assert shown(hass, entry, "voltage_phase_an") == ("230.1", "V", "voltage", "measurement")
    assert shown(hass, entry, "frequency")[:2] == ("49.98", "Hz")


async def test_cadences_and_what_disabled_entities_cost(hass, sim, clock):
    await add_meter(hass, sim, options=QUIET, settle=300)
    sim.requests.clear()
    await clock.run(3600)
    paths = Counter(each.path for each in sim.requests)
    assert (paths[sim.path("power")], paths[sim.path("energy_import")]) == (720, 60)
    assert paths[sim.path("Max Demand Delivered")] == 4
    assert paths[sim.path("Power Factor")] == paths[sim.path("VAh Delivered")] == 0
    assert paths.total() <= 20 * 60
    assert (sim.accounts.handshakes, sim.accounts.peak_connections) == (1, 1)


@pytest.mark.parametrize("interval", [20, 45, 60])
async def test_a_long_interval_keeps_the_connection(hass, sim, clock, interval):
    await add_meter(hass, sim, options={"power_interval": interval}, settle=1800)
    assert (sim.accounts.handshakes, sim.accounts.requests < 8 * 30) == (1, True)


async def test_power_does_not_drift(hass, sim, clock):
    await add_meter(hass, sim, options={"power_interval": 1}, settle=60)
    sim.requests.clear()
    await clock.run(1000)
    times = [each.time for each in sim.requests if each.path == sim.path("power")]
    assert len(times) == 1000
    assert max(b - a for a, b in pairwise(times)) < 1.21


async def test_only_enabled_tiers_cost_requests_and_they_stay_enabled(hass, sim, clock):
    entry = await add_meter(hass, sim, settle=90)
    enable(hass, entry, "energy_export_tier_1")
    await clock.run(90)
    await hass.config_entries.async_reload(entry.entry_id)
    await clock.run(90)
    assert state(hass, entry, "energy_export_tier_1").state == "375.0"
    sim.requests.clear()
    await clock.run(1900)
    asked = {each.path for each in sim.requests}
    assert ("/upt/1/mr/9/rs" in asked, "/upt/1/mr/8/rs" in asked) == (False, True)


async def test_a_reading_that_gains_a_value_gains_its_entity(hass, sim, clock):
    entry = await add_meter(hass, sim, settle=90)
    enable(hass, entry, "energy_import_tier_1")
    await clock.run(90)
    assert entity_id(hass, entry, "power_factor_phase_a") is None
    sim.table.reading("Power Factor PhaseA").value = 0.97
    sim.table.reading("tou_import").cells[4].value = 12_000
    await clock.run(960)
    assert entity_id(hass, entry, "power_factor_phase_a")
    enable(hass, entry, "energy_import_tier_4")
    await clock.run(90)
    assert state(hass, entry, "energy_import_tier_4").state == "12.0"


@pytest.mark.parametrize("fault", ["no_value", "invalid_value"])
async def test_no_value_is_unknown_and_not_reported_anew(hass, sim, clock, fault):
    entry = await add_meter(hass, sim)
    with getattr(sim.faults, fault)(path=sim.path("power")):
        await clock.run(6)
        since = state(hass, entry, "power").last_reported
        await clock.run(60)
        found = state(hass, entry, "power")
        assert (found.state, found.last_reported) == ("unknown", since)
    await clock.run(6)
    assert state(hass, entry, "power").state == "2439"


@pytest.mark.parametrize("watts", [2**31 - 1, -(2**31), 2**23, 5_000_001])
async def test_an_impossible_power_is_never_shown(hass, sim, clock, watts):
    entry = await add_meter(hass, sim)
    with sim.faults.absurd_value(watts, path=sim.path("power")):
        await clock.run(11)
        assert state(hass, entry, "power").state == "2439"
        await clock.run(10)
        assert state(hass, entry, "power").state == "unavailable"
        await clock.run(1900)
        assert "not plausible" in repairs(hass)["unreadable"].translation_placeholders["readings"]
    sim.home.power = -400_000
    await clock.run(7)
    assert state(hass, entry, "power").state == "-400000"


async def test_an_impossible_peak_is_never_shown(hass, sim, clock):
    entry = await add_meter(hass, sim)
    peak = state(hass, entry, "power_import_peak").state
    fault = sim.faults.absurd_value(path=sim.path("Max Demand Delivered"))
    await clock.run(1000)
    assert (fault.hits > 0, state(hass, entry, "power_import_peak").state) == (True, peak)


async def test_several_meters_side_by_side(hass, sim):
    async with Simulator(MINIMAL, Home(-5)) as second, Simulator(NO_METERING) as third:
        entries = [await add_meter(hass, each) for each in (sim, second, third)]
        assert [state(hass, entry, "power").state for entry in entries[:2]] == ["2439", "-5"]
        assert state(hass, entries[2], "power") is None
        assert state(hass, entries[2], "connectivity", "binary_sensor").state == "on"


async def test_with_polling_off_only_an_update_reads(hass, sim, clock):
    await async_setup_component(hass, "homeassistant", {})
    entry = await add_meter(hass, sim)
    hass.config_entries.async_update_entry(entry, pref_disable_polling=True)
    await hass.config_entries.async_reload(entry.entry_id)
    await clock.run(60)
    assert state(hass, entry, "power").state == "unavailable"
    target = {"entity_id": entity_id(hass, entry, "power")}
    await hass.services.async_call("homeassistant", "update_entity", target, blocking=True)
    assert state(hass, entry, "power").state == "2439"


@pytest.mark.parametrize("table", [RICH])
async def test_points_come_and_go(hass, sim, clock):
    gas = sim.table.points.pop(1)
    entry = await add_meter(hass, sim)
    sim.table.points.append(gas)
    await clock.run(1000)
    assert state(hass, entry, "gas_1_volume_import").state != "unavailable"

    async def removable():
        device = devices(hass, entry)["Gas meter"]
        return await sep2_meter.async_remove_config_entry_device(hass, entry, device)

    assert not await removable()
    sim.table.points.remove(gas)
    await clock.run(1000)
    assert state(hass, entry, "gas_1_volume_import").state == "unavailable"
    assert await removable()
    await hass.config_entries.async_unload(entry.entry_id)
    assert not await removable()


@pytest.mark.parametrize("table", [RICH])
async def test_a_value_is_never_shown_in_an_old_unit(hass, sim, clock):
    entry = await add_meter(hass, sim)
    sim.table.reading("Frequency").type["uom"] = 137
    sim.table.reading("Frequency").value = 600
    sim.update_firmware("8")
    await clock.run(60)
    assert shown(hass, entry, "flow")[:2] == ("600", "L/h")
    sim.table.reading("Frequency").type["uom"] = 122
    sim.update_firmware("9")
    await clock.run(60)
    assert entry.runtime_data.readings.known.channels["flow"].unit == "ft³/h"
    assert shown(hass, entry, "flow")[:3] == ("600", "ft³/h", None)


def test_every_channel_has_a_name():
    texts = json.loads((Path(sep2_meter.__file__).parent / "translations/en.json").read_text())
    names = set()
    for quantity, direction, statistic, phase, tier in product(
        sep2.Quantity, [None, *sep2.Direction], [None, *sep2.Statistic], [None, "A"], [0, 1]
    ):
        channel = sep2.Channel(quantity, None, "", direction, statistic, phase, tier)
        described = descriptions.describe(channel, sep2.Service.ELECTRICITY)
        name = texts["entity"]["sensor"][described.translation_key]["name"]
        names.add(name.format(**described.translation_placeholders))
    assert len(names) == len(sep2.Quantity) * 7 * 4 * 2 * 2
    assert texts["entity"]["sensor"].keys() >= descriptions.NAMED
