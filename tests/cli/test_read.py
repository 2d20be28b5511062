import asyncio
import json
from datetime import datetime
from itertools import pairwise
from pathlib import Path

import pytest

from simulator import CROWDED, MINIMAL, NO_METERING, OLD_RIVA, RICH, RIVA, Response
from tests.certificates import make_identity


@pytest.fixture
def watch(sep2, at, clock, capsys):
    """Watches for a while, and gives the lines of output and of errors."""

    async def run(seconds, *arguments):
        task = asyncio.create_task(sep2("read", *at, "--watch", *arguments))
        await clock.run(seconds)
        assert not task.done(), task.result()
        task.cancel()
        await asyncio.wait([task])
        return [each.splitlines() for each in capsys.readouterr()]

    return run


async def test_a_table(sep2, at, sim):
    result = await sep2("read", *at, "--cert", "cert.pem", "--key", "key.pem")
    head, _, *lines = result.out.splitlines()
    rows = {key: rest for key, *rest in map(str.split, lines)}
    assert (result.code, result.err) == (0, "")
    assert head.replace("-", "") == f"Itron, firmware 3.2.50, LFDI {sim.lfdi}"
    assert list(rows)[:3] == ["power", "energy_import", "energy_export"]
    assert rows["power"] == ["2439", "W"]
    assert rows["energy_export"] == ["3000000", "Wh"]
    assert rows["power_factor"] == ["0.918"]
    assert rows["power_export_peak"] == ["unknown"]
    assert sim.accounts.handshakes == 1
    assert len({each.path for each in sim.requests}) == len(sim.requests)


@pytest.mark.parametrize("table", [RIVA, OLD_RIVA, MINIMAL, RICH, CROWDED])
async def test_json(sep2, at, sim):
    sim.home.power = -800
    result = json.loads((await sep2("read", *at, "--json")).out)
    assert result["readings"]["power"] == {"value": -800, "unit": "W"}
    assert result["readings"]["energy_import"] == {"value": 12_000_000, "unit": "Wh"}
    assert result["meter"]["lfdi"] == sim.lfdi
    assert datetime.fromisoformat(result["time"]).tzinfo


async def test_only(sep2, at):
    result = await sep2("read", *at, "--json", "--only", "power_factor")
    assert json.loads(result.out)["readings"] == {"power_factor": {"value": 0.918, "unit": None}}
    assert (await sep2("read", *at, "--only", "volts")).failed(7, "no volts", "It has power, ")


async def test_a_url_a_path_a_pin_and_a_root(sep2, sim, identity):
    sim.table.paths.capability = "/start"
    Path("root.pem").write_text(sim.root_pem)
    trust = ("--meter-lfdi", sim.lfdi.lower(), "--root", "root.pem")
    assert "2439" in (await sep2("read", f"{sim.url}/upt/1", "--path", "/start", *trust)).out


async def test_one_bad_reading_is_unknown_and_the_rest_are_shown(sep2, at, sim):
    sim.faults.status(500, path=sim.path("energy_import"))
    result = await sep2("read", *at, "--json")
    readings = json.loads(result.out)["readings"]
    assert result.failed(7, "can't read energy_import: HTTP 500")
    assert (readings["energy_import"]["value"], readings["power"]["value"]) == (None, 2439)


async def test_a_survey_with_a_hole_is_said(sep2, at, sim, watch):
    sim.faults.status(500, path="/rt/19")
    assert (await sep2("read", *at)).failed(7, "readings may be missing")
    assert "readings may be missing" in (await watch(20))[1][0]


@pytest.mark.parametrize("table", [CROWDED])
@pytest.mark.parametrize("status", [None, 204, 404])
async def test_a_point_with_no_readings_is_no_hole(sep2, at, sim, status):
    if status:
        sim.faults.status(status, path="/upt/1/mr")
    result = await sep2("read", *at)
    assert (result.code, result.err) == (0, "")


async def test_one_spoilt_handshake_is_not_an_error(sep2, at, sim):
    sim.faults.bad_handshake(times=1)
    assert (await sep2("read", *at)).code == 0


