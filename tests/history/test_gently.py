import time
from itertools import pairwise

import pytest

from custom_components.sep2_meter.diagnostics import async_get_config_entry_diagnostics
from simulator import MINIMAL
from tests.helpers import state

from .household import HOUR, KEYS, present

STRAINS = {
    "busy": lambda faults, **when: faults.status(503, **when),
    "slow": lambda faults, **when: faults.slow(6, **when),
    "silent": lambda faults, **when: faults.hang(**when),
}


def paused(home):
    return state(home.hass, home.entry, "history_progress").attributes["paused"]


@pytest.mark.parametrize(
    ("strain", "struck"), [*((name, "history") for name in STRAINS), ("busy", "power")]
)
async def test_one_hiccup_does_not_stop_it(home, clock, sim, strain, struck):
    await home.install(power_interval=20)
    await clock.run(45)
    path = sim.path("power") if struck == "power" else "*/rs*"
    fault = STRAINS[strain](sim.faults, path=path, times=1)
    await clock.run(240)
    assert (fault.hits, home.progress, paused(home)) == (1, "100", False)
    await home.assert_true(range(present() - 36, present()))


def hurt_power(sim):
    """Power fails for a while after each request for history."""

    def is_hurt(request):
        lately = (each for each in sim.requests[-12:] if each.time > time.time() - 20)
        return request.path == sim.path("power") and any("/rs" in each.path for each in lately)

    return sim.faults.status(503, path=is_hurt)


@pytest.mark.parametrize("sets_kept", [12])
@pytest.mark.parametrize("strain", [*STRAINS, "power"])
async def test_a_meter_that_history_is_hurting_gets_a_rest(home, clock, sim, strain):
    await home.install(power_interval=5)
    await clock.run(45)
    fault = hurt_power(sim) if strain == "power" else STRAINS[strain](sim.faults, path="*/rs*")
    began = time.time()
    while not paused(home):
        await clock.run(5)
        assert time.time() < began + 5 * 60
    assert len(home.history_requests(began)) <= 10
    rested_at = time.time()
    await clock.run(13 * 60)
    assert home.history_requests(rested_at) == []
    assert paused(home)
    fault.clear()
    await home.caught_up()
    assert not paused(home)
    await home.assert_true(range(present() - 130, present() - 1))


@pytest.mark.parametrize("sets_kept", [12])
@pytest.mark.parametrize("killed", [False, True])
async def test_it_resumes_where_it_was(home, clock, killed):
    await home.install()
    await clock.run(200)
    done = sorted(await home.rows())
    assert 24 < len(done) < 120
    read = {each.path for each in home.history_requests() if each.path.endswith("/r")}
    await home.off_for(30, killed=killed)
    restarted = time.time()
    await home.caught_up()
    await home.assert_true(range(present() - 130, present()))
    again = {each.path for each in home.history_requests(restarted)} & read
    # At most the batch that was under way.
    assert len(again) <= 4 < len(read)
    asked = home.history_requests()
    assert min(later.time - earlier.time for earlier, later in pairwise(asked)) >= 5


async def test_nothing_is_read_while_nothing_is_missing(home, clock):
    await home.install()
    await home.settle()
    settled = time.time()
    await home.off_for(120)
    await home.next_hour()
    await clock.run(400)
    assert home.history_requests(settled) == []
    report = await async_get_config_entry_diagnostics(home.hass, home.entry)
    assert report["history"]["hours_to_read"] == dict.fromkeys(KEYS, 0)


async def test_the_option_turns_it_off(home):
    await home.install(history=False)
    await home.next_hour()
    await home.meter_away_for(3 * HOUR)
    await home.next_hour()
    assert home.history_requests() == []
    assert len(await home.rows()) == 3
    assert home.progress == "unknown"


@pytest.mark.parametrize("sets_kept", [12])
async def test_the_option_is_followed_without_a_reload(home, clock):
    entry = await home.install(history=False)
    await clock.run(30)
    runtime, update = entry.runtime_data, home.hass.config_entries.async_update_entry
    update(entry, options={**entry.options, "history": True})
    await clock.run(60)
    await home.assert_true([present() - 1])

    update(entry, options={**entry.options, "history": False})
    await clock.run(60)
    stopped = time.time()
    await clock.run(300)
    assert (home.history_requests(stopped), home.progress) == ([], "unknown")

    update(entry, options={**entry.options, "history": True})
    await home.caught_up()
    await home.assert_true(range(present() - 130, present()))
    assert entry.runtime_data is runtime


@pytest.mark.parametrize("table", [MINIMAL])
async def test_a_meter_with_no_intervals(home, sim):
    await home.install()
    await home.next_hour()
    assert home.progress is None
    assert not any("/rs" in each.path for each in sim.requests)
    assert len(await home.rows()) == 1


async def test_an_empty_list_is_asked_for_ever_more_rarely(home, clock, sim):
    sim.table.sets_kept = 0
    await home.install()
    await clock.run(28 * 60)
    assert len(home.history_requests()) == 2 * 3
    sim.table.sets_kept = 2
    await home.caught_up()
    await home.assert_true(range(present() - 12, present() - 2))


async def test_new_firmware_puts_another_register_at_the_path(home, clock, sim):
    await home.install()
    await clock.run(18)
    sim.update_firmware("4.0", renumber=True)
    await home.caught_up()
    await home.assert_true(range(present() - 36, present() - 1))
