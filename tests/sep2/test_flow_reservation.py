import json
import math
import re
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from custom_components.sep2_meter.sep2.flow_reservation import Flow, ReservationClient, read_grants
from custom_components.sep2_meter.sep2.utility import Directory
from custom_components.sep2_meter.sep2.xml import Node, parse
from simulator import NO_METERING
from simulator.flow_reservation import FlowReservations
from simulator.messages import Response
from simulator.utility import Utility
from simulator.writable import INVALID_VALUES, TOO_FREQUENT, error

from .garbling import assert_garbling_gives_only_protocol_errors, served_documents


@pytest.fixture
def table():
    return NO_METERING


@pytest.fixture
def utility(sim):
    return Utility(sim, poll_rate=60)


@pytest.fixture
def server(sim, utility):
    return FlowReservations(sim, utility)


@pytest.fixture
def client(meter, server):
    return ReservationClient(Directory(meter))


@pytest.fixture
async def poll(meter, client, clock):
    survey = await meter.survey()

    async def poll(after=0, client=client):
        await clock.run(after)
        await client.poll(survey)

    await poll()
    return poll


@pytest.fixture
def wanted(sim):
    return Flow(sim.now() + 600, sim.now() + 9000, 12_000, 7000)


def writes(sim):
    return [each.method for each in sim.requests if each.method != "GET"]


async def test_request_follow_and_cancel(sim, server, client, poll, wanted):
    assert not [each for each in sim.requests if "/fr" in each.path]
    held = client.request("car", wanted)
    with served_documents(sim, "*/frp") as served:
        await poll()
    assert (held.state, held.grants) == ("granted", (wanted,))
    server.grant(server.asked[0], start=wanted.start + 60, power=3000)
    await poll(61)
    assert held.grants == (wanted._replace(start=wanted.start + 60, power=3000),)
    server.grant(server.asked[0], end=wanted.start)
    await poll(61)
    assert (held.state, held.grants) == ("denied", ())

    client.request("car", wanted._replace(energy=-5000, power=-40_000))
    await poll()
    assert writes(sim) == ["POST", "PUT", "POST"]
    assert [each[3:] for each in server.asked] == [(12_000, 7000, True), (-5000, -40_000, False)]
    await poll(9000)
    assert (client.reservations, client.stored()) == ({}, [])
    readers = {"FlowReservationResponse": lambda node: read_grants([node])}
    assert_garbling_gives_only_protocol_errors(served, readers)


@pytest.mark.parametrize("fault", ["drop", "drop_mid_reply"])
async def test_a_request_that_may_have_arrived_is_made_once(
    sim, server, client, poll, wanted, fault
):
    held = client.request("car", wanted)
    getattr(sim.faults, fault)(path=server.REQUESTS, times=1)
    await poll()
    await poll(60)
    assert (held.state, len(server.asked)) == ("granted", 1)


@pytest.mark.parametrize(("required", "statuses"), [(0, []), (1, [1]), (2, [6]), (3, [1, 6])])
async def test_an_answer_gets_the_responses_it_asks_for_once(
    sim, meter, utility, server, client, poll, wanted, required, statuses
):
    server.response_required = required
    sim.faults.status(500, path="/sig/rsp", times=1)
    held = client.request("car", wanted)
    await poll()
    assert held.state == "granted"
    await poll(61)
    later = ReservationClient(Directory(meter), json.loads(json.dumps(client.stored())))
    await poll(client=later)
    server.responses[0].cancelled = True
    for _ in range(3):
        await poll(61, later)
    assert [each[:2] for each in utility.answers] == [("F1000001", each) for each in statuses]


async def test_a_response_that_is_rejected_is_not_repeated(sim, server, client, poll, wanted):
    server.response_required = 1
    rejections = sim.faults.status(400, path="/sig/rsp")
    client.request("car", wanted)
    for _ in range(3):
        await poll(61)
    assert (rejections.hits, client.errors) == (1, [])


async def test_a_server_that_has_no_resource_for_an_empty_list(sim, server, client, poll, wanted):
    server.decide = lambda _: None
    refusals = [error(INVALID_VALUES, status=500)]
    server.requests.judge = lambda *_: refusals.pop() if refusals else None
    listing = server.requests._list
    sim.route(server.REQUESTS, lambda r: listing(r) if server.asked else Response(404))
    sim.faults.status(404, path=server.RESPONSES)
    held = client.request("car", wanted)
    await poll()
    await poll(60)
    assert (held.state, len(server.asked), client.errors) == ("requested", 1, [])
    server.requests.items.clear()
    await client.cancel_all()
    assert client.stored() == []


