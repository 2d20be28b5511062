"""Meters of other shapes and habits, and the right value for each."""

import math
from collections import Counter

import pytest
from homeassistant.const import EVENT_STATE_CHANGED
from homeassistant.core import callback

from custom_components.sep2_meter import sep2
from simulator import CROWDED, MINIMAL, OLD_RIVA, RICH, RIVA, Point

from ..helpers import add_meter, entity_id, repairs, state

pytestmark = pytest.mark.usefixtures("integration")


@pytest.fixture
async def entry(hass, sim):
    return await add_meter(hass, sim, options={"history": False}, settle=200)


@pytest.fixture
def watch(hass, entry):
    """Gives a list that fills with a sensor's states from now on."""

    def watch(key):
        states, wanted = [], entity_id(hass, entry, key)

        @callback
        def note(event):
            if event.data["entity_id"] == wanted:
                states.append(event.data["new_state"].state)

        hass.bus.async_listen(EVENT_STATE_CHANGED, note)
        return states

    return watch


def watt_hours(hass, entry, key="energy_import"):
    return float(state(hass, entry, key).state) * 1000


def powers(sim):
    return [each for each in sim.table.points[0].readings if each.name.startswith("power")]


def keep_stamps(sim, seconds):
    for each in powers(sim):
        each.keeps_stamp = seconds


@pytest.mark.parametrize("table", [CROWDED])
async def test_the_supply_among_look_alikes(hass, sim, clock, entry):
    assert state(hass, entry, "power").state == "2439"
    assert watt_hours(hass, entry) == pytest.approx(sim.imported.value, abs=45)
    assert watt_hours(hass, entry, "energy_export") == 3_000_000
    assert entry.runtime_data.supervisor.survey.complete
    sim.requests.clear()
    await clock.run(1900)
    assert Counter(each.path for each in sim.requests)["/upt"] == 2
    assert repairs(hass) == {}


@pytest.mark.parametrize("table", [OLD_RIVA, CROWDED])
@pytest.mark.parametrize("tiers", [0, 8])
async def test_twins_get_the_right_tiers_and_totals(sim, entry, tiers):
    for name in ("energy_import", "tou_import"):
        sim.table.reading(name).type["numberOfTouTiers"] = tiers
    meter = sep2.Meter(entry.runtime_data.supervisor.meter.connection)
    channels = (await meter.survey()).channels
    keys = ("energy_import", "energy_import_tier_1", "energy_import_tier_3")
    total, first, third = (await meter.read(channels[key] for key in keys)).values()
    assert total == pytest.approx(sim.imported.value, abs=1)
    assert [first, third] == pytest.approx([1_500_000, 7_500_000], rel=0.001)


@pytest.mark.parametrize("status", [200, 204])
async def test_an_empty_point_that_gains_readings(hass, sim, clock, status):
    gas = Point(0, "Gas", [], service=1)
    sim.table.points.append(gas)
    fault = sim.faults.status(204, path="/upt/0/mr", times=None if status == 204 else 0)
    entry = await add_meter(hass, sim)
    assert entry.runtime_data.supervisor.survey.complete
    fault.clear()
    gas.readings = RICH.points[1].readings
    await clock.run(1000)
    assert float(state(hass, entry, "gas_1_volume_import").state) > 4321


@pytest.mark.parametrize("table", [RICH])
@pytest.mark.parametrize("path", ["*/sets", "*/sets/1/values"])
async def test_204_is_an_empty_list_of_sets_or_readings(hass, sim, clock, entry, path):
    sim.faults.status(204, path=path)
    await clock.run(70)
    assert state(hass, entry, "energy_import").state == "unknown"


@pytest.mark.parametrize("watts", [1_000_000, -1_000_000, 65_535, -32_768])
async def test_one_spike_is_never_shown(sim, clock, watch, watts):
    power, projected = watch("power"), watch("projected_demand")
    await clock.run(900)
    for _ in range(15):
        sim.faults.absurd_value(watts, path=sim.path("power"), times=1)
        await clock.run(12)
    assert (power, set(projected) - {"unknown"}) == ([], {"2439"})


