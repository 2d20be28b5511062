"""Keeping subscriptions with servers that forget, refuse and fail."""

import asyncio
from contextlib import asynccontextmanager
from urllib.parse import urlsplit
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from custom_components.sep2_meter import sep2
from custom_components.sep2_meter.sep2.notifications import NotificationClient, parse_host
from custom_components.sep2_meter.sep2.subscriptions import (
    MOST_SUBSCRIPTIONS,
    Listed,
    Notification,
    Target,
    choose,
    write_subscription,
)
from custom_components.sep2_meter.sep2.utility import Dialect, Directory, Resource
from custom_components.sep2_meter.sep2.xml import Node, parse
from simulator import NO_METERING, Response
from simulator.messages import element, fields
from simulator.notifications import Notifier, call, post_of
from simulator.utility import Utility
from tests.documents import assert_acceptable

DEVICES, ASSIGNMENTS = BOTH = ["/sig/edev", "/sig/edev/1/fsa"]
LIST = "/sig/edev/1/sub"


@pytest.fixture
def table():
    return NO_METERING


@pytest.fixture
def notifier(sim):
    utility = Utility(sim)
    utility.list_sites()
    return Notifier(sim, utility)


@pytest.fixture
def running(sim, identity, notifier):
    @asynccontextmanager
    async def running():
        endpoint = sep2.Endpoint(sep2.Address(sim.host, sim.port), identity)
        async with sep2.Session(endpoint) as session:
            client = NotificationClient(Directory(session.meter), port=0)
            task = asyncio.create_task(client.run(session))
            try:
                await asyncio.sleep(30)
                yield client
            finally:
                await client.stop()
                await client.close()
                await task

    return running


def posts(sim):
    return [each.time for each in sim.requests if each.method == "POST"]


async def test_it_renews_once_a_day_and_deletes_on_leaving(clock, sim, notifier, running):
    async with running() as client:
        await clock.run(25 * 3600)
        first, _, renewal, _ = posts(sim)
        assert renewal - first == pytest.approx(24 * 3600, abs=2)
        assert notifier.resources == client.subscribed == BOTH
        await client.leave()
    assert notifier.resources == []


async def test_a_server_that_doubles_a_renewal_is_left_with_one(clock, notifier, running):
    notifier.list.key = None
    async with running():
        clock.jump(24 * 3600)
        await clock.run(1000)
        assert list(notifier.list.items) == [f"{LIST}/3", f"{LIST}/4"]


async def test_a_new_subscription_is_followed_by_a_reading(sim, running):
    async with running():
        assert [each.time for each in sim.requests if each.path == DEVICES][-1] > posts(sim)[-1]


async def test_one_that_is_forgotten_or_cancelled_is_made_again(clock, notifier, running):
    async with running():
        assert await notifier.notify(DEVICES, status=2) == [204]
        await clock.run(3)
        assert sorted(notifier.resources) == BOTH
        notifier.list.items.clear()
        await clock.run(910)
        assert notifier.resources == BOTH


async def test_one_that_is_still_listed_has_not_ended(clock, sim, notifier, running):
    """A server may use status 4 for an item that has left the list, and go on notifying."""
    async with running() as client:
        (uri,) = notifier.uris
        news = element("Notification", fields(subscribedResource=DEVICES, status=4))
        for _ in range(6):
            message = post_of(urlsplit(uri).path, news.encode())
            assert await call(uri, sim.calling_context(), message) == 204
            await clock.run(300)
        assert (client.subscribed, client.errors, len(posts(sim))) == (BOTH, [], 2)


async def test_a_server_that_keeps_none_is_asked_hourly_and_reported(clock, sim, running):
    sim.route(LIST, lambda _: Response(201), method="POST")
    async with running() as client:
        await clock.run(3000 + 1800)
        assert client.errors == ["the server does not keep the subscription"]
        sim.requests.clear()
        await clock.run(3600)
        assert len(posts(sim)) == len(BOTH)


@pytest.mark.parametrize("status", [400, 403, 404, 405])
async def test_a_refusal_is_kept_for_the_caller(clock, sim, notifier, running, status):
    notifier.list.judge = lambda *_: Response(status)
    async with running() as client:
        await clock.run(1000)
        assert [f"HTTP {status}" in client.refusals[each] for each in BOTH] == [True, True]
        assert (client.subscribed, len(posts(sim))) == ([], 2)


async def test_a_post_whose_answer_is_lost_is_not_repeated(clock, sim, notifier, running):
    def unanswered(request, serve):
        response = serve(request)
        if request.method == "POST" and len(posts(sim)) == 1:
            response.delivery = "drop"
        return response

    sim.faults.add(unanswered)
    async with running() as client:
        await clock.run(100)
        assert (notifier.resources, len(posts(sim))) == (BOTH, 2)
        await client.leave()
    assert notifier.resources == []


