"""The sensors that the user picks reach the server, in its units, and only while they are known."""

import pytest

from custom_components.sep2_meter.diagnostics import async_get_config_entry_diagnostics
from simulator import NO_METERING, RIVA
from simulator.mirror import DER, SITE, Mirror
from tests.helpers import add_meter, repairs, state

from .reporting import choose, show, writes

T0 = 1_800_000_000
GRID = {"mirror": True, "mirror_site_power": ["sensor.grid"]}


@pytest.fixture
def start_time():
    return T0 - 50


@pytest.fixture
def table():
    return NO_METERING


@pytest.fixture
def server(integration, sim, caplog):
    yield Mirror(sim)
    assert [each for each in caplog.get_records("call") if each.levelname == "ERROR"] == []


def by_minute(server, role=SITE, uom=38):
    return {(each.start - T0) // 60: each.value for each in server.readings(role, uom=uom)}


async def test_units_and_signs(hass, clock, sim, server):
    show(hass, grid="-1.5 kW", solar="4000 W", battery="1.25 kW", volts="230460 mV", hz="49.987 Hz")
    show(hass, var="0.3 kvar", bought="12345.678 kWh", sold="2.5 MWh", stored="0 kWh")
    entry = await add_meter(hass, sim)
    assert not [each for each in sim.requests if "mup" in each.path]
    fields = {
        "mirror_der_power": ["sensor.solar", "sensor.battery"],
        "mirror_site_voltage": "sensor.volts",
        "mirror_site_frequency": "sensor.hz",
        "mirror_site_reactive_power": ["sensor.var"],
        "mirror_site_energy_import": ["sensor.bought"],
        "mirror_site_energy_export": ["sensor.sold"],
        "mirror_der_stored_energy": ["sensor.stored"],
        "mirror_reversed": ["sensor.battery"],
    }
    assert await choose(hass, clock, entry, "mirror", **GRID, **fields) is None
    await clock.run(90)

    def last(role, **kind):
        return server.readings(role, **kind)[-1].value

    assert [last(SITE, uom=each) for each in (38, 63, 29, 33)] == [-1500, 300, 230.5, 49.99]
    assert [last(SITE, uom=72, flowDirection=each) for each in (1, 19)] == [12_345_678, 2_500_000]
    assert [last(DER, uom=each) for each in (38, 72)] == [2750, 0]
    shown = (await async_get_config_entry_diagnostics(hass, entry))["function_sets"]["mirror"]
    assert shown["post_rates"]["der_power"] == 60

    await choose(hass, clock, entry, "mirror", mirror=False)
    sim.requests.clear()
    show(hass, grid="1 kW")
    await clock.run(300)
    assert (writes(sim), len(server.points)) == ([], 2)


@pytest.mark.parametrize("bad", ["unavailable", "unknown W", "nan W", "5 A", "5", None])
async def test_nothing_is_reported_while_one_sensor_has_no_value(hass, clock, sim, server, bad):
    show(hass, grid="1000 W", other="200 W")
    options = GRID | {"mirror_site_power": ["sensor.grid", "sensor.other"]}
    await add_meter(hass, sim, options=options, settle=80)
    show(hass, grid="2000 W")
    await clock.run(50)
    show(hass, other=bad) if bad else hass.states.async_remove("sensor.other")
    await clock.run(90)
    show(hass, other="0 W")
    await clock.run(80)
    assert by_minute(server) == {0: pytest.approx(1700, abs=35), 3: 2000}


async def test_a_sensor_that_has_stopped_is_not_reported(hass, clock, sim, server):
    show(hass, grid="0 W")
    await add_meter(hass, sim, options=GRID, settle=310)
    show(hass, grid="0 W")
    await clock.run(900)
    assert by_minute(server) == dict.fromkeys(range(10), 0)


async def test_a_reload_and_another_sensor_keep_the_point(hass, clock, sim, server):
    show(hass, grid="700 W", volts="240 V")
    entry = await add_meter(hass, sim, options=GRID, settle=115)
    assert await hass.config_entries.async_reload(entry.entry_id)
    await clock.run(20)
    await choose(hass, clock, entry, "mirror", **GRID, mirror_site_voltage="sensor.volts")
    await clock.run(100)
    assert (len(server.points), by_minute(server, uom=29)) == (1, {2: 240})
    assert by_minute(server).keys() >= {0, 2}


async def test_it_reports_even_with_polling_switched_off(hass, clock, sim, server):
    show(hass, grid="700 W")
    entry = await add_meter(hass, sim, settle=0)
    hass.config_entries.async_update_entry(entry, options=GRID, pref_disable_polling=True)
    await clock.run(300)
    assert by_minute(server).keys() >= {0, 1, 2}


async def test_the_form_names_what_is_wrong(hass, clock, sim, server):
    show(hass, grid="5 kWh", good="5 W")
    entry = await add_meter(hass, sim)
    stray = {"mirror_site_power": ["sensor.good"], "mirror_reversed": ["sensor.grid"]}
    for answer, error in (
        ({"mirror": True}, "mirror_no_sensor"),
        (GRID, "mirror_unit"),
        (GRID | stray, "mirror_reversed"),
    ):
        assert await choose(hass, clock, entry, "mirror", **answer) == error
    assert writes(sim) == []


async def test_a_refusal_and_a_lost_sensor_become_repairs(hass, clock, sim, server):
    with sim.faults.status(403, path=lambda request: request.method == "POST"):
        await add_meter(hass, sim, options=GRID, settle=800)
        assert repairs(hass) == {}
        await clock.run(200)
        assert "HTTP 403" in repairs(hass)["mirror_refused"].translation_placeholders["reason"]
        assert "sensor.grid" in repairs(hass)["mirror_sensors"].translation_placeholders["entities"]
    show(hass, grid="unavailable")
    await clock.run(1000)
    assert repairs(hass) == {}


@pytest.mark.parametrize("table", [RIVA])
async def test_a_riva_is_offered_nothing_and_sent_nothing(integration, hass, sim):
    entry = await add_meter(hass, sim, options=GRID | {"der_information": True}, settle=100)
    assert (writes(sim), entry.runtime_data.function_sets.parts) == ([], {})
    assert state(hass, entry, "power").state == "2439"


@pytest.mark.parametrize("table", [RIVA])
async def test_our_own_mirror_is_never_read_back_as_a_meter(hass, clock, sim, server):
    show(hass, grid="700 W")
    entry = await add_meter(hass, sim, options=GRID)
    ours = f"<description>{server.points['/mup/1'].text('description')}</description><roleFlags>"
    sim.faults.rewrite(
        lambda xml: xml.replace("<mRID>", f"{ours}03</roleFlags><mRID>"), path="/upt"
    )
    assert await hass.config_entries.async_reload(entry.entry_id)
    await clock.run(30)
    assert state(hass, entry, "power").state == "unavailable"
