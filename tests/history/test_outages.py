import random
import time
from datetime import UTC, datetime
from unittest.mock import patch

import pytest
from homeassistant.util import dt as dt_util

from custom_components.sep2_meter.flows.changes import async_replace_meter
from custom_components.sep2_meter.history import HistoryManager
from tests.helpers import repairs

from .conftest import POLL
from .household import DAY, HOUR, present


@pytest.fixture
async def home(home, sim):
    """One that has been running for long enough to have settled."""
    kept, sim.table.sets_kept = sim.table.sets_kept, 1
    await home.install()
    await home.settle()
    await home.clock.run_until(present() * HOUR + 2707)
    sim.table.sets_kept = kept
    return home


async def assert_repaired(home, first):
    """The outage began in hour `first`, and ended in the one that closed last."""
    await home.assert_true(range(first + 1, present() - 1) or [first])
    await home.assert_true([first, present() - 1], POLL)
    await home.assert_totals_are_the_registers()


@pytest.mark.parametrize("sets_kept", [60])
@pytest.mark.parametrize("away", ["off_for", "meter_away_for"])
@pytest.mark.parametrize("seconds", [HOUR, 3 * DAY])
async def test_energy_goes_to_the_hours_in_which_it_was_used(home, away, seconds):
    home.keep_days = 1
    first, before, began = present(), await home.rows(), time.time()
    await getattr(home, away)(seconds)
    await home.caught_up()
    await home.assert_true(range(first, present()))
    await home.settle()
    await assert_repaired(home, first)
    after = await home.rows()
    assert {hour: after[hour] for hour in before} == before
    assert len(home.history_requests(began)) <= (6 if seconds == HOUR else 34)


@pytest.mark.parametrize("sets_kept", [60])
@pytest.mark.parametrize("away", ["off_for", "meter_away_for"])
async def test_longer_than_the_purge(home, clock, sim, away):
    # At a start the recorder compiles all the days that it keeps, which takes long.
    first, home.keep_days = present(), 1
    await getattr(home, away)(12 * DAY)
    await home.purge()
    await home.settle()
    await assert_repaired(home, first)


@pytest.mark.parametrize("sets_kept", [60])
async def test_a_sum_that_the_recorder_restarted_from_zero_is_joined_up(home, clock):
    first, entries = present(), home.hass.config_entries
    await entries.async_unload(home.entry.entry_id)
    await home.meter_away_for(12 * DAY)
    await home.purge()
    with patch.object(HistoryManager, "async_start"):
        await entries.async_setup(home.entry.entry_id)
        await clock.run(600)
        await home.next_hour()
    rows = await home.rows()
    assert rows[present() - 1]["sum"] - rows[present() - 1]["state"] < -12_200_000
    await entries.async_reload(home.entry.entry_id)
    await home.settle()
    await home.assert_true(range(first + 1, present() - 2))
    await home.assert_true(range(first, present()), POLL)
    await home.assert_totals_are_the_registers()


