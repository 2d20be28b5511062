"""Meters that are as slow, and restart as often, as real ones are reported to."""

import random
import time
from collections import Counter
from datetime import UTC, datetime

import pytest

from simulator.histories import HISTORIES
from tests.helpers import repairs

from .conftest import POLL
from .household import HOUR, present

EVENING = datetime(2026, 10, 20, 17, 20, tzinfo=UTC)


def share_of(share, pattern="*", seed=1):
    rng = random.Random(seed)
    return lambda request: request.is_for(pattern) and rng.random() < share


def readings_read_twice(home):
    pages = Counter((each.path, each.start) for each in home.history_requests())
    return [page for page, count in pages.items() if count > 1 and page[0].endswith("/r")]


@pytest.mark.parametrize(("start_time", "sets_kept"), [(EVENING, 60)])
async def test_one_reply_in_seven_is_slow(home, sim):
    slow = sim.faults.slow(4.5, path=share_of(0.14, "*/rs*"))
    await home.install()
    began, set_up = time.time(), present()
    await home.caught_up()
    assert time.time() - began < 35 * 60
    assert slow.hits > 30
    await home.assert_true(range(set_up - 59 * 12, set_up))


@pytest.mark.parametrize(("start_time", "sets_kept"), [(EVENING, 8)])
async def test_power_is_late_every_seventy_seconds(home, clock, sim):
    await home.install(power_interval=5)
    for _ in range(6):
        late = sim.faults.slow(11, path=sim.path("power"), times=1)
        await clock.run(70)
        assert late.hits == 1
    await home.assert_true(range(present() - 89, present()))
    assert home.progress == "100"
    assert readings_read_twice(home) == []


@pytest.mark.parametrize(("start_time", "sets_kept"), [(EVENING, 20)])
@pytest.mark.parametrize("fault", ["hang", "drop", "drop_mid_reply", 500, 503])
async def test_one_request_for_history_in_ten_fails(home, sim, fault):
    path = share_of(0.1, "*/rs*")
    if isinstance(fault, int):
        struck = sim.faults.status(fault, path=path)
    else:
        struck = getattr(sim.faults, fault)(path=path)
    await home.install()
    began = time.time()
    await home.caught_up()
    assert time.time() - began < 40 * 60
    assert struck.hits > 5
    await home.assert_true(range(present() - 19 * 12, present()))


@pytest.mark.parametrize("start_time", [EVENING])
@pytest.mark.parametrize("away", ["off_for", "meter_away_for"])
@pytest.mark.parametrize(
    ("sets_kept", "outage", "unlisted"),
    [(4, 3 * HOUR, 950), (1, 3 * HOUR, 950), (4, 9 * HOUR, 950), (4, 3.5 * HOUR, 5000)],
)
async def test_the_set_in_progress_is_unlisted_after_a_restart(
    home, clock, sim, away, outage, unlisted
):
    await home.install()
    await home.settle()
    first = present()
    sim.restart_agent()
    sim.unlist_set_in_progress(outage + unlisted)
    listed = time.time() + outage + unlisted
    await getattr(home, away)(outage)
    await clock.run(120)
    while time.time() < listed:
        assert home.progress != "100"
        await clock.run(20)
    await clock.run(9 * 60)
    await home.assert_true(range(first, present()), POLL)
    assert home.progress == "100"


@pytest.mark.parametrize(("start_time", "sets_kept"), [(EVENING, 60)])
async def test_a_set_that_comes_back_does_not_wait_for_the_older_ones(home, clock, sim):
    sim.unlist_set_in_progress(300)
    await home.install()
    await clock.run(300 + 9 * 60)
    await home.assert_true(range(present() - 24, present()))
    assert int(home.progress) < 100


@pytest.mark.parametrize("start_time", [EVENING.replace(hour=22)])
async def test_a_meter_that_lists_a_set_only_once_it_is_complete(home, clock, sim):
    sim.table.lists_set_in_progress = False
    await home.install()
    set_up = present()
    await clock.run(600)
    await home.assert_true(range(set_up - 30, set_up - 10))
    assert home.progress == "99"
    await clock.run_until((set_up + 2) * HOUR + 600)
    await home.assert_true(range(set_up - 30, present()), POLL)
    assert home.progress == "100"


@pytest.mark.parametrize(("start_time", "sets_kept"), [(EVENING, 12)])
async def test_a_restart_changes_the_multiplier_of_the_intervals(home, clock, sim):
    await home.install()
    await clock.run(100)
    sim.table.reading("intervals_import").type["powerOfTenMultiplier"] = -1
    sim.reboot()
    await home.caught_up()
    await home.assert_true(range(present() - 130, present()))


@pytest.mark.parametrize(("start_time", "sets_kept"), [(EVENING, 6)])
@pytest.mark.parametrize("seed", [1])
async def test_all_of_it_at_once(home, clock, sim, seed):
    rng = random.Random(seed)
    for name in ("net_twin", "daily_twin", "ids_from_one", "long_durations", "estimated"):
        HISTORIES[name](sim.table)
    sim.faults.slow(4.5, path=share_of(0.14, seed=seed))
    sim.faults.hang(path=share_of(0.03, seed=seed + 10))
    await home.install()
    set_up = present()
    for _ in range(4):
        await clock.run(rng.uniform(100, 1500))
        seconds = rng.uniform(0, 4 * HOUR)
        sim.restart_agent()
        sim.unlist_set_in_progress(seconds + 950)
        await rng.choice([home.off_for, home.meter_away_for])(seconds)
    await home.settle()
    await home.settle()
    await home.assert_true(range(set_up - 36, present()), 2 * POLL)
    await home.assert_totals_are_the_registers()
    assert repairs(home.hass) == {}
