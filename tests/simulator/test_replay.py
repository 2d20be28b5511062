import json

import pytest

from simulator import Simulator
from simulator.certificates import sfdi_of

from .client import number, schema, text


@pytest.fixture
async def sim(clock, capture):
    async with Simulator.replay(capture) as sim:
        yield sim


async def test_the_capture_is_served_under_the_simulators_identity(sim, client):
    assert number(await client.get("/upt/1/mr/1/r"), "value") == 2439
    assert text(await client.get("/sdev/sdi"), "lFDI") == sim.lfdi
    assert text(await client.get("/sdev"), "sFDI") == sim.sfdi
    assert [await client.status(path) for path in ("/sdev/ns", "/unseen")] == [405, 404]


async def test_lists_are_paged_across_the_captured_pages(sim, client):
    page = await client.get("/upt/1/mr/12/rs?s=23&l=4")
    schema().assertValid(page)
    assert (page.get("all"), page.get("results")) == ("60", "4")
    assert [one.get("href").split("/")[-1] for one in page] == ["100", "99", "98", "97"]
    assert len(await client.get("/upt/1/mr")) == 1
    assert len(await client.get("/upt/1/mr?s=22&l=5")) == 0
    sim.faults.endless_pages()
    assert len(await client.get("/upt/1/mr?s=900&l=5")) == 5


async def test_a_partial_dump(tmp_path, connect):
    bodies = {
        "/some?s=0&l=1": '<s:AList xmlns:s="urn:x" all="9" results="1"><s:A>é</s:A></s:AList>',
        "/none?s=0&l=1": '<AList all="0" results="0"/>',
        "/broken": "<AList",
    }
    responses = {path: {"status": 200, "body": body} for path, body in bodies.items()}
    (dump := tmp_path / "dump.json").write_text(json.dumps({"responses": responses}))
    async with Simulator.replay(dump) as sim:
        client = await connect(sim)
        assert text(await client.get("/some?l=5"), "A") == "é"
        assert await client.status("/some?s=1") == 404
        assert (await client.get("/none")).get("all") == "0"
        assert (await client.fetch("/broken")).data == b"<AList"


async def test_whoever_connects_takes_the_place_of_the_capturing_client(tmp_path, connect):
    meta = {"path": "/start", "client_lfdi": "AB" * 20, "client_sfdi": "012345678901"}
    device = f"<EndDevice><lFDI>{'ab' * 20}</lFDI><sFDI>12345678901</sFDI></EndDevice>"
    responses = {"/edev": {"status": 200, "body": f"<EndDeviceList>{device}</EndDeviceList>"}}
    (dump := tmp_path / "dump.json").write_text(json.dumps({"_meta": meta, "responses": responses}))
    async with Simulator.replay(dump) as sim:
        client = await connect(sim)
        devices = await client.get("/edev")
    assert (text(devices, "lFDI"), text(devices, "sFDI")) == (client.lfdi, sfdi_of(client.lfdi))
    assert sim.table.paths.capability == "/start"


@pytest.mark.parametrize("content", ["", "[]", "{}", '{"responses": {"/a": {}}}'])
def test_a_file_that_is_no_dump(tmp_path, content):
    (dump := tmp_path / "dump.json").write_text(content)
    with pytest.raises(ValueError, match="is not a dump"):
        Simulator.replay(dump)
