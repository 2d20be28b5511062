"""The mirror's client against the simulator, and its averages against a plain sum."""

import asyncio
from contextlib import suppress
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from custom_components.sep2_meter import sep2
from custom_components.sep2_meter.sep2.mirror import Measure, MirrorClient
from custom_components.sep2_meter.sep2.mirror_documents import write_point, write_readings
from custom_components.sep2_meter.sep2.mirror_series import BACKLOG, Reading, Series
from custom_components.sep2_meter.sep2.utility import Dialect, Directory
from custom_components.sep2_meter.sep2.utility.documents import CSIP_AUS_NAMESPACES
from simulator import NO_METERING, Response
from simulator.csipaus import CsipAusServer
from simulator.mirror import DER, SITE, Mirror
from simulator.writable import TOO_FREQUENT, error
from tests.documents import assert_acceptable

T0 = 1_800_000_000
DIALECTS = [Dialect(), Dialect(modern=True), *(Dialect(csip_aus=n) for n in CSIP_AUS_NAMESPACES)]


@pytest.fixture
def start_time():
    return T0 - 20


@pytest.fixture
def table():
    return NO_METERING


@pytest.fixture
def server(sim):
    return Mirror(sim)


@pytest.fixture
async def client(server, sim, identity):
    """It has been told that the site exports 1500 W, for the whole test."""
    async with sep2.Session(sep2.Endpoint(sep2.Address(sim.host, sim.port), identity)) as session:
        client = MirrorClient(Directory(session.meter), [Measure.SITE_POWER])
        client.record(Measure.SITE_POWER, -1500, 86400)
        task = asyncio.create_task(client.run(session))
        yield client
        await client.stop()
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


