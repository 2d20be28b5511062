"""Power each second for a controller, and what the meter has to bear for it."""

import time
from bisect import bisect_left
from itertools import pairwise

import pytest
from homeassistant.const import EVENT_STATE_CHANGED
from pytest_homeassistant_custom_component.common import async_capture_events

from simulator import RICH
from tests.helpers import add_meter, entity_id


@pytest.fixture
async def entry(integration, hass, sim):
    sim.home.step, sim.home.power = 1, lambda at: 2000 + at % 997
    return await add_meter(hass, sim, settle=120)


@pytest.fixture
def heard(entry, sim):
    """What a controller in a hurry is given."""
    live, heard = entry.runtime_data.readings.live, []
    stop = live.async_listen(lambda: heard.append(live.latest))
    live.async_hurry("car", True)
    sim.requests.clear()
    yield heard
    stop()


async def readings_in(seconds, heard, clock):
    heard.clear()
    await clock.run(seconds)
    return len(heard)


def busiest_minute(sim):
    times = [each.time for each in sim.requests]
    return max(bisect_left(times, at + 59.99) - index for index, at in enumerate(times))


async def test_each_second_with_no_more_states(hass, entry, sim, clock, heard):
    changes = async_capture_events(hass, EVENT_STATE_CHANGED)
    await clock.run(600)
    gaps = [b[1] - a[1] for a, b in pairwise(heard[1:])]
    assert len(heard) == pytest.approx(600, abs=1)
    assert (sorted(gaps)[-3] < 1.45, max(gaps) < 2.1) == (True, True)
    assert all(watts == sim.home.power_at(at - 0.2) for watts, at in heard[::7] if at % 1 > 0.21)
    power = entity_id(hass, entry, "power")
    assert sum(each.data["entity_id"] == power for each in changes) == 120
    entry.runtime_data.readings.live.async_hurry("car", False)
    assert await readings_in(60, heard, clock) == pytest.approx(12, abs=1)


async def test_other_requests_take_the_place_of_extra_readings(entry, sim, clock, heard):
    await clock.run(1900)
    assert busiest_minute(sim) <= 65
    peak = entry.runtime_data.readings.details.data["power_import_peak"]
    assert time.time() - peak.at.timestamp() < 900


@pytest.mark.parametrize("table", [RICH])
async def test_two_directions_are_read_less_often(sim, clock, heard):
    assert await readings_in(300, heard, clock) == pytest.approx(120, abs=2)
    assert len(sim.requests) <= 5 * 65


STRAINS = {
    "slow": lambda sim: sim.faults.slow(1, times=2),
    "busy": lambda sim: sim.faults.status(503, times=1),
    "a total fails": lambda sim: sim.faults.status(503, path=sim.path("energy_import"), times=1),
}


@pytest.mark.parametrize("strain", STRAINS)
async def test_the_first_sign_of_strain_brings_a_rest(sim, clock, heard, strain):
    await clock.run(10)
    fault = STRAINS[strain](sim)
    while fault.active:
        await clock.run(1)
    await clock.run(3)
    assert await readings_in(50, heard, clock) <= 12
    await clock.run(15)
    assert await readings_in(20, heard, clock) >= 19


async def test_a_meter_that_stays_slow_is_tried_ever_less_often(sim, clock, heard):
    sim.latency = 0.9
    assert await readings_in(1000, heard, clock) <= 200 + 5


async def test_a_spike_reaches_no_controller(sim, clock, heard):
    for _ in range(10):
        sim.faults.absurd_value(1_000_000, path=sim.path("power"), times=1)
        await clock.run(3)
    assert max(watts for watts, _ in heard) < 3000
    assert await readings_in(10, heard, clock) >= 9


async def test_the_option_is_followed_at_once(hass, entry, clock, heard):
    for allowed, readings in ((False, 4), (True, 20)):
        hass.config_entries.async_update_entry(entry, options={"fast_power": allowed})
        assert await readings_in(20, heard, clock) == pytest.approx(readings, abs=1)


async def test_a_controller_hears_when_readings_stop(sim, clock, heard):
    sim.faults.hang()
    await clock.run(25)
    assert heard[-1] is None
