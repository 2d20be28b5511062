import time
from itertools import count
from unittest.mock import patch

import pytest
from homeassistant.components.recorder import statistics
from homeassistant.util import dt as dt_util

from custom_components.sep2_meter.flows.changes import async_replace_meter
from custom_components.sep2_meter.history import recorder as table_module

from .conftest import POLL
from .household import HOUR, KEYS, present


async def test_running_it_again_changes_nothing(home):
    await home.install()
    await home.settle()
    await home.meter_away_for(3 * HOUR)
    await home.settle()
    await home.adjust(present() - 2, 700)
    await home.adjust(present() - 20, -40)
    await home.adjust(min(await home.rows()), 55)
    before = [await home.rows(key) for key in KEYS]
    requests = len(home.history_requests())
    await home.fill()
    await home.caught_up()
    assert len(home.history_requests()) > requests + 10
    assert [await home.rows(key) for key in KEYS] == before


async def test_an_adjustment_outlives_the_first_days_shifts(home, clock):
    await home.install()
    await clock.run(50)
    hour = present() - 2
    await home.adjust(hour, 1234)
    await home.settle()
    assert (await home.changes())[hour] == pytest.approx(home.truth(hour) + 1234, abs=1)
    await home.assert_true([*range(hour - 30, hour), hour + 1, hour + 2])


async def test_a_spike_that_the_user_removed_stays_removed(home):
    await home.install(history=False)
    await home.next_hour()
    await home.meter_away_for(4.7 * HOUR)
    await home.next_hour()
    await home.adjust(present() - 1, 100 - (await home.changes())[present() - 1])
    before = await home.changes()
    await home.fill(start=dt_util.utc_from_timestamp((present() - 3) * HOUR))
    await home.caught_up()
    assert await home.changes() == before
    exported = await home.changes(KEYS[1])
    assert exported[present() - 3] == pytest.approx(home.truth(present() - 3, KEYS[1]), abs=1)


class KillSwitch:
    """Takes the snapshot just after one of our writes to the database."""

    def __init__(self, home, after):
        self.home, self.writes, self.after, self.pulled = home, count(1), after, False

    def __getattr__(self, name):
        function = getattr(statistics, name)
        if name not in ("import_statistics", "adjust_statistics"):
            return function

        def write(*args):
            result = function(*args)
            if next(self.writes) == self.after:
                self.home.snapshot()
                self.pulled = True
            return result

        return write

    async def pull(self):
        with patch.object(table_module, "statistics", self):
            while not self.pulled:
                await self.home.clock.run(2)
        await self.home.revert()
        await self.home.start()


@pytest.mark.parametrize("after", [3, 4, 7])
async def test_killed_between_two_writes_on_the_first_day(home, clock, after):
    await home.install(history=False)
    # By then the registries are on disk.
    await clock.run(30)
    await home.stop()
    await home.start()
    home.hass.config_entries.async_update_entry(home.entry, options={"power_interval": 60})
    await home.stop()
    await home.start()
    await KillSwitch(home, after).pull()
    for key in KEYS:
        assert all(change >= -1e-3 for change in (await home.changes(key)).values())
    await home.settle()
    await home.assert_true(range(present() - 36, present()))
    await home.assert_true([min(await home.rows())])
    await home.assert_totals_are_the_registers()


async def test_killed_between_two_writes_across_a_replaced_meter(home, sim):
    await home.install()
    await home.settle()
    await home.stop()
    await home.start()
    sim.replace(5, 5)
    swapped = present()
    await home.meter_away_for(3.7 * HOUR)
    await async_replace_meter(home.hass, home.entry, sim.lfdi)
    await KillSwitch(home, 1).pull()
    await home.settle()
    await home.assert_true(range(swapped + 1, present()), POLL)


async def test_a_write_that_the_database_loses_is_made_again(home, clock, caplog):
    await home.install()
    with patch.object(statistics, "adjust_statistics"):
        await clock.run(100)
    assert "the recorder did not store the change" in caplog.text
    assert await home.rows() == {}
    caplog.clear()
    await home.caught_up()
    await home.settle()
    await home.assert_true(range(present() - 36, present() - 1))


async def test_a_start_with_the_clock_in_the_past_changes_nothing(home, clock):
    await home.install()
    await home.settle()
    before, now = await home.rows(), time.time()
    await home.stop()
    clock.set_wall(now - 5 * HOUR)
    await home.start()
    await clock.run(400)
    clock.set_wall(now + 400)
    assert await home.rows() == before