async def test_spikes_that_disagree_do_not_bear_each_other_out(sim, clock, watch):
    power = watch("power")
    sim.faults.absurd_value(1_000_000, path=sim.path("power"), times=1)
    sim.faults.absurd_value(-70_000, path=sim.path("power"), times=1, after=1)
    await clock.run(30)
    assert power == []


async def test_a_spike_that_is_merely_served_again_is_not_borne_out(sim, clock, watch):
    power = watch("power")
    sim.table.reading("power").value = 1_000_000
    with sim.faults.stuck(path=sim.path("power")):
        await clock.run(8)
    sim.table.reading("power").value = 2439
    await clock.run(10)
    assert power == []


async def test_a_spike_is_not_the_first_value_nor_a_peak(hass, sim, clock):
    for name in ("power", "Max Demand Delivered"):
        sim.faults.absurd_value(1_000_000, path=sim.path(name), times=1)
    seen = []
    hass.bus.async_listen(EVENT_STATE_CHANGED, lambda e: seen.append(e.data["new_state"].state))
    entry = await add_meter(hass, sim, settle=60)
    assert "1000000" not in seen
    assert float(state(hass, entry, "power_import_peak").state) == pytest.approx(2439, abs=1)


@pytest.mark.parametrize("interval", [5, 60])
@pytest.mark.parametrize(("watts", "delay"), [(21_639, 0), (-12_000, 0), (80_000, 1.3)])
async def test_how_soon_a_step_is_shown(hass, sim, clock, interval, watts, delay):
    entry = await add_meter(hass, sim, options={"power_interval": interval}, settle=200)
    for power, wait in ((watts, delay), (2439, 0)):
        sim.home.power = power
        asked = sim.faults.call(lambda: None, path=sim.path("power"))
        while not asked.hits:
            await clock.run(0.1)
        await clock.run(0.25 + wait + (0.2 if wait else 0))
        assert state(hass, entry, "power").state == str(power)


@pytest.mark.parametrize("table", [RIVA, RICH], ids=["signed", "two directions"])
@pytest.mark.parametrize(
    ("seconds", "watts"),
    [(60, 2439), (300, -800), (math.inf, 2439), (math.inf, -800), (math.inf, 150), (math.inf, 0)],
)
async def test_steady_power_is_live_whatever_the_stamping(
    hass, sim, clock, entry, watch, seconds, watts
):
    sim.home.power = watts
    keep_stamps(sim, seconds)
    await clock.run(210)
    assert state(hass, entry, "power").state == str(watts)
    power = watch("power")
    for step in (watts + 500, 20, watts):
        await clock.run(400)
        sim.home.power = step
    await clock.run(400)
    assert power == [str(watts + 500), "20", str(watts)]


@pytest.mark.parametrize("table", [RICH])
async def test_the_idle_directions_zero_needs_no_new_stamp(sim, clock, watch):
    power = watch("power")
    sim.table.reading("power_export").keeps_stamp = math.inf
    await clock.run(200)
    assert power == []


async def test_a_habit_is_enough_where_totals_say_nothing(hass, sim, clock, entry, watch):
    sim.faults.no_value(path=lambda request: request.path != sim.path("power"))
    sim.table.reading("power").refresh = 60
    await clock.run(190)
    power = watch("power")
    await clock.run(900)
    assert (power, state(hass, entry, "power").state) == ([], "2439")
    sim.faults.stuck(path=sim.path("power"))
    await clock.run(125)
    assert power == ["unavailable"]


@pytest.mark.parametrize("seconds", [0, 60, math.inf])
@pytest.mark.parametrize("what", ["all", "power"])
async def test_a_stuck_meter_is_caught_whatever_its_habit(
    hass, sim, clock, entry, watch, seconds, what
):
    keep_stamps(sim, seconds)
    await clock.run(600)
    assert state(hass, entry, "power").state == "2439"
    sim.faults.stuck(path="*/r" if what == "all" else sim.path("power"))
    sim.home.base.set(3000, after=6)
    await clock.run(150 if seconds else 36)
    assert state(hass, entry, "power").state == "unavailable"
    power = watch("power")
    await clock.run(1200)
    assert power == []


