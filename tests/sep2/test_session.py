import asyncio
import re
import sys
from itertools import pairwise
from pathlib import Path

import pytest

from custom_components.sep2_meter import sep2
from custom_components.sep2_meter.sep2 import Backoff, Session, SessionOwner, SessionState


class Watcher(SessionOwner):
    def __init__(self):
        self.surveys = []

    def surveyed(self, survey):
        self.surveys.append(survey)


@pytest.fixture
def endpoint(sim, identity):
    return sep2.Endpoint(sep2.Address(sim.host, sim.port), identity)


async def power(session):
    survey = await session.wait_ready()
    return (await session.read([survey.channels["power"]]))["power"]


async def test_it_connects_surveys_and_reads(endpoint):
    async with Session(endpoint) as session:
        assert session.state is SessionState.UNSURVEYED
        await asyncio.sleep(0.5)
        assert session.state is SessionState.SURVEYING
        assert await power(session) == 2439
        assert session.state is SessionState.READY
    assert session.state is SessionState.CLOSED


async def test_it_leaves_a_busy_meter_alone_for_longer_each_time_and_recovers(endpoint, sim):
    owner = Watcher()
    async with Session(endpoint, owner) as session:
        await session.wait_ready()
        before = len(sim.requests)
        with sim.faults.status(503):
            with pytest.raises(sep2.StrainError):
                await power(session)
            assert session.state is SessionState.WAITING
            await asyncio.sleep(100)
            times = [each.time for each in sim.requests[before:]]
        assert await power(session) == 2439
        assert session.health.failures == 0
    assert [int(b - a) for a, b in pairwise(times)] == [0, 2, 5, 10, 20, 30, 30]
    assert len(owner.surveys) == 1


async def test_new_firmware_leads_to_a_new_survey(endpoint, sim):
    async with Session(endpoint) as session:
        assert await power(session) == 2439
        sim.update_firmware("4", renumber=True)
        with pytest.raises(sep2.Sep2Error):
            await power(session)
        session.review_now()
        await asyncio.sleep(30)
        assert await power(session) == 2439
        assert session.survey.device.firmware == "4"


async def test_a_change_is_noticed_without_a_reading(endpoint, sim):
    async with Session(endpoint) as session:
        await session.wait_ready()
        sim.update_firmware("4", renumber=True)
        await asyncio.sleep(16 * 60)
        assert (await session.wait_ready()).device.firmware == "4"


async def test_one_attempt_raises_what_stops_it(endpoint, sim):
    session = Session(endpoint)
    with sim.faults.status(503), pytest.raises(sep2.StrainError):
        await session.connect()
    assert (session.state, session.pause) == (SessionState.UNSURVEYED, 0.5)
    assert "power" in (await session.connect()).channels
    await session.close()


async def test_a_closed_session_asks_nothing_more(endpoint, sim):
    session = Session(endpoint)
    sim.faults.status(503)
    task = asyncio.create_task(session.run())
    await asyncio.sleep(5)
    await session.close()
    asked = len(sim.requests)
    await task
    assert len(sim.requests) == asked


@pytest.mark.parametrize(("path", "ready"), [("/tm", True), ("*", False)])
async def test_a_forbidden_resource_is_told_from_a_refusal(endpoint, sim, path, ready):
    async with Session(endpoint) as session:
        await session.wait_ready()
        sim.faults.status(403, path=path)
        with pytest.raises(sep2.RefusedError):
            await session.connection.fetch("/tm")
        await asyncio.sleep(5)
        assert (session.ready, session.health.cause is None) == (ready, ready)


async def test_the_manuals_example_outlasts_an_outage(sim, identity, tmp_path, monkeypatch, capsys):
    manual = (Path(__file__).parents[2] / "docs/library.md").read_text()
    example = re.search(r"## Staying connected.*?```python\n(.*?)```", manual, re.DOTALL)[1]
    (tmp_path / "cert.pem").write_text(identity.certificate_pem)
    (tmp_path / "key.pem").write_text(identity.private_key_pem)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "sep2", sep2)
    monkeypatch.setattr(sys, "argv", ["example.py", sim.url])
    tasks = []
    monkeypatch.setattr(asyncio, "run", lambda main: tasks.append(asyncio.create_task(main)))
    exec(example, {})
    await asyncio.sleep(20)
    await sim.stop()
    await asyncio.sleep(60)
    sim.home.power = 7
    await sim.start()
    await asyncio.sleep(60)
    tasks[0].cancel()
    await asyncio.wait(tasks)
    assert list(dict.fromkeys(capsys.readouterr().out.splitlines())) == [
        "{'power': Decimal('2439')}",
        "the port is closed",
        "{'power': Decimal('7')}",
    ]


@pytest.mark.parametrize(
    ("failures", "retry_after", "pause"),
    [(0, None, 0), (1, None, 5), (3, None, 20), (99, None, 30), (1, 90, 90), (1, 10**6, 3600)],
)
def test_backing_off(failures, retry_after, pause):
    error = sep2.StrainError("busy", retry_after)
    assert Backoff.doubling(5, 30).pause(failures, error) == pause
