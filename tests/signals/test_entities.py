import json
import time

import pytest
from homeassistant.components.energy import validate
from homeassistant.helpers import entity_registry as er
from homeassistant.setup import async_setup_component

from custom_components.sep2_meter.const import DOMAIN
from custom_components.sep2_meter.diagnostics import async_get_config_entry_diagnostics
from simulator import RIVA
from simulator.utility import der_modes
from simulator.utility_day import add_day_of_signals
from tests.helpers import add_meter, entity_id, state

from .conftest import T0, restart

DAY = {
    "binary_sensor.demand_response": "off",
    "binary_sensor.der_connect": "on",
    "binary_sensor.der_energize": "on",
    "calendar.demand_response_events": "off",
    "event.message": "2027-01-15T08:00",
    "sensor.export_limit": "5000",
    "sensor.import_limit": "15000",
    "sensor.next_price_change": "2027-01-15T16:00",
    "sensor.price_export": "0.05",
    "sensor.price_import": "0.19",
    "sensor.price_tier": "2",
}


def shown(hass, entry):
    """The states of the entities that signals have added."""
    entities = er.async_entries_for_config_entry(er.async_get(hass), entry.entry_id)
    runtime = entry.runtime_data
    ours = {
        each.entity_id
        for platform in hass.data["entity_platform"][DOMAIN]
        for each in platform.entities.values()
        if getattr(each, "coordinator", None) in (runtime.signals, runtime.prices)
    }
    return {
        f"{each.domain}.{each.translation_key}": hass.states.get(each.entity_id).state[:16]
        for each in entities
        if each.entity_id in ours
    }


@pytest.mark.parametrize("table", [RIVA])
async def test_a_riva_gains_no_entity_request_option_or_file(
    hass, hass_storage, clock, sim, integration
):
    entry = await add_meter(hass, sim)
    await clock.run(2000)
    assert shown(hass, entry) == {}
    # The link's own review reads both, once in 15 minutes.
    assert [each.path for each in sim.requests].count("/dcap") == 3
    assert [each.path for each in sim.requests].count("/tm") == 3
    form = await hass.config_entries.options.async_init(entry.entry_id)
    assert "act_on_events" not in form["data_schema"].schema
    await hass.config_entries.async_unload(entry.entry_id)
    assert not [key for key in hass_storage if key.endswith("signals")]


async def test_a_server_without_metering_through_an_outage_and_a_restart(hass, clock, sim, utility):
    add_day_of_signals(sim)
    entry = await add_meter(hass, sim)
    assert shown(hass, entry) == DAY
    await sim.stop()
    await clock.run(1200)
    assert set(shown(hass, entry).values()) == {"unavailable"}
    await restart(hass, clock, entry)
    assert shown(hass, entry) == dict.fromkeys(DAY, "unavailable")
    assert state(hass, entry, "price_import").attributes["unit_of_measurement"] == "USD/kWh"
    await sim.start()
    await clock.run(60)
    # Home Assistant restores no event that was unavailable, and the message is not fired again.
    assert shown(hass, entry) == DAY | {"event.message": "unknown"}


async def test_the_schedule_runs_on_through_a_short_outage(hass, clock, sim, utility):
    utility.program("DemandResponseProgram").load_control(T0 + 300, 600)
    entry = await add_meter(hass, sim)
    await sim.stop()
    await clock.run_until(T0 + 301)
    assert state(hass, entry, "demand_response", "binary_sensor").state == "on"


async def test_entities_appear_with_what_the_server_comes_to_offer(hass, clock, sim, utility):
    entry = await add_meter(hass, sim)
    program = utility.program("DERProgram")
    await clock.run(920)
    assert shown(hass, entry) == {}
    program.der_control(T0 + 1200, 60, der_modes(opModMaxLimW=62.5, opModEnergize=False))
    await clock.run(70)
    assert shown(hass, entry) == {
        "sensor.injection_limit_percent": "unknown",
        "binary_sensor.der_connect": "unknown",
        "binary_sensor.der_energize": "unknown",
    }
    await clock.run_until(T0 + 1201)
    assert shown(hass, entry) == {
        "sensor.injection_limit_percent": "62.5",
        "binary_sensor.der_connect": "off",
        "binary_sensor.der_energize": "off",
    }
    assert state(hass, entry, "injection_limit_percent").attributes["unit_of_measurement"] == "%"


@pytest.mark.parametrize("latency", [0.2, 8])
async def test_entities_change_at_the_servers_second(hass, clock, sim, utility, latency):
    sim.clock_offset = 1000
    start = T0 + 1000 + 237
    tariff, der = utility.program("TariffProfile"), utility.program("DERProgram")
    tariff.price(T0, start - T0, 0.1, tier=1)
    tariff.price(start, 3600, 0.3, tier=3, name="Peak")
    der.default = der_modes(opModImpLimW=9000)
    der.der_control(start, 100, der_modes(opModImpLimW=0), name="Outage")
    utility.program("DemandResponseProgram").load_control(start, 100)
    entry = await add_meter(hass, sim)
    sim.latency = latency
    await clock.run_until(T0 + 240)
    states = [state(hass, entry, key) for key in ("price_import", "price_tier", "import_limit")]
    states += [state(hass, entry, "demand_response", "binary_sensor")]
    states += [state(hass, entry, "demand_response_events", "calendar")]
    assert [each.state for each in states] == ["0.3", "3", "0", "on", "on"]
    for each in states:
        assert each.last_changed.timestamp() == pytest.approx(T0 + 237, abs=1.01)
    assert states[1].attributes["tier_name"] == "Peak"
    assert states[2].attributes["event_name"] == "Outage"
    await clock.run(100)
    assert state(hass, entry, "import_limit").state == "9000"


