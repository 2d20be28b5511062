import re
import time
from copy import deepcopy
from datetime import UTC, datetime
from itertools import pairwise

import pytest

from custom_components.sep2_meter import sep2
from custom_components.sep2_meter.sep2.channels import IntervalSource
from custom_components.sep2_meter.sep2.history import HOUR, Hour, IntervalReader
from custom_components.sep2_meter.sep2.history.hours import Interval, by_hour
from simulator import RIVA, Home, Simulator, page
from simulator.histories import HISTORIES
from tests.history.conftest import power

START = datetime(2026, 10, 20, 17, 20, tzinfo=UTC)
NOW = int(START.timestamp() // HOUR)
READINGS = "*/rs/*"


@pytest.fixture
def start_time():
    return START


@pytest.fixture
def history():
    return ""


@pytest.fixture
async def sim(clock, history):
    table = deepcopy(RIVA)
    for name in history.split():
        HISTORIES[name](table)
    async with Simulator(table, home=Home(power, step=300), latency=0.2) as sim:
        sim.table.sets_kept = 8
        yield sim


@pytest.fixture
async def read(meter, sim):
    surveyed = (await meter.survey()).intervals["energy_import"]

    async def read(hours=range(NOW - 200, NOW), source=surveyed):
        sim.requests.clear()
        found = {}
        async for batch in IntervalReader(meter).read(source, hours):
            assert found.keys().isdisjoint(batch.hours)
            assert max(batch.hours) < min(found, default=NOW + 1)
            found |= batch.hours
        assert found.keys() == set(hours)
        assert all(b.time - a.time >= 5 for a, b in pairwise(sim.requests))
        return {number: hour.energy for number, hour in found.items() if not hour.missing}

    return read


def truth(sim, hours=range(NOW - 89, NOW)):
    energies = {hour: sim.home.energy(hour * HOUR, (hour + 1) * HOUR).imported for hour in hours}
    return pytest.approx(energies, abs=1)


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("page", [25, 7, 1])
async def test_every_hour_that_the_meter_holds(read, sim, timed, page):
    sim.table.timed_intervals, sim.table.max_page, sim.table.sets_kept = timed, page, 3
    assert await read() == truth(sim, range(NOW - 29, NOW))


LAYOUTS = [name for name in HISTORIES if not name.endswith("_twin")]


@pytest.mark.parametrize("history", [*LAYOUTS, "ids_from_one long_durations", "daily_twin"])
async def test_every_way_of_keeping_intervals(read, sim):
    assert await read() == truth(sim)
    assert await read(range(NOW - 9, NOW - 7)) == truth(sim, range(NOW - 9, NOW - 7))


@pytest.mark.parametrize(
    "history",
    ["", "ids_from_one", "ids_from_anywhere", "ids_in_steps", "ids_that_run_on", "long_durations"],
)
@pytest.mark.parametrize("lost", [NOW - 17, NOW - 12, NOW - 6], ids=["first", "middle", "last"])
async def test_a_hole_in_a_set_moves_no_other_interval(read, sim, lost):
    sim.lose_intervals(lost * HOUR, (lost + 1) * HOUR)
    assert await read() == truth(sim, set(range(NOW - 89, NOW)) - {lost})


@pytest.mark.parametrize("history", ["no_ids", "uneven_ids"])
async def test_a_set_with_a_hole_that_nothing_locates_is_missing(read, sim):
    sim.lose_intervals((NOW - 12) * HOUR, (NOW - 11) * HOUR)
    assert await read() == truth(sim, [*range(NOW - 89, NOW - 17), *range(NOW - 5, NOW)])


@pytest.mark.parametrize("how", ["estimated", "edited"])
async def test_an_interval_that_the_meter_vouches_for_is_counted(read, sim, how):
    sim.lose_intervals((NOW - 3) * HOUR, (NOW - 3) * HOUR + 900, how)
    assert await read() == truth(sim)


def serve(sim, start, duration, readings):
    xmlns = 'xmlns="urn:ieee:std:2030.5:ns"'
    link = f'<ReadingListLink href="/set/r" all="{len(readings)}"/>'
    one = f"<ReadingSet>{period(start, duration)}{link}</ReadingSet>"
    sim.route("/sets", f'<ReadingSetList {xmlns} all="1">{one}</ReadingSetList>')
    items = [f"<Reading>{each}</Reading>" for each in readings]
    sim.route("/set/r", lambda request: page(request, "ReadingList", items, str))
    return IntervalSource("/sets", 1, 900)


def period(start, duration):
    return f"<timePeriod><duration>{duration}</duration><start>{start}</start></timePeriod>"


@pytest.mark.parametrize("first_id", [0, 1, 48, 0xFFFA])
@pytest.mark.parametrize("over", [-1, 0, 11, 450, 899])
async def test_thirteen_quarter_hours(read, sim, first_id, over):
    values = [100] * 4 + [2000] * 4 + [300] * 5
    readings = [
        f"<value>{value}</value><localID>{number % 0x10000:04X}</localID>"
        for number, value in enumerate(values, first_id)
    ]
    source = serve(sim, (NOW - 5) * HOUR, 13 * 900 + over, readings)
    found = await read(range(NOW - 6, NOW), source)
    assert found == {NOW - 5: 400, NOW - 4: 8000, NOW - 3: 1200}


async def test_only_an_interval_of_unusual_length_says_when_it_was(read, sim):
    start = (NOW - 5) * HOUR
    readings = ["<value>1</value>", f"{period(start + 900, 1800)}<value>20</value>"]
    readings += ["<value>300</value>"] * 5
    source = serve(sim, start, 2 * HOUR, readings)
    assert await read(range(NOW - 6, NOW), source) == {NOW - 5: 321, NOW - 4: 1200}
    assert await read([NOW - 4], source) == {NOW - 4: 1200}


@pytest.mark.parametrize("history", ["", "five_minutes"])
async def test_the_quarters_of_each_whole_hour(meter, sim):
    sim.lose_intervals((NOW - 2) * HOUR, (NOW - 2) * HOUR + 300)
    source = (await meter.survey()).intervals["energy_import"]
    found = await IntervalReader(meter).crawl(source, range(NOW - 2, NOW)).next_batch()
    starts = range((NOW - 1) * HOUR, NOW * HOUR, 900)
    used = [sim.home.energy(start, start + 900).imported for start in starts]
    assert found.quarters == {NOW - 1: pytest.approx(used, abs=1)}


async def test_one_old_hour_costs_the_listing_and_two_requests(read, sim):
    sim.table.sets_kept = 60
    assert await read([NOW - 400]) == truth(sim, [NOW - 400])
    assert [each.limit for each in sim.requests] == [25, 25, 4, 2]


@pytest.mark.parametrize("after", range(19))
async def test_sets_that_are_renumbered_at_any_moment(read, sim, after):
    fault = sim.restart_agent_before(after=after)
    assert await read() == truth(sim)
    assert fault.hits == 1


async def test_a_meter_that_keeps_restarting_is_left_alone(read, sim):
    sim.restart_agent_before(path=READINGS, times=None)
    with pytest.raises(sep2.StrainError, match="renumbering"):
        await read()
    assert len(sim.requests) <= 12


async def test_a_set_that_is_listed_twice_with_other_readings_is_missing(read, sim):
    sim.restart_agent(disconnect=False)
    await read()
    twin = [each.path for each in sim.requests if each.path.endswith("/r")][-1]
    sim.faults.rewrite(lambda xml: xml.replace("</value>", "1</value>"), path=twin)
    assert await read() == truth(sim, range(NOW - 77, NOW))


async def test_a_new_set_begins_meanwhile(read, sim, clock):
    clock.jump(-time.time() % (12 * HOUR) - 22)
    assert await read(range(NOW - 60, NOW)) == truth(sim, range(NOW - 60, NOW))


async def test_sets_that_begin_on_the_half_hour(read, sim, meter):
    sim.clock_offset = 5.5 * HOUR
    await meter.survey()
    assert await read(range(NOW - 60, NOW)) == truth(sim, range(NOW - 60, NOW))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda xml: xml[:-9],
        lambda xml: xml.replace("<value>", "<value>x"),
        lambda xml: xml.replace("<value>", "<value>-1"),
        lambda xml: xml.replace("<value>", "<value>9000000"),
        lambda xml: xml.replace("<value>", "<timePeriod><start>5</start></timePeriod><value>"),
        lambda xml: re.sub(r"<localID>\w+", "<localID>FF", xml),
    ],
)
async def test_a_bad_set_is_missing_and_holds_up_no_other(read, sim, spoil):
    sim.faults.rewrite(spoil, path=READINGS, times=1)
    assert await read() == truth(sim, range(NOW - 89, NOW - 5))


