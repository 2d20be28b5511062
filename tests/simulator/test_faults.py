import time

import aiohttp
import pytest

from simulator import Simulator

from .client import link, number, text


async def test_path_times_after_and_clearing(sim, client):
    fault = sim.faults.status(503, retry_after=7, path="/upt/*", after=1, times=2)
    paths = ["/upt/1", "/tm", "/upt/1", "/upt/1/mr", "/upt/1"]
    replies = [await client.fetch(path) for path in paths]
    assert [reply.status for reply in replies] == [200, 200, 503, 503, 200]
    assert (replies[2].headers["Retry-After"], fault.hits) == ("7", 2)
    with sim.faults.status(500, path=lambda request: request.path == "/dcap"):
        assert await client.status() == 500
    assert await client.status() == 200
    sim.faults.status(429)
    sim.faults.filtered()
    sim.faults.clear()
    assert await client.status() == 200


@pytest.mark.parametrize("latency", [0, 0.2])
@pytest.mark.parametrize(
    ("name", "error"),
    [
        ("hang", TimeoutError),
        ("drop", aiohttp.ServerDisconnectedError),
        ("drop_mid_reply", aiohttp.ClientPayloadError),
    ],
)
async def test_a_broken_connection(sim, client, name, error, latency):
    sim.latency = latency
    getattr(sim.faults, name)(times=1)
    with pytest.raises(error):
        await client.status()
    assert await client.status() == 200
    assert sim.accounts.peak_connections == 1


async def test_filtered_silences_old_and_new_connections(sim, client):
    await client.status()
    with sim.faults.filtered():
        for _ in range(2):
            with pytest.raises(TimeoutError):
                await client.status()
        assert sim.accounts.handshakes == 1
    assert await client.status() == 200


async def test_a_bad_signature_strikes_a_resuming_client_too(sim, client):
    await client.status()
    sim.faults.bad_handshake(times=1)
    sim.disconnect()
    with pytest.raises(aiohttp.ClientSSLError, match="BAD_SIGNATURE"):
        await client.status()
    assert await client.status() == 200


async def test_slow_replies_that_close(sim, client):
    sim.faults.slow(3)
    sim.faults.close_after_reply()
    began = time.time()
    assert [await client.status() for _ in range(3)] == [200] * 3
    assert time.time() - began == pytest.approx(9, abs=0.1)
    assert (sim.accounts.resumed_handshakes, sim.accounts.peak_connections) == (2, 1)


async def test_faulty_pages(sim, client):
    async def hrefs(start):
        return [item.get("href") for item in await client.get(f"/upt/1/mr?s={start}&l=25")]

    with sim.faults.short_pages(3):
        assert len(await hrefs(0)) == 3
        assert len(await client.items("/upt/1/mr")) == 22
    with sim.faults.looping_pages():
        assert await hrefs(0) == await hrefs(10)
    with sim.faults.endless_pages():
        assert len({*await hrefs(0), *await hrefs(25), *await hrefs(5000)}) == 75
        assert int((await client.get("/upt?s=5000&l=25")).get("all")) > 5025


async def test_links_and_redirects_to_another_host(sim, client):
    async with Simulator() as other:
        with sim.faults.foreign_links(other.url):
            assert link(await client.get("/dcap"), "TimeLink") == f"{other.url}/tm"
        sim.faults.redirect(other.url)
        reply = await client.fetch("/tm")
        assert (reply.status, reply.headers["Location"]) == (302, f"{other.url}/tm")


async def test_dialects_combine_and_keep_the_value(sim, client):
    sim.faults.unknown_elements()
    sim.faults.namespace_prefix()
    sim.faults.namespace_2013()
    sim.faults.bom()
    assert (await client.fetch("/tm")).data.startswith(b"\xef\xbb\xbf<sep:Time ")
    reading = await client.get(sim.path("power"))
    assert reading.findtext("{http://zigbee.org/sep}value") == "2000"
    assert reading.findtext("{urn:example:x}value") == "7"
    assert await client.status("/nothing") == 404


async def test_missing_and_invalid_values(sim, client):
    with sim.faults.no_value():
        assert await client.value("power") is None
    sim.faults.invalid_value(99)
    reading = await client.get(sim.path("power"))
    assert (text(reading, "qualityFlags"), number(reading, "value")) == ("10", 99)
