import asyncio
from itertools import pairwise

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


@pytest.mark.parametrize(
    ("failures", "retry_after", "pause"),
    [(0, None, 0), (1, None, 5), (3, None, 20), (99, None, 30), (1, 90, 90), (1, 10**6, 3600)],
)
def test_backing_off(failures, retry_after, pause):
    error = sep2.StrainError("busy", retry_after)
    assert Backoff.doubling(5, 30).pause(failures, error) == pause
