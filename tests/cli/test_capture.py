import asyncio
import json
import sys
import time
from itertools import pairwise
from pathlib import Path

import pytest

from custom_components.sep2_meter.sep2 import Address, Connection, Endpoint, Meter, signals
from custom_components.sep2_meter.sep2.history import IntervalReader
from simulator import MINIMAL, NO_METERING, OLD_RIVA, RICH, RIVA, Simulator
from simulator.utility_day import add_day_of_signals

DUMP = Path("sep2-capture.json")


def dump():
    return json.loads(DUMP.read_text())


def text():
    return DUMP.read_text()


def connect(sim, identity):
    return Connection(Endpoint(Address(sim.host, sim.port), identity))


async def understood(sim, identity):
    """All that the client makes of a meter, apart from its identity."""
    async with connect(sim, identity) as connection:
        meter = Meter(connection)
        survey = await meter.survey()
        assert survey.complete
        values = await meter.read(survey.channels.values())
    device = survey.device
    return (device.model, device.firmware), survey.channels, survey.intervals, values


@pytest.fixture
def start_time():
    """Early in a quarter-hour, so that no interval ends during a test."""
    return time.time() // 43200 * 43200 + 43200 + 4 * 3600 + 10


@pytest.mark.parametrize("table", [RIVA, OLD_RIVA, MINIMAL, RICH, NO_METERING])
async def test_a_replay_reads_as_the_meter_did(sep2, at, sim, identity):
    sim.home.power = 0
    for point in sim.table.points:
        for reading in point.readings:
            if reading.name in ("power", "power_import", "gas", "water"):
                reading.value = 54321
    result = await sep2("capture", *at)
    assert (result.code, result.err, dump()["_meta"]["ended"]) == (0, "", "complete")
    assert f"Wrote {len(sim.requests)} replies to sep2-capture.json" in result.out
    async with Simulator.replay(DUMP) as replay:
        assert await understood(replay, identity) == await understood(sim, identity)


async def test_the_real_capture_survives_being_captured(sep2, identity, capture):
    async with Simulator.replay(capture) as riva:
        assert (await sep2("capture", riva.url)).code == 0
        before = await understood(riva, identity)
    assert before[3]["power"] == 2439
    async with Simulator.replay(DUMP) as replay:
        assert await understood(replay, identity) == before
        async with connect(replay, identity) as connection:
            information = await connection.get("/sdev/sdi", "DeviceInformation")
        assert information.text("lFDI") == replay.lfdi


@pytest.mark.parametrize(
    "fault", ["namespace_prefix", "namespace_2013", "bom", "unknown_elements", "short_pages"]
)
@pytest.mark.parametrize("table", [MINIMAL])
async def test_a_dialect_is_kept(sep2, at, sim, identity, fault):
    sim.home.power = 0
    getattr(sim.faults, fault)()
    await sep2("capture", *at)
    async with Simulator.replay(DUMP) as replay:
        assert await understood(replay, identity) == await understood(sim, identity)


@pytest.mark.parametrize("encoding", ["UTF-16", "ISO-8859-1"])
@pytest.mark.parametrize("table", [MINIMAL])
async def test_another_encoding(sep2, at, sim, identity, encoding):
    body = (
        f'<?xml version="1.0" encoding="{encoding}"?>'
        '<DeviceInformation xmlns="urn:ieee:std:2030.5:ns">'
        "<mfModel>Zähler</mfModel></DeviceInformation>"
    )
    sim.override("/sdev/sdi", body.encode(encoding))
    await sep2("capture", *at)
    async with Simulator.replay(DUMP) as replay:
        assert (await understood(replay, identity))[0] == ("Zähler", None)