async def test_a_gap_and_an_unknown_block_are_unknown(hass, clock, sim, utility):
    tariff = utility.program("TariffProfile")
    tariff.currency = None
    hass.config.currency = "CAD"
    tariff.price(T0, 100, 0.1)
    tariff.price(T0 + 200, 100, [(0, 0.1), (150, 0.2)])
    entry = await add_meter(hass, sim)
    assert state(hass, entry, "price_import").attributes["unit_of_measurement"] == "CAD/kWh"
    assert state(hass, entry, "price_export") is None
    await clock.run(100)
    assert state(hass, entry, "price_import").state == "unknown"
    assert state(hass, entry, "price_tier").state == "unknown"
    await clock.run(100)
    assert state(hass, entry, "price_import").state == "unknown"
    assert state(hass, entry, "price_import").attributes["block"] is None
    assert state(hass, entry, "price_tier").state == "1"


@pytest.mark.parametrize("table", [RIVA])
async def test_the_energy_dashboard_accepts_the_prices(recorder_mock, hass, sim, integration):
    add_day_of_signals(sim)
    entry = await add_meter(hass, sim, settle=60)
    for key in ("price_import", "price_export"):
        issues = validate.ValidationIssues()
        validate._async_validate_price_entity(
            hass,
            entity_id(hass, entry, key),
            issues,
            validate.ENERGY_PRICE_UNITS,
            validate.ENERGY_PRICE_UNIT_ERROR,
        )
        assert issues.issues == {}
    assert state(hass, entry, "power").state == "2439"


async def test_randomisation_is_the_same_after_a_restart(hass, clock, sim, utility):
    program = utility.program("DemandResponseProgram")
    program.load_control(T0 + 4000, 3600, randomize_start=-3600, randomize_duration=3600)
    entry = await add_meter(hass, sim)
    before = state(hass, entry, "demand_response_events", "calendar").attributes
    await restart(hass, clock, entry)
    assert state(hass, entry, "demand_response_events", "calendar").attributes == before
    assert "start_time" in before


async def test_the_options(hass, clock, sim, utility):
    program = utility.program("DemandResponseProgram")
    car = program.load_control(T0, 600, categories=1 << 17, response_required=3)
    pool = program.load_control(T0, 600, categories=1 << 4, response_required=3)
    entry = await add_meter(hass, sim)
    assert (utility.statuses(car), utility.statuses(pool)) == ([1], [1])
    form = await hass.config_entries.options.async_init(entry.entry_id)
    answer = {"act_on_events": True, "device_categories": ["ev_charger"]}
    await hass.config_entries.options.async_configure(form["flow_id"], answer)
    await clock.run_until(T0 + 601)
    assert (utility.statuses(car), utility.statuses(pool)) == ([1, 2, 3], [1])
    assert utility.answers[-1].created == T0 + 600


async def test_a_response_under_way_at_a_reload_is_not_repeated(hass, clock, sim, utility):
    event = utility.program("DemandResponseProgram").load_control(T0, 600, response_required=1)
    sim.faults.slow(5, path="/sig/rsp")
    entry = await add_meter(hass, sim, settle=4)
    assert utility.statuses(event) == [1]
    await restart(hass, clock, entry)
    assert utility.statuses(event) == [1]


@pytest.mark.parametrize("table", [RIVA])
@pytest.mark.parametrize("status", [403, 500, 503])
async def test_failing_signals_never_show_in_power(hass, clock, sim, utility, status):
    add_day_of_signals(sim)
    entry = await add_meter(hass, sim)
    since = state(hass, entry, "power").last_changed
    sim.faults.status(status, path="/sig/*")
    await clock.run(1300)
    assert state(hass, entry, "price_import").state == "unavailable"
    assert state(hass, entry, "power").last_changed == since


async def test_with_polling_off_it_reads_when_asked(hass, clock, sim, utility):
    program = utility.program("DemandResponseProgram")
    entry = await add_meter(hass, sim)
    hass.config_entries.async_update_entry(entry, pref_disable_polling=True)
    await restart(hass, clock, entry)
    program.load_control(T0, 3600)
    await clock.run(300)
    sensor = entity_id(hass, entry, "demand_response", "binary_sensor")
    assert hass.states.get(sensor).state == "off"
    assert await async_setup_component(hass, "homeassistant", {})
    await hass.services.async_call("homeassistant", "update_entity", {"entity_id": sensor})
    await clock.run(5)
    assert hass.states.get(sensor).state == "on"


async def test_diagnostics_and_removal(hass, hass_storage, clock, sim, utility):
    event = utility.program("TariffProfile").price(time.time(), 3600, 0.1)
    sim.faults.status(500, path="*/blocks")
    entry = await add_meter(hass, sim)
    report = (await async_get_config_entry_diagnostics(hass, entry))["signals"]
    assert report["offered"] == ["price_import", "price_tier", "pricing"]
    assert "HTTP 500" in report["errors"][0]
    assert event.mrid not in json.dumps(report)
    key = f"{DOMAIN}.{entry.entry_id}.signals"
    assert hass_storage[key]["version"] == 1
    await hass.config_entries.async_remove(entry.entry_id)
    await clock.run(5)
    assert key not in hass_storage