async def test_each_failure_has_its_code(sep2, at, sim, identity):
    assert (await sep2("read", *at, "--meter-lfdi", "A" * 40)).failed(5, "another device")
    assert (await sep2("read", *at, "--root", "cert.pem")).failed(5, "does not chain")
    assert (await sep2("read", *at, "--root", "key.pem")).failed(3, "key.pem: no certificate")
    assert (await sep2("read", *at, "--cert", "cert.pem")).failed(3, "--key")
    assert sim.requests == []
    with sim.faults.status(503):
        assert (await sep2("read", *at)).failed(8, "busy")
    with sim.faults.filtered():
        assert (await sep2("read", *at)).failed(4, "no connection within", "pause Home Assistant")
    sim.revoke(identity.lfdi)
    assert (await sep2("read", *at, "--watch")).failed(6, "refused", "portal")
    await sim.stop()
    assert (await sep2("read", *at)).failed(4, "the port is closed")


async def test_an_expired_certificate_never_reaches_the_meter(sep2, at, sim, folder):
    old = make_identity(starts=-9, ends=-1)
    (folder / "old.pem").write_text(old.certificate_pem + old.private_key_pem)
    assert (await sep2("read", *at, "--cert", "old.pem")).failed(3, "expired on")
    assert sim.accounts.handshakes == 0


@pytest.mark.parametrize("table", [NO_METERING])
async def test_a_device_that_meters_nothing(sep2, at):
    assert (await sep2("read", *at)).failed(7, "offers no readings")


@pytest.mark.parametrize("form", [[], ["--json"]])
async def test_a_meters_text_cannot_steer_the_terminal(sep2, at, sim, form):
    sim.table.model = "a\x9b2J\u202eb\nc\x7fé"
    result = await sep2("read", *at, *form)
    assert all(line.isprintable() for line in result.out.split("\n"))
    if form:
        assert json.loads(result.out)["meter"]["model"] == sim.table.model
    else:
        assert r"a\x9b2J\u202eb\nc\x7fé" in result.out


async def test_watching_reads_power_alone_on_the_beat(watch, sim):
    out, err = await watch(60)
    assert {line.split("  ")[1] for line in out} == {"power 2439 W"}
    assert err == []
    times = [each.time for each in sim.requests if each.path == sim.path("power")]
    assert len(times) == len(out) == 11
    assert [round(b - a, 2) for a, b in pairwise(times)] == [5] * 10


async def test_watching_json_lines_with_a_rest_for_a_slow_meter(watch, sim):
    sim.faults.slow(2, path=sim.path("power"))
    out, _ = await watch(30, "--json", "--interval", 1, "--only", "power", "--only", "power_factor")
    assert {tuple(json.loads(line)["readings"]) for line in out} == {("power", "power_factor")}
    times = [each.time for each in sim.requests if each.path == sim.path("power")]
    assert {round(b - a, 1) for a, b in pairwise(times)} == {2.9}


async def test_watching_backs_off_and_never_repeats_an_old_value(watch, sim):
    busy, later = Response(503), Response(429, headers={"Retry-After": "90"})
    script = iter([None, busy, busy, later, busy, None, Response(500), busy])
    sim.faults.add(lambda ask, serve: next(script, None) or serve(ask), path=sim.path("power"))
    out, err = await watch(181)
    assert [line.split()[-2] for line in err] == ["5", "10", "90", "40", "for", "5"]
    assert [line.split()[2] for line in out] == ["2439", "2439", "unknown", "2439", "2439"]
    times = [each.time for each in sim.requests if each.path == sim.path("power")]
    assert [int(b - a + 0.1) for a, b in pairwise(times)] == [5, 5, 10, 90, 40, 5, 5, 5, 5]


async def test_watching_follows_new_firmware(watch, sim):
    sim.faults.call(lambda: sim.update_firmware("4", renumber=True), after=29, times=1)
    out, _ = await watch(90, "--json")
    lines = list(map(json.loads, out))
    assert {each["readings"]["power"]["value"] for each in lines} == {2439}
    assert [lines[n]["meter"]["firmware"] for n in (0, -1)] == ["3.2.50", "4"]