def minutes(server):
    return [(each.start - T0) // 60 for each in server.readings(SITE, uom=38)]


def posts(sim, path):
    return [each for each in sim.requests if each.method == "POST" and each.is_for(path)]


async def test_it_posts_at_the_servers_rate_and_follows_a_change(client, server, sim, clock):
    server.poll_rate = 60
    await clock.run(150)
    server.post_rate = 300
    await clock.run(800)
    periods = [(each.start - T0, each.duration) for each in server.readings(SITE, uom=38)]
    assert periods == [(0, 60), (60, 60), (120, 180), (300, 300), (600, 300)]
    assert (len(posts(sim, "/mup")), len(posts(sim, "/mup/*"))) == (1, 5)
    assert client.rates == {"site_power": 300}


@pytest.mark.parametrize("loss", ["point", "type", "seen in the list"])
async def test_what_the_server_has_lost_is_made_again(client, server, sim, clock, loss):
    server.poll_rate = 10 if loss == "seen in the list" else 900
    await clock.run(90)
    (server.points["/mup/1"].channels if loss == "type" else server.points).clear()
    await clock.run(140)
    assert (minutes(server), len(server.points), client.refusal) == ([1, 2], 1, None)
    assert len(posts(sim, "/mup/*")) == (3 if loss == "seen in the list" else 4)


async def test_a_list_that_moves_gets_the_point(client, server, sim, clock):
    CsipAusServer(sim)
    await clock.run(90)
    moved = type("Moved", (Mirror,), {"PATH": "/moved"})(sim)
    await client.directory.discover()
    await clock.run(120)
    assert minutes(moved) == [1, 2]


async def test_a_lost_answer_doubles_nothing(client, server, sim, clock):
    def lose(request, serve):
        serve(request)
        return Response(502)

    sim.faults.add(lose, path=lambda r: r.method == "POST" and r.path == "/mup", times=1)
    sim.faults.add(lose, path="/mup/*", times=4)
    await clock.run(630)
    assert (minutes(server), len(server.points)) == (list(range(10)), 1)


async def test_the_latest_readings_wait_for_a_server_that_is_away(client, server, sim, clock):
    await clock.run(90)
    with sim.faults.drop():
        await clock.run(1800)
    await clock.run(300)
    assert minutes(server)[-BACKLOG:] == list(range(36 - BACKLOG, 36))
    assert 1 not in minutes(server)
    assert client.refusal is None


async def test_they_also_wait_for_one_that_comes_back_without_the_type(client, server, sim, clock):
    await clock.run(90)
    with sim.faults.status(502, path="/mup/*"):
        await clock.run(600)
    server.points["/mup/1"].channels.clear()
    await clock.run(720)
    assert minutes(server) == list(range(1, 23))


async def test_being_told_to_slow_down_loses_no_reading(client, server, sim, clock):
    sim.faults.add(lambda *_: error(TOO_FREQUENT, retry=100), path="/mup/*", times=2)
    await clock.run(330)
    assert (minutes(server), len(posts(sim, "/mup"))) == (list(range(5)), 1)


async def test_a_server_that_takes_little_gets_it_in_pieces(client, server, sim, clock):
    await clock.run(30)
    with sim.faults.status(500, path="/mup/*"):
        await clock.run(600)
    sim.faults.status(413, path=lambda request: request.body.count(b"<Reading>") > 1)
    await clock.run(1500)
    assert minutes(server)[-24:] == list(range(11, 35))


async def test_a_refused_reading_keeps_no_later_one_out(client, server, sim, clock):
    sim.faults.status(400, path=lambda request: b"<start>%d<" % T0 in request.body)
    await clock.run(270)
    assert minutes(server) == [1, 2, 3]


async def test_one_refused_measure_holds_no_other_up(client, server, sim, clock):
    sim.faults.status(400, path=lambda r: b"voltage" in r.body and r.path != "/mup")
    client.choose([Measure.SITE_VOLTAGE, Measure.SITE_POWER])
    client.record(Measure.SITE_VOLTAGE, 230, 86400)
    await clock.run(1230)
    assert minutes(server) == list(range(20))
    assert "HTTP 400" in client.refusal
    assert len(posts(sim, "/mup")) < 12
    client.choose([Measure.SITE_POWER])
    assert client.refusal is None


async def test_a_point_with_no_location_is_found_in_the_list(client, server, sim, clock):
    server.names_location = False
    with sim.faults.rewrite(lambda xml: xml.replace("mRID", "other"), path="/mup"):
        await clock.run(10)
        assert "doesn't say where" in client.refusal
    await clock.run(200)
    assert minutes(server)[-1] == 2


async def test_a_list_that_hides_the_point_causes_no_storm(client, server, sim, clock):
    sim.faults.rewrite(lambda xml: xml.replace("mRID", "other"), path="/mup")
    await clock.run(1000)
    assert (len(posts(sim, "/mup")), server.readings(SITE)) == (1, [(T0, 900, -1500)])


async def test_it_waits_until_a_csip_aus_site_is_registered(client, server, sim, clock):
    utility = CsipAusServer(sim)
    utility.sites = "none"
    await clock.run(100)
    assert not posts(sim, "*")
    utility.sites = "own"
    await clock.run(300)
    assert len(server.points) == 1


@pytest.mark.parametrize("value", [None, float("nan"), float("inf"), 1e300, -1])
async def test_an_impossible_value_is_unknown(client, server, clock, value):
    client.choose([Measure.DER_STORED_ENERGY])
    client.record(Measure.DER_STORED_ENERGY, 0, 600)
    await clock.run(50)
    client.record(Measure.DER_STORED_ENERGY, value, 600)
    await clock.run(200)
    assert server.readings(DER) == [(T0, 0, 0)]


@pytest.mark.parametrize("dialect", DIALECTS, ids=str)
def test_every_measure_is_acceptable_in_every_edition(dialect):
    flows = {}
    for each in Measure:
        point = write_point(dialect, "AB" * 20, each.place, [each])
        assert_acceptable(point)
        readings = [Reading(T0, 60 * each.averaged, 230.46), Reading(T0 + 60, 0, 2**40 / 100)]
        assert_acceptable(write_readings(dialect, "AB" * 20, each, readings))
        flows[each] = ElementTree.fromstring(point).findtext(".//{*}flowDirection")
    signed = (flows[Measure.SITE_POWER], flows[Measure.DER_POWER])
    assert signed == (("4", "4") if dialect.modern else ("1", "19"))
    assert (flows[Measure.SITE_ENERGY_IMPORT], flows[Measure.SITE_ENERGY_EXPORT]) == ("1", "19")


def test_the_documents_are_shaped_like_the_standards_examples(annex_c):
    def shape(root):
        return {(each.tag, child.tag) for each in root.iter() for child in each}

    it, dialect = Measure.SITE_POWER, Dialect(modern=True)
    ours = {
        "01_MirrorUsagePoint": write_point(dialect, "AB" * 20, it.place, [it]),
        "03_MirrorMeterReading": write_readings(dialect, "AB" * 20, it, [Reading(T0, 60, 1)]),
    }
    for name, body in ours.items():
        theirs = ElementTree.parse(annex_c / f"C16_step{name}.xml").getroot()
        lacking = shape(theirs) - shape(ElementTree.fromstring(body))
        # Its point brings a first reading along, and its readings are numbered instead of timed.
        assert {tag.partition("}")[2] for _, tag in lacking} <= {"Reading", "value", "localID"}


SAMPLES = st.tuples(st.integers(0, 90), st.none() | st.integers(-9000, 9000), st.integers(-5, 200))


@settings(derandomize=True, deadline=None)
@given(st.lists(SAMPLES, max_size=12), st.sampled_from([60, 97, 300]))
def test_an_average_is_that_of_the_seconds_that_are_known(samples, rate):
    now, series, truth = T0 + 7, Series(T0 + 7, rate, averaged=True), {}
    for pause, value, lasts in samples:
        now += pause
        series.record(now, value, lasts)
        truth = {at: each for at, each in truth.items() if at < now}
        truth |= {} if value is None else dict.fromkeys(range(now, now + lasts), value)
    series.advance(now + 10**9)
    wanted = []
    for start in range(T0 - T0 % rate, now + 500, rate):
        known = [truth[at] for at in range(start, start + rate) if at in truth]
        if len(known) >= 0.9 * rate:
            wanted.append((start, rate, pytest.approx(sum(known) / len(known))))
    assert list(series.readings) == wanted


def test_a_clock_that_is_set_back_forgets_the_value_and_a_wobble_does_not():
    series = Series(T0, 60, averaged=True)
    series.record(T0, 5, 600)
    for now in (T0 + 61, T0 + 59, T0 + 120, T0 - 3600, T0 - 3000):
        series.advance(now)
    assert list(series.readings) == [(T0, 60, 5), (T0 + 60, 60, 5)]
