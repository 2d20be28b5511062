import asyncio
import errno
import socket

import pytest

from custom_components.sep2_meter.sep2 import Address, Connection, Endpoint
from custom_components.sep2_meter.sep2.cli.check import check
from simulator import MINIMAL, NO_METERING, RICH, RIVA
from tests.certificates import make_identity

STEPS = ["certificate", "network", "TLS", "enrolment", "metering"]


def stops_at(result, step, code, *words):
    passed = [["ok", each] for each in STEPS[: STEPS.index(step)]]
    assert [line.split()[:2] for line in result.out.splitlines()[2:]] == [*passed, ["FAILED", step]]
    assert "sep2 check" not in result.err
    return result.failed(code, f"{step} failed", *words)


@pytest.mark.parametrize("table", [RIVA, RICH])
async def test_all_is_well(sep2, at, sim):
    sim.faults.bad_handshake(times=1)
    result = await sep2("check", *at)
    advice, _, *lines = result.out.splitlines()
    assert (result.code, result.err) == (0, "")
    assert "pause Home Assistant's entry" in advice
    assert [line.split()[:2] for line in lines] == [["ok", each] for each in STEPS]
    assert sim.lfdi in lines[2].replace("-", "")
    assert "power 2439" in lines[4]
    assert "enrol a new" not in lines[0]


async def test_a_certificate_near_its_end(sep2, at, folder):
    identity = make_identity(ends=30)
    (folder / "id.pem").write_text(identity.certificate_pem + identity.private_key_pem)
    assert "enrol a new one now" in (await sep2("check", *at, "--cert", "id.pem")).out


async def test_a_url_without_a_port_is_tried_on_both(sim, identity, capsys):
    with socket.socket() as closed:
        closed.bind((sim.host, 0))
        address = Address(sim.host, closed.getsockname()[1], other_port=sim.port)
        await check(Endpoint(address, identity))
    assert f"{sim.host}:{sim.port} takes connections" in capsys.readouterr().out


async def test_a_closed_port(sep2, at, sim):
    await sim.stop()
    assert stops_at(await sep2("check", *at), "network", 4, "port is closed", "your utility")


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (None, "no answer within 15 s"),
        (socket.gaierror(), "host name is not known"),
        (OSError(errno.EHOSTUNREACH, ""), "No route to host"),
    ],
)
async def test_a_network_that_leads_nowhere(sep2, at, monkeypatch, error, words):
    async def connect(*_):
        raise error or await asyncio.Future()

    monkeypatch.setattr(asyncio, "open_connection", connect)
    assert stops_at(await sep2("check", *at), "network", 4, words)


async def test_home_assistant_has_the_one_connection(sep2, at, sim, identity):
    # Under another name, or the two would take turns, being in one process.
    async with Connection(Endpoint(Address("localhost", sim.port), identity)) as other:
        await other.fetch("/dcap")
        assert stops_at(await sep2("check", *at), "TLS", 5, "pause Home Assistant's entry")


async def test_a_web_server(sep2, identity):
    async def answer(reader, writer):
        await reader.read(1)
        writer.write(b"HTTP/1.1 400 Bad Request\r\n\r\n")
        writer.close()

    async with await asyncio.start_server(answer, "127.0.0.1", 0) as server:
        result = await sep2("check", f"127.0.0.1:{server.sockets[0].getsockname()[1]}")
    assert stops_at(result, "TLS", 5, "does not speak", "sep2 discover")


async def test_another_meter(sep2, at):
    assert stops_at(await sep2("check", *at, "--meter-lfdi", "0" * 40), "TLS", 5, "another device")


@pytest.mark.parametrize("refusal", ["alert", 400, 401, 403, 404])
async def test_not_enrolled(sep2, at, sim, identity, refusal):
    sim.accept_anyone, sim.refusal = False, refusal
    result = await sep2("check", *at)
    assert stops_at(result, "enrolment", 6, "portal")
    assert identity.lfdi in result.err.replace("-", "")


async def test_shown_the_capability_but_nothing_else(sep2, at, sim):
    sim.faults.status(403, path="/upt")
    assert stops_at(await sep2("check", *at), "enrolment", 6)


async def test_a_busy_meter(sep2, at, sim):
    sim.faults.status(503)
    assert stops_at(await sep2("check", *at), "enrolment", 8, "busy")


@pytest.mark.parametrize("table", [NO_METERING])
async def test_no_metering(sep2, at):
    assert stops_at(await sep2("check", *at), "metering", 7, "offers no readings", "sep2 capture")


@pytest.mark.parametrize("table", [MINIMAL])
@pytest.mark.parametrize("path", ["/upt", "/rt/2", "/upt/1/mr/1/r"])
async def test_broken_metering(sep2, at, sim, path):
    sim.override(path, b"<html>")
    assert stops_at(await sep2("check", *at), "metering", 7)


async def test_readings_without_values(sep2, at, sim):
    sim.faults.invalid_value()
    assert stops_at(await sep2("check", *at), "metering", 7, "no valid value")