async def test_readings_that_repeat_their_page_are_not_booked_twice(read, sim):
    sim.faults.looping_pages(24, path=READINGS)
    found = await read(range(NOW - 17, NOW - 5))
    assert found == truth(sim, range(NOW - 17, NOW - 11))


async def test_readings_that_ignore_the_start_are_not_booked_later(read, sim):
    sim.faults.looping_pages(24, path=READINGS)
    assert await read(range(NOW - 8, NOW - 5)) == {}


async def test_a_list_that_never_ends(read, sim):
    sim.faults.looping_pages(path="*/rs")
    with pytest.raises(sep2.ProtocolError, match="does not end"):
        await read()


async def test_the_example_of_annex_c(read, sim, annex_c):
    sets = (annex_c / "C14_step08_ReadingSetList.xml").read_text().replace('all="24"', 'all="4"')
    readings = (annex_c / "C14_step10_ReadingList.xml").read_text()
    sim.route("/upt/0/mr/2/rs", sets)
    sim.route("/upt/0/mr/2/rs/*/r", readings)
    hour = 1338846000 // HOUR
    found = await read(range(hour - 3, hour + 3), IntervalSource("/upt/0/mr/2/rs", 1, 300))
    # Its four sets begin at 20 to the hour.
    total = sum(map(int, re.findall(r"<value>(\d+)", readings)))
    assert found == dict.fromkeys(range(hour, hour + 3), total)


def test_an_interval_is_shared_between_the_hours_it_touches():
    assert by_hour([Interval(1800, 3600, 100)]) == {0: Hour(50, 1800, 100), 1: Hour(50, 1800, 100)}
