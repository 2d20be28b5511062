import time
from datetime import UTC, datetime
from itertools import pairwise

import pytest
from homeassistant.helpers import entity_registry as er

from simulator import OLD_RIVA, RICH, Simulator

from .conftest import POLL
from .household import HOUR, KEYS, present


@pytest.mark.parametrize("start_time", [datetime(2026, 10, 20, 12, 27, tzinfo=UTC)])
@pytest.mark.parametrize("sets_kept", [60])
async def test_thirty_days_fill_newest_first_and_join_the_live_series(home, clock, sim):
    await home.install(power_interval=5)
    began, set_up = time.time(), present()
    await clock.run(60)
    await home.assert_true([set_up - 1])
    assert len(await home.rows()) < 100

    progress = []
    while home.progress != "100":
        await clock.run(60)
        progress.append(int(home.progress))
        hours = sorted(await home.rows())
        assert hours == list(range(hours[0], set_up))
    assert progress == sorted(progress)
    assert len(set(progress)) > 10
    assert time.time() - began < 30 * 60
    await home.assert_true(range(set_up - 59 * 12, set_up))

    await home.settle()
    await home.assert_true(range(set_up - 59 * 12, set_up + 1))
    await home.next_hour()
    await home.assert_true([set_up + 1], POLL)
    await home.assert_totals_are_the_registers()
    for hour, row in (await home.rows()).items():
        assert row["state"] == pytest.approx(sim.imported.value_at((hour + 1) * HOUR), abs=POLL)

    asked = home.history_requests()
    assert min(later.time - earlier.time for earlier, later in pairwise(asked)) >= 5
    assert asked[-1].time < (set_up + 1) * HOUR + 120
    power = [each.time for each in sim.requests if each.path == sim.path("power")]
    assert max(later - earlier for earlier, later in pairwise(power[3:])) < 5 + 2 * sim.latency


@pytest.mark.parametrize("minute", [-0.4, -0.1, 0.1])
async def test_set_up_around_a_compilation(home, clock, minute):
    await clock.run_until((present() + 1) * HOUR + minute * 60)
    set_up = present()
    await home.install()
    await home.settle()
    await home.assert_true(range(set_up - 36, set_up))
    await home.assert_true(range(set_up, present()), POLL)
    await home.assert_totals_are_the_registers()


@pytest.mark.parametrize("seconds", [-15, -13, -11])
async def test_the_past_is_filled_at_once_when_set_up_just_before_the_hour(home, clock, seconds):
    await home.start()
    set_up = present()
    await clock.run_until((set_up + 1) * HOUR + seconds)
    await home.install()
    await clock.run(240)
    await home.assert_true(range(set_up - 30, set_up))


@pytest.mark.parametrize("hours", [0, 4])
async def test_a_sensors_own_first_rows_are_no_earlier_past(home, clock, hours):
    """The recorder compiles them before it gets round to our first job."""
    await home.start()
    set_up, ready = present(), home.recorder.async_recorder_ready
    ready.clear()
    await home.install()
    await clock.run_until((set_up + 1 + hours) * HOUR + 20)
    assert len(await home.rows()) == 1 + hours
    ready.set()
    await clock.run(240)
    await home.assert_true(range(set_up - 30, set_up))
    await home.settle()
    await home.assert_true(range(set_up - 30, present()), POLL)
    await home.assert_totals_are_the_registers()


async def test_an_outage_before_the_first_hour_has_closed(home, clock):
    await home.install()
    set_up = present()
    await clock.run(70)
    await home.off_for(2 * HOUR)
    await home.settle()
    await home.assert_true(range(set_up - 30, present()))


@pytest.mark.parametrize("table", [OLD_RIVA, RICH], ids=["old Riva", "rich"])
async def test_other_meters(home, sim):
    sim.table.sets_kept = 2
    await home.install()
    await home.settle()
    hours = sorted(await home.rows())
    assert len(hours) > 12
    await home.assert_true(hours)


@pytest.mark.parametrize("how", ["absent", "no_value", "invalid"])
async def test_a_missing_interval_is_missing_until_the_meter_has_it(home, sim, how):
    hole = present() - 7
    sim.lose_intervals(hole * HOUR + 900, hole * HOUR + 1800, how)
    await home.install()
    await home.settle()
    assert hole not in await home.rows()
    await home.assert_true([*range(hole - 20, hole), *range(hole + 1, present())])

    sim._losses.clear()
    await home.fill()
    await home.caught_up()
    await home.assert_true(range(hole - 20, present()))


@pytest.mark.parametrize("offset", [-900, 3, 3600, 86400 * 400])
async def test_a_meter_whose_clock_is_off(home, sim, offset):
    sim.clock_offset = offset
    await home.install()
    await home.settle()
    # Three seconds are not corrected.
    await home.assert_true(range(present() - 30, present()), 7 if offset == 3 else 1)


async def test_intervals_that_straddle_hours_are_shared_between_them(home, sim):
    sim.clock_offset = -420
    await home.install()
    await home.settle()
    hours = range(present() - 30, present())
    await home.assert_true(hours, 3600 / 4 / 2)
    changes = await home.changes()
    assert sum(changes[hour] for hour in hours) == pytest.approx(
        home.truth(hours[0], hours=30), abs=3600 / 4 / 2
    )


async def test_another_display_unit(home, clock):
    await home.install(history=False)
    await clock.run(30)
    options = {"unit_of_measurement": "MWh"}
    er.async_get(home.hass).async_update_entity_options(home.id(KEYS[0]), "sensor", options)
    home.hass.config_entries.async_update_entry(home.entry, options={"power_interval": 60})
    await home.hass.config_entries.async_reload(home.entry.entry_id)
    await home.settle()
    await home.assert_true(range(present() - 30, present()))


async def test_the_real_capture(clock, mdns, capture, home):
    clock.set_wall(1791261391)
    async with Simulator.replay(capture) as home.sim:
        await home.install()
        await clock.run(15)
        assert home.hass.states.get(home.id(KEYS[0])).state == "42239.863"
        await clock.run(30 * 60)
        imported, exported = await home.changes(KEYS[0]), await home.changes(KEYS[1])
    newest, oldest = 1791244800 // HOUR, 1788696000 // HOUR
    assert imported[newest] == pytest.approx(986 + 966 + 594 + 517)
    assert exported[oldest + 4] == pytest.approx(345 + 338 + 457 + 640)
    # The capture has the readings of five whole sets and of the newest.
    assert sum(hour < newest + 4 for hour in imported) == 5 * 12 + 4


async def test_a_frozen_total_does_not_hold_up_the_past(home, clock, sim):
    sim.home.power, sim.table.sets_kept = 2000, 8
    sim.imported.freeze()
    await clock.run_until((present() + 1) * HOUR - 150)
    set_up = present()
    await home.install()
    await home.caught_up()
    await home.assert_true(range(set_up - 80, set_up))


async def test_a_total_that_moves_only_every_ten_minutes(home, clock, sim):
    sim.home.power, sim.table.reading("energy_import").refresh = 2000, 600
    await home.install()
    await home.settle()
    await home.settle()
    settled = time.time()
    await home.settle()
    assert home.history_requests(settled) == []
    await home.assert_true(range(present() - 36, present()))
