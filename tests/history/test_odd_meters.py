"""Meters whose intervals and registers are less tidy than the simulator's own."""

import re

import pytest
from homeassistant.util import dt as dt_util

from tests.helpers import repairs

from .conftest import POLL
from .household import HOUR, KEYS, present


@pytest.mark.parametrize("factor", [0.97, 1.004, 1.06])
async def test_intervals_that_do_not_quite_add_up(home, sim, factor):
    def skew(xml):
        return re.sub(r"(?<=<value>)\d+", lambda found: str(round(int(found[0]) * factor)), xml)

    sim.home.power = 2000
    await home.install()
    await home.settle()
    first = present()
    sim.faults.rewrite(skew, path=sim.path("intervals_import") + "/*")
    await home.meter_away_for(30.7 * HOUR)
    await home.settle()
    changes = await home.changes()
    *filled, last = (changes.get(hour) for hour in range(first, present()))
    assert filled == pytest.approx([2000] * 30, rel=0.035)
    assert last > 0
    assert sum(filled) + last == pytest.approx(31 * 2000, abs=POLL)
    await home.assert_totals_are_the_registers()


@pytest.mark.parametrize("intervals", ["zeros", "none"])
async def test_a_home_that_has_never_exported(home, clock, sim, intervals):
    sim.home.base._powers[0] = 900
    sim.exported.reset(0)
    if intervals == "none":
        empty = '<ReadingSetList xmlns="urn:ieee:std:2030.5:ns" all="0" results="0"/>'
        sim.route(sim.path("intervals_export"), empty)
    await home.install()
    await clock.run(600)
    assert home.progress == "100"
    await home.next_hour()
    await home.off_for(2.7 * HOUR)
    await home.settle()
    exported = await home.rows(KEYS[1])
    assert len(exported) > (30 if intervals == "zeros" else 1)
    assert {(row["state"], row["sum"]) for row in exported.values()} == {(0, 0)}


async def test_a_workshop(home, clock, sim):
    def machines(at):
        return (400, 400, 130_000, 2_000, 320_000, 400, 90_000)[int(at // 300) % 7]

    await home.install()
    await home.settle()
    first, sim.home.power = present(), machines
    await home.next_hour()
    await home.off_for(5.6 * HOUR, killed=True)
    await home.settle()
    await home.assert_true(range(first + 2, present() - 1))
    await home.assert_true(range(first, present()), 320_000 / 60)
    await home.assert_totals_are_the_registers()


async def test_a_small_spike_that_was_believed_is_taken_out_again(home, clock, sim):
    sim.home.power = 2000
    await home.install()
    await home.settle()
    first = present()
    sim.imported.spike(by=5000, times=3)
    for _ in range(4):
        await home.settle()
    await home.assert_true(range(first, present()), POLL)
    await home.assert_totals_are_the_registers()
    assert repairs(home.hass) == {}


async def test_a_meter_whose_time_and_readings_always_bear_the_same_date(home, sim):
    def stamp(xml):
        return re.sub(r"(<(?:currentTime|start)>)\d+", r"\g<1>1338846000", xml)

    for path in ("/tm", sim.path("energy_import"), sim.path("energy_export")):
        sim.faults.rewrite(stamp, path=path)
    await home.install()
    await home.settle()
    await home.off_for(3.7 * HOUR)
    await home.settle()
    await home.assert_true(range(present() - 30, present()), POLL)


async def test_the_intervals_of_annex_c(home, sim, annex_c):
    sets = (annex_c / "C14_step08_ReadingSetList.xml").read_text().replace('all="24"', 'all="4"')
    readings = (annex_c / "C14_step10_ReadingList.xml").read_text()
    sim.table.reading("intervals_import").type["intervalLength"] = 300
    sim.route(sim.path("intervals_import"), sets)
    sim.route("/upt/0/mr/2/rs/*/r", readings)
    first = present() - 6
    sim.clock_offset = 1338846000 // HOUR * HOUR - first * HOUR
    await home.install()
    await home.settle()
    total = sum(map(int, re.findall(r"<value>(\d+)", readings)))
    past = {hour: change for hour, change in (await home.changes()).items() if hour < first + 6}
    assert past == pytest.approx(dict.fromkeys(range(first, first + 3), total))


async def test_intervals_that_are_all_zero_leave_recorded_hours_alone(home, sim):
    path = sim.path("intervals_import") + "/*"
    sim.faults.rewrite(lambda xml: re.sub(r"(?<=<value>)\d+", "0", xml), path=path)
    sim.home.power = 2000
    await home.install()
    for _ in range(4):
        await home.settle()
    before = await home.rows()
    for hours in (3, 100):
        await home.fill(start=dt_util.utc_from_timestamp((present() - hours) * HOUR))
        await home.caught_up()
        assert await home.rows() == before
    await home.assert_true(range(present() - 3, present()), POLL)