async def test_one_long_stuck_spell_teaches_no_habit(hass, sim, clock, entry):
    for _ in range(3):
        with sim.faults.stuck(path="*/r"):
            await clock.run(36)
            assert state(hass, entry, "power").state == "unavailable"
            await clock.run(600)
        await clock.run(60)
        assert state(hass, entry, "power").state == "2439"


async def test_a_meter_that_never_restamped_a_steady_value_is_caught_too(hass, sim, clock):
    keep_stamps(sim, math.inf)
    entry = await add_meter(hass, sim, settle=600)
    assert state(hass, entry, "power").state == "2439"
    sim.faults.stuck(path="*/r")
    await clock.run(240)
    assert state(hass, entry, "power").state == "unavailable"


async def test_a_meter_that_was_stuck_before_the_start(hass, sim, clock, entry):
    sim.faults.stuck(path="*/r")
    await clock.run(1000)
    await hass.config_entries.async_reload(entry.entry_id)
    await clock.run(240)
    assert state(hass, entry, "power").state == "unavailable"


async def test_the_power_interval_follows_the_options(hass, sim, clock, entry, watch):
    await clock.run(900)
    power, projected, runtime = watch("power"), watch("projected_demand"), entry.runtime_data
    for interval in (60, 2, 30):
        options = {**entry.options, "power_interval": interval}
        hass.config_entries.async_update_entry(entry, options=options)
        sim.requests.clear()
        await clock.run(299)
        assert Counter(each.path for each in sim.requests)[sim.path("power")] == 300 // interval
    assert (power, projected, entry.runtime_data is runtime) == ([], [], True)


RESTARTS = {
    "reboot": lambda sim: sim.reboot(),
    "resumed session": lambda sim: sim.disconnect(),
    "same connection": lambda sim: None,
}


@pytest.mark.parametrize("table", [MINIMAL])
@pytest.mark.parametrize("restart", RESTARTS)
@pytest.mark.parametrize("closes", [False, True])
async def test_a_new_multiplier_after_a_restart(hass, sim, clock, entry, watch, restart, closes):
    if closes:
        sim.faults.close_after_reply()
    sim.home.power = 777
    await clock.run(70)
    power, totals = watch("power"), watch("energy_import")
    for name in ("power", "energy_import"):
        sim.table.reading(name).type["powerOfTenMultiplier"] = -1
        RESTARTS[restart](sim)
        await clock.run(200)
    assert (power, "unavailable" in totals) == ([], False)
    assert watt_hours(hass, entry) == pytest.approx(sim.imported.value, abs=15)


@pytest.mark.parametrize("codes", [{"powerOfTenMultiplier": -1}, {"uom": 61}, {"dataQualifier": 8}])
async def test_any_new_type_is_noticed_while_power_changes_too(sim, clock, watch, codes):
    power = watch("power")
    sim.table.reading("power").type |= codes
    sim.home.power = 777
    sim.reboot()
    await clock.run(60)
    assert power == ["777" if "powerOfTenMultiplier" in codes else "unavailable"]


async def test_a_type_that_cannot_be_read_again(sim, clock, watch):
    power = watch("power")
    with sim.faults.status(500, path="/rt/1") as fault:
        sim.reboot()
        await clock.run(300)
        assert (power, fault.hits) == ([], 5)
        sim.table.reading("power").type["powerOfTenMultiplier"] = -1
        await clock.run(60)
    await clock.run(60)
    assert power == ["unavailable", "2439"]


async def test_the_type_of_a_series_can_be_confirmed(sim, entry):
    link = entry.runtime_data.supervisor
    href = link.survey.intervals["energy_import"].href
    sim.table.reading("intervals_import").type["powerOfTenMultiplier"] = -1
    sim.reboot()
    await link.meter.keep_alive()
    with pytest.raises(sep2.ChangedError, match="type changed"):
        await link.meter.confirm_type(href)
