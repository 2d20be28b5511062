import json
import time

import pytest
from lxml import etree

from simulator import OLD_RIVA, RICH, RIVA, TABLES, Simulator, solar_home

from .client import link, number, schema, text


async def intervals(client, name, sets=None):
    """Values by start, as a client has to work them out."""
    found = {}
    for one in (await client.items(client.sim.path(name)))[:sets]:
        for reading in await client.items(link(one, "ReadingListLink")):
            start = number(reading, "start") or (
                number(one, "start") + 900 * int(text(reading, "localID"), 16)
            )
            found[start] = number(reading, "value")
    return found


@pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
async def test_every_link_leads_to_valid_xml(client):
    waiting, seen = ["/dcap"], set()
    while waiting:
        if (path := waiting.pop()) not in seen:
            seen.add(path)
            node = await client.get(f"{path}?l=2")
            schema().assertValid(node)
            assert node.get("href") == path
            waiting += node.xpath("//@href")
            if node.tag.endswith(("MeterReadingList", "UsagePointList")):
                waiting += [item.get("href") for item in await client.items(path)]
    assert len(seen) >= 4 + 3 * sum(len(point.readings) for point in client.sim.table.points)


async def test_the_riva_has_the_structure_of_the_capture(client, capture):
    def shape(node):
        return [(each.tag, sorted(each.attrib)) for each in node.iter()]

    dump = json.loads(capture.read_text())
    for target, reply in dump["responses"].items():
        if reply["status"] == 404:
            assert await client.status(target) == 404
        # The capture took a quarter of an hour, in which the newest set grew.
        elif reply["status"] == 200 and "/rs/123/" not in target:
            real, ours = etree.fromstring(reply["body"]), await client.get(target)
            assert shape(ours) == shape(real), target
            if target.startswith("/rt/"):
                assert [each.text for each in ours] == [each.text for each in real]
            if target.startswith("/upt/1/mr?"):
                for query in ("//@href", "//@all", "//*[local-name()='description']/text()"):
                    assert ours.xpath(query) == real.xpath(query)


async def test_list_defaults(client):
    assert len(await client.get("/upt/1/mr")) == 1
    assert len(await client.get("/upt/1/mr/12/rs?l=255")) == 25


@pytest.mark.parametrize(("table", "scale"), [(RIVA, 1), (RICH, 10)], ids=["riva", "rich"])
async def test_intervals_and_registers_agree_with_the_home(clock, connect, table, scale):
    async with Simulator(table, solar_home(step=300)) as sim:
        client = await connect(sim)
        clock.jump(3 * 7 * 86400)
        for name, way in (("import", 0), ("export", 1)):
            served = await intervals(client, f"intervals_{name}")
            first, end = min(served), max(served) + 900
            assert sorted(served) == list(range(first, end, 900))
            assert end == time.time() // 900 * 900
            assert 29 < (end - first) / 86400 <= 30
            for start, value in served.items():
                assert abs(value / scale - sim.home.energy(start, start + 900)[way]) < 1
            assert abs(sum(served.values()) / scale - sim.home.energy(first, end)[way]) < 1
            total = await client.value(f"energy_{name}") / (1000 if table is RICH else 1)
            assert abs(total - sim.home.totals(time.time())[way]) < 1


async def test_demand_is_signed_and_time_of_use_lags(sim, client, clock):
    await clock.run(3600)
    assert await client.value("energy_import") == 12_002_000
    assert await client.value("tou_import") == 12_002_000 - 1358  # 40 min 44 s at 2 kW
    assert await client.value("Max Demand Delivered") == 2000
    sim.home.power = -320
    assert await client.value("power") == -320


@pytest.mark.parametrize("table", [RICH])
async def test_two_unsigned_directions(sim, client):
    sim.home.power = -320.5
    assert (await client.value("power_import"), await client.value("power_export")) == (0, 3205)


@pytest.mark.parametrize("table", [OLD_RIVA])
async def test_old_firmware_types_time_of_use_as_a_summation(client):
    assert [e.text for e in await client.get("/rt/9")] == [
        e.text for e in await client.get("/rt/3")
    ]


async def test_a_changed_table_shows_at_once_and_only_here(sim, client):
    assert await client.value("Power Factor PhaseA") is None
    sim.table.reading("Power Factor PhaseA").value = 0.97
    assert await client.value("Power Factor PhaseA") == 970
    assert RIVA.reading("Power Factor PhaseA").value is None
    with pytest.raises(KeyError, match="no reading 'steam'"):
        sim.path("steam")


async def test_new_firmware_moves_or_renumbers(sim, client):
    old = sim.path("power")
    sim.update_firmware("4.0", renumber=True)
    assert number(await client.get(old), "value") != await client.value("power") == 2000
    sim.update_firmware("4.1", prefix="/v2")
    assert await client.status(old) == 404
    assert link(await client.get("/dcap"), "UsagePointListLink") == "/v2/upt"
    assert text(await client.get("/v2/sdev/sdi"), "swVer") == "4.1"


async def test_an_agent_restart_shifts_the_sets(sim, client):
    before = await client.items(sim.path("intervals_import"))
    sim.restart_agent_before(path="*/rs/*")
    moved = await client.get(before[5].get("href"))
    assert number(moved, "start") == number(before[4], "start")
    after = await client.items(sim.path("intervals_import"))
    assert number(after[-1], "start") == number(after[-2], "start")
    assert not {text(one, "mRID") for one in before} & {text(one, "mRID") for one in after}
    assert sim.accounts.handshakes == 1
    sim.restart_agent()
    await client.status()
    assert sim.accounts.full_handshakes == 2


async def test_lost_intervals(sim, client):
    hour = int(time.time()) // 3600 * 3600 - 3600
    for slot, how in enumerate(("absent", "no_value", "invalid")):
        sim.lose_intervals(hour + slot * 900, hour + slot * 900 + 900, how)
    served = await intervals(client, "intervals_import", sets=1)
    assert [served.get(hour + slot * 900, "gone") for slot in range(4)] == ["gone", None, 0, 500]


async def test_a_clock_that_is_off_stamps_the_intervals(sim, client, clock):
    sim.clock_offset = 300
    await clock.run_until(hour := time.time() // 3600 * 3600 + 3600)
    sim.home.power = 0
    await clock.run(900)
    assert number(await client.get("/tm"), "currentTime") == hour + 1200
    assert (await intervals(client, "intervals_import", sets=1))[hour] in (166, 167)


async def test_a_replaced_meter(sim, client, clock):
    lfdi = sim.lfdi
    sim.replace(imported=5, exported=6)
    await clock.run(1800)
    assert text(await client.get("/sdev/sdi"), "lFDI") == sim.lfdi != lfdi
    assert (await client.value("energy_import"), await client.value("energy_export")) == (1005, 6)
    assert list((await intervals(client, "intervals_import")).values()) == [500]


async def test_register_faults(sim, client, clock):
    async def read(times=1):
        return [await client.value("energy_import") - 12_000_000 for _ in range(times)]

    sim.imported.false_zero(times=2)
    assert await read(3) == [-12_000_000, -12_000_000, 0]
    sim.imported.fall(70)
    assert await read(2) == [-70, 0]
    sim.imported.spike(80, times=None)
    assert await read(2) == [80, 80]
    sim.imported.mend()
    sim.imported.freeze()
    await clock.run(1800)
    assert await read() == [0]
    sim.imported.mend()
    assert await read() == [1000]
    sim.imported.roll_over(12_001_500)
    await clock.run(1800)
    assert await client.value("energy_import") == 500
    sim.imported.reset(7)
    assert await client.value("energy_import") == sim.imported.value == 7