@pytest.mark.parametrize("away", ["off_for", "meter_away_for"])
async def test_longer_than_the_meters_memory(home, away):
    first, home.keep_days = present(), 1
    await getattr(home, away)(5 * DAY)
    await home.settle()
    oldest = (present() // 12 - 3) * 12
    await home.assert_true(range(oldest, present()))
    await home.assert_totals_are_the_registers()
    changes = await home.changes()
    assert not any(changes.get(hour) for hour in range(first + 1, oldest - 1))
    assert changes.get(first, 0) + changes[oldest - 1] == pytest.approx(
        home.truth(first, hours=oldest - first), abs=POLL
    )


async def test_a_lost_interval_gets_what_the_register_leaves_for_it(home, sim):
    first = present()
    sim.lose_intervals((first + 3) * HOUR, (first + 3) * HOUR + 900)
    await home.meter_away_for(8 * HOUR)
    await home.settle()
    await home.assert_true(range(first + 4, present()))
    await home.assert_true(range(first, first + 4), POLL)
    await home.assert_totals_are_the_registers()


@pytest.mark.parametrize(
    ("start_time", "zone", "day", "hours"),
    [
        (datetime(2026, 10, 31, 20, 47, tzinfo=UTC), "America/Denver", (2026, 11, 1), 25),
        (datetime(2027, 3, 13, 20, 47, tzinfo=UTC), "America/Denver", (2027, 3, 14), 23),
        (datetime(2027, 4, 3, 8, 47, tzinfo=UTC), "Australia/Adelaide", (2027, 4, 4), 25),
    ],
)
async def test_daylight_saving_and_half_hour_zones(home, zone, day, hours):
    await home.hass.config.async_set_time_zone(zone)
    first = present()
    await home.meter_away_for(34 * HOUR)
    await home.settle()
    await assert_repaired(home, first)
    local = [dt_util.as_local(dt_util.utc_from_timestamp(h * HOUR)) for h in await home.rows()]
    assert sum(each.timetuple()[:3] == day for each in local) == hours


@pytest.mark.parametrize("imported", [0, 70_000_000])
async def test_a_meter_replaced_during_an_outage(home, clock, sim, imported):
    first = present()
    await home.meter_away_for(2 * HOUR)
    sim.replace(imported, 0)
    swapped = present()
    await home.meter_away_for(6 * HOUR)
    await async_replace_meter(home.hass, home.entry, sim.lfdi)
    await home.settle()
    await home.assert_true(range(swapped + 1, present()))
    changes = await home.changes()
    assert all(changes.get(hour, 0) <= home.truth(hour) + POLL for hour in range(first, present()))

    before = await home.rows()
    await home.fill()
    await home.caught_up()
    assert await home.rows() == before


async def test_a_reset_continues_the_series(home, sim):
    sim.imported.reset(0)
    sim.exported.reset(500_000_000)
    await home.settle()
    await home.assert_true([present() - 1], 2 * POLL)


async def test_a_frozen_total_raises_a_repair_and_is_made_good(home, clock, sim):
    first, sim.home.power = present(), 2000
    sim.imported.freeze()
    await clock.run(HOUR)
    assert repairs(home.hass) == {}
    await clock.run(600)
    assert list(repairs(home.hass)) == ["frozen_energy_import"]
    await home.next_hour()
    await clock.run(600)
    sim.imported.mend()
    await clock.run(400)
    assert repairs(home.hass) == {}
    await home.settle()
    await assert_repaired(home, first)


async def test_a_new_database_is_filled_again(home):
    await home.stop()
    home.database.erase()
    await home.start()
    await home.settle()
    await home.settle()
    await home.assert_true(range(present() - 30, present()), POLL)


async def test_intervals_that_exceed_the_register_are_not_believed(home, sim, caplog):
    path = sim.path("intervals_import") + "/*"
    sim.faults.rewrite(lambda xml: xml.replace("</value>", "0</value>"), path=path)
    await home.meter_away_for(9 * HOUR)
    await home.settle()
    assert "add up to more than its total rose by" in caplog.text
    await home.assert_totals_are_the_registers()
    assert min((await home.changes()).values()) >= 0


@pytest.mark.parametrize("seed", range(4))
async def test_a_random_life(home, clock, sim, seed):
    rng = random.Random(seed)
    first, adjusted = present(), {}
    await home.meter_away_for(2 * HOUR)
    filled = {first + 1}
    for _ in range(14):
        seconds, began = rng.choice([20, 200, 1500, HOUR, 3 * HOUR, 9 * HOUR]), present()
        register = rng.choice([sim.imported, sim.exported])
        rng.choice([register.false_zero, register.fall, register.spike])(times=rng.randint(0, 2))
        match rng.choice(["off", "killed", "away", "strain", "renumber", "action", "adjust"]):
            case "off" | "killed" as how:
                await home.off_for(seconds, killed=how == "killed")
            case "away":
                await home.meter_away_for(seconds)
            case "strain":
                sim.faults.status(503, after=rng.randint(0, 9), times=rng.randint(1, 3))
            case "renumber":
                sim.restart_agent_before(path="*/rs/*", after=rng.randint(0, 3))
            case "action" if home.entry.runtime_data.supervisor.survey:
                await home.fill(start=dt_util.utc_from_timestamp(time.time() - seconds))
            case "adjust":
                hour, amount = first - 1, rng.randint(1, 5000)
                await home.adjust(hour, amount)
                adjusted[hour] = adjusted.get(hour, 0) + amount
                await clock.run(5)
        filled.update(range(began + 1, present()))
        await clock.run(rng.choice([3, 25, 45, 130, 700]) + rng.random())
    await home.settle()
    await home.settle()
    await home.assert_true(range(first, present()), POLL)
    await home.assert_true(filled)
    changes = await home.changes()
    for hour, amount in adjusted.items():
        assert changes[hour] == pytest.approx(home.truth(hour) + amount, abs=1)
    total = sum(changes[hour] for hour in range(first, present()))
    assert total == pytest.approx(home.truth(first, hours=present() - first), abs=POLL)