async def test_a_grant_outlasts_a_list_that_is_not_found(sim, server, client, poll, wanted):
    held = client.request("car", wanted)
    await poll()
    sim.faults.status(404, path=server.RESPONSES)
    await poll(61)
    assert (held.grants, len(client.errors)) == ((wanted,), 1)


async def test_a_later_client_finds_and_cancels_what_was_stored_unsent(
    meter, server, client, poll, wanted
):
    client.request("car", wanted)
    stored = json.loads(json.dumps(client.stored()))
    await poll()
    later = ReservationClient(Directory(meter), stored)
    later.cancel("car")
    await poll(client=later)
    assert ([each.cancelled for each in server.asked], later.stored()) == ([True], [])


async def test_a_rejection_is_final_and_a_wait_is_not(sim, server, client, poll, wanted):
    refusals = [error(INVALID_VALUES), error(TOO_FREQUENT, retry=100), None, error(INVALID_VALUES)]
    server.requests.judge = lambda *_: refusals.pop(0)
    first, second = client.request("a", wanted), client.request("b", wanted)
    await poll()
    await poll(50)
    assert (first.state, second.state, len(writes(sim))) == ("rejected", "unsent", 2)
    await poll(100)
    assert second.state == "requested"
    await client.cancel_all()
    assert (writes(sim), client.stored()) == (["POST"] * 3 + ["PUT"], [])


async def test_a_cancellation_follows_a_request_that_has_moved(server, client, poll, wanted):
    client.request("car", wanted)
    await poll()
    server.requests.add(server.requests.items.popitem()[1])
    client.cancel("car")
    await poll()
    await poll(60)
    assert server.asked[0].cancelled


@pytest.mark.parametrize(
    "change", [{"end": 5}, {"start": math.nan}, {"energy": 0}, {"power": -1}, {"power": math.inf}]
)
async def test_nonsense_is_refused_at_once(client, wanted, change):
    with pytest.raises(ValueError, match=r"no span of time|can't be asked for"):
        client.request("car", wanted._replace(**change))


@given(st.lists(st.tuples(*[st.integers(0, 5)] * 4)))
def test_grants_never_overlap_nor_come_from_a_withdrawn_response(responses):
    def node(created, start, duration, status):
        amount = {"multiplier": "0", "value": str(status + 1)}
        content = {
            "creationTime": str(created),
            "EventStatus": {"currentStatus": str(status)},
            "interval": {"start": str(start), "duration": str(duration)},
        }
        return Node("R", content | {"energyAvailable": amount, "powerAvailable": amount})

    grants = read_grants(node(*each) for each in responses)
    assert all(first.end <= second.start for first, second in pairwise(grants))
    assert all(each.start < each.end and each.power - 1 in (0, 1, 5) for each in grants)


@pytest.mark.parametrize("start_time", [1379869200])
async def test_the_standards_exchanges(sim, server, client, poll, annex_c):
    def example(step):
        return next(annex_c.glob(f"{step}_*")).read_text()

    def shape(body):
        names = (etree.QName(each).localname for each in etree.fromstring(body).iter("{*}*"))
        return [each for each in names if each != "description"]

    def answer(step, subject, held):
        sim.route(server.RESPONSES, re.sub(subject, held.mrid, example(step)))

    first = client.request("car", Flow(1379894400, 1379923200, 12_000, 7000))
    answer("C22_step04", "68512866203db3b10000e566", first)
    await poll()
    assert first.grants == (Flow(1379898000, 1379913600, 12_000, 3000),)
    second = client.request("car", Flow(1379898000, 1379912400, 12_000, 7000))
    answer("C23_step08", "68512866203db3b20000e566", second)
    await poll()
    assert second.grants == (Flow(1379898120, 1379910120, 12_000, 4000),)
    assert (
        len(read_grants(parse(example("C23_step08").encode()).children("FlowReservationResponse")))
        == 1
    )
    sent = [shape(each.body) for each in sim.requests if each.body]
    assert sent == [shape(example(each)) for each in ("C22_step01", "C23_step05", "C23_step03")]