@pytest.mark.parametrize("table", [RIVA, RICH])
async def test_the_newest_intervals_replay(sep2, at, sim, identity):
    async def hours(server):
        async with connect(server, identity) as connection:
            meter = Meter(connection)
            source = (await meter.survey()).intervals["energy_import"]
            wanted = range(int(time.time() // 3600) - 10, int(time.time() // 3600))
            return [each.hours async for each in IntervalReader(meter).read(source, wanted)]

    await sep2("capture", *at)
    before = await hours(sim)
    assert sum(map(len, before)) == 10
    async with Simulator.replay(DUMP) as replay:
        # The dump's own clock stands still.
        path = f"{sim.table.paths.prefix}/{sim.table.paths.time}"
        replay.faults.add(lambda request, _: sim.answer(request), path=path)
        assert await hours(replay) == before


@pytest.mark.parametrize("table", [MINIMAL])
async def test_prices_replay_without_the_utilitys_words(sep2, at, sim, identity):
    add_day_of_signals(sim)
    assert (await sep2("capture", *at, "--limit", 1000)).code == 0
    secrets = ("Peak savers", "High demand", "Simulated Utility", identity.lfdi, identity.sfdi)
    assert [each for each in secrets if each in text()] == []

    async def signalled(server):
        async with connect(server, identity) as connection:
            meter, board = Meter(connection), signals.Board("seed")
            await signals.Client(meter, board).poll(await meter.survey())
        state = board.advance(time.time())
        return (
            {way: [each.price for each in tariff.prices] for way, tariff in state.tariffs.items()},
            {control: each and each.value for control, each in state.controls.items()},
            [each.terms.get("duty_cycle") for each in state.demand_response.events],
            [len(each.text) for each in state.messages],
        )

    before, stand_in = await signalled(sim), dump()["_meta"]["client_lfdi"]
    assert all(before)
    async with Simulator.replay(DUMP) as replay:
        replay.faults.rewrite(lambda xml: xml.replace(stand_in, identity.lfdi))
        assert await signalled(replay) == before


@pytest.mark.parametrize("table", [RICH])
async def test_nothing_identifies_the_home(sep2, at, sim, identity):
    sim.table.points[0].description = "12 Elm Street"
    sim.table.paths.prefix = f"/{sim.lfdi}/{sim.table.serial}"
    sim.faults.foreign_links(sim.url)
    sim.add_link("CustomerAccountListLink", "/bill", count=1)
    assert (await sep2("capture", *at)).code == 0
    secrets = (sim.lfdi, sim.sfdi, identity.lfdi, identity.sfdi, sim.table.serial, "08" * 20)
    assert [each for each in (*secrets, sim.host, "Elm", "BBBB") if each in text()] == []
    assert "/bill" not in [each.path for each in sim.requests]
    async with Simulator.replay(DUMP) as replay:
        assert (await understood(replay, identity))[3]["power"] == 2439


@pytest.mark.parametrize(("arguments", "pause"), [([], 1), (["--pause", 3], 3)])
async def test_it_is_paced_and_reads_two_sets_of_sixty(sep2, at, sim, arguments, pause):
    await sep2("capture", *at, *arguments)
    assert min(b.time - a.time for a, b in pairwise(sim.requests)) >= pause + 0.199
    sets = sim.path("intervals_import")
    assert len([each for each in sim.requests if each.path == sets]) == 1
    assert len({each.path for each in sim.requests if each.path.startswith(f"{sets}/")}) == 2
    assert {each.method for each in sim.requests} == {"GET"}
    assert (len(sim.requests), sim.accounts.handshakes) == (78, 1)


async def test_a_limit_costs_older_intervals_first(sep2, at, sim, identity):
    result = await sep2("capture", *at, "--sets", 25, "--limit", 75)
    assert (result.code, len(sim.requests), dump()["_meta"]["ended"]) == (0, 75, "limit")
    assert "reached its limit" in result.out
    async with Simulator.replay(DUMP) as replay:
        assert (await understood(replay, identity))[3]["energy_import_tier_1"] > 0


@pytest.mark.parametrize(("fault", "most"), [("looping_pages", 20), ("endless_pages", 300)])
@pytest.mark.parametrize("table", [MINIMAL])
async def test_lists_that_never_end(sep2, at, sim, fault, most):
    getattr(sim.faults, fault)()
    assert (await sep2("capture", *at)).code == 0
    assert len(sim.requests) <= most


@pytest.mark.parametrize(
    ("strain", "code", "kept", "asked"),
    [
        (lambda faults: faults.status(503, after=10), 8, 10, 11),
        (lambda faults: faults.hang(after=10), 8, 10, 11),
        (lambda faults: faults.slow(5, after=10), 8, 11, 11),
        (lambda faults: faults.status(500, after=10), 8, 13, 13),
        (lambda faults: faults.drop_mid_reply(after=10), 4, 10, 11),
        (lambda faults: faults.status(403, path="/upt"), 6, 2, 3),
    ],
)
async def test_it_stops_at_once_and_keeps_what_it_has(sep2, at, sim, strain, code, kept, asked):
    strain(sim.faults)
    assert (await sep2("capture", *at)).failed(code, "stopped early")
    assert (len(dump()["responses"]), len(sim.requests)) == (kept, asked)
    assert dump()["_meta"]["ended"] == {8: "strain", 4: "network", 6: "enrolment"}[code]
    assert Simulator.replay(DUMP)


async def test_an_interruption_keeps_what_it_has(sep2, at, sim, clock):
    task = asyncio.create_task(sep2("capture", *at))
    await clock.run(5.5)
    task.cancel()
    await asyncio.wait([task])
    assert (len(dump()["responses"]), dump()["_meta"]["ended"]) == (5, "interrupted")


async def test_faulty_replies_are_kept_as_they_came(sep2, at, sim):
    sim.faults.status(403, path="/sdev")
    sim.faults.status(405, path="/tm")
    sim.override("/rt/1", b"<ReadingType><uom>38</uom>")
    sim.add_link("DERProgramListLink", "https://127.0.0.2/far")
    sim.add_link("TariffProfileListLink", "https://[bad")
    assert (await sep2("capture", *at)).code == 0
    replies = dump()["responses"]
    assert [replies[path]["status"] for path in ("/sdev", "/tm", "/rt/1")] == [403, 405, 200]
    assert replies["/rt/1"]["body"] == "<ReadingType><uom>38</uom>"
    assert "127.0.0.2" not in text()


@pytest.mark.parametrize("refusal", ["alert", 403, 404])
async def test_a_refusal_writes_nothing(sep2, at, sim, folder, refusal):
    sim.accept_anyone, sim.refusal = False, refusal
    assert (await sep2("capture", *at)).failed(6, "refused")
    assert not (folder / DUMP).exists()


@pytest.mark.parametrize(("output", "words"), [("key.pem", "never"), ("no/dump", "can't write")])
async def test_the_output_is_checked_first(sep2, at, sim, identity, folder, output, words):
    assert (await sep2("capture", *at, "-o", output)).failed(3, words)
    assert (folder / "key.pem").read_text() == identity.private_key_pem
    assert sim.accounts.handshakes == 0


@pytest.mark.parametrize("table", [MINIMAL])
async def test_a_terminal_gets_a_progress_bar(sep2, at, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    frames = (await sep2("capture", *at)).err.split("\r")
    assert "[####################################]  12/12" in frames[-1]
    assert len(frames) > 12