async def test_with_no_location_the_list_tells_what_to_delete(sim, notifier, running):
    def bare(request, serve):
        response = serve(request)
        return Response(201) if request.method == "POST" else response

    sim.faults.add(bare)
    async with running() as client:
        assert notifier.resources == BOTH
        await client.leave()
    assert notifier.resources == []


async def test_with_no_list_it_goes_by_what_it_remembers(clock, sim, notifier, running):
    sim.route(LIST, lambda _: Response(405))
    async with running() as client:
        assert await notifier.notify(DEVICES, status=1) == [204]
        sim.additions.subscribable.remove("FunctionSetAssignmentsList")
        await clock.run(2000)
        assert notifier.resources == client.subscribed == [DEVICES]


async def test_the_port_is_shut_while_nothing_is_subscribable(clock, sim, notifier, running):
    async with running() as client:
        sim.additions.subscribable.clear()
        await clock.run(930)
        assert (notifier.resources, client.diagnostics()["listening"]) == ([], False)


async def test_it_clears_up_after_a_crash_but_leaves_anothers_alone(sim, notifier, running):
    async with running():
        pass
    theirs = write_subscription(Dialect(), DEVICES, "https://localhost:1/other")
    notifier.list.items[f"{LIST}/1"] = ElementTree.fromstring(theirs)
    async with running() as client:
        assert await notifier.notify(ASSIGNMENTS) == [204]
        assert client.refusals == {DEVICES: "another program has subscribed"}
        await client.leave()
    assert notifier.uris == {"https://localhost:1/other"}


async def test_a_subscription_that_cant_be_deleted_holds_nothing_up(sim, notifier, running):
    sim.route(f"{LIST}/1", lambda _: Response(405), method="DELETE")
    async with running() as client:
        await client.leave()
    assert notifier.resources == [DEVICES]


async def test_the_standards_examples(annex_c, sim, notifier, running):
    def annex(name):
        return (annex_c / f"{name}.xml").read_bytes()

    ours = write_subscription(
        Dialect(modern=True),
        "http://server.example.com/derp/0/derc",
        "http://client.example.com/ntfy",
    )
    assert parse(ours)._content == parse(annex("C12_step05_Subscription"))._content
    of_metering = annex("C09_step04_Notification")
    async with running():
        (uri,) = notifier.uris
        for body, status in (
            (of_metering, 400),
            (of_metering.replace(b"/upt/0/mr/4/r", DEVICES.encode()), 204),
            (annex("C09_step01_Subscription"), 400),
        ):
            message = post_of(urlsplit(uri).path, body)
            assert await call(uri, sim.calling_context(), message) == status


@pytest.mark.parametrize(
    "dialect", [Dialect(), Dialect(modern=True), Dialect(csip_aus="https://csipaus.org/ns")]
)
def test_a_subscription_is_acceptable_in_each_edition(dialect):
    assert_acceptable(write_subscription(dialect, "/a&b", str(Target("::1", 8082, "/ntfy"))))


def test_the_most_urgent_are_chosen_without_their_query():
    many = [Resource(f"/a/{n}", "TimeTariffIntervalList", True) for n in range(99)]
    odd = [Resource("//[", "DERControlList", True), Resource("/", "SubscriptionList", True)]
    chosen = choose([*many, *odd, Resource("https://host/z?a=1", "DERControlList", True)])
    assert (len(chosen), next(iter(chosen.items()))) == (
        MOST_SUBSCRIPTIONS,
        ("/z", "https://host/z"),
    )
    assert "/" not in chosen


@pytest.mark.parametrize(
    "text", ["", "a b", "https://a", "a:80", "a/b", "0.0.0.0", "::", "ff02::1"]
)
def test_what_is_no_host(text):
    with pytest.raises(sep2.AddressError):
        parse_host(text)


@given(st.ip_addresses().filter(lambda ip: not (ip.is_multicast or ip.is_unspecified)))
@settings(max_examples=50)
def test_an_address_survives_the_servers_list(ip):
    target = Target(parse_host(str(ip)), 8082, "/ntfy")
    assert Target.parse(str(target)) == target


URIS = st.lists(st.sampled_from([*"/:[]?#%@.1a ", "https://", "//", "99999", "℀"])).map("".join)


@given(st.none() | URIS, st.none() | URIS, st.none() | URIS | st.integers(-1, 300))
def test_any_notification_is_read_or_refused(resource, subscription, status):
    content = fields(subscribedResource=resource, status=status, subscriptionURI=subscription)
    try:
        news = Notification.parse(element("Notification", content).encode())
    except sep2.ProtocolError:
        return
    assert news.path
    assert not {"?", "#"} & set(news.path)
    assert news.cancels == (str(status).strip() in ("1", "2", "3", "4"))


@given(URIS, URIS)
def test_any_listed_subscription_is_read(resource, uri):
    listed = Listed.read(
        Node("Subscription", {"subscribedResource": resource, "notificationURI": uri})
    )
    assert listed.target is None or 0 < listed.target.port < 65536
