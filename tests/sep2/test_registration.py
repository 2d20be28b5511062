"""Registering in band (6.9, 8.5), and the CSIP-AUS connection point."""

import re
import traceback
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from custom_components.sep2_meter import sep2
from custom_components.sep2_meter.sep2.registration import (
    Problem,
    RegistrationClient,
    RegistrationError,
    parse_connection_point,
    parse_pin,
)
from custom_components.sep2_meter.sep2.utility import Dialect, Directory
from simulator import NO_METERING, Response
from simulator.csipaus.server import V1_2, V1_3, CsipAusServer
from simulator.registration import Registrar
from tests.documents import assert_acceptable

PIN, NMI = "111-115", "4102345678"


@pytest.fixture
def table():
    return NO_METERING


@pytest.fixture
def namespace():
    return V1_3


@pytest.fixture
def server(sim, namespace):
    server = CsipAusServer(sim, namespace)
    server.sites = "none"
    return server


@pytest.fixture
def registrar(sim, server):
    return Registrar(sim, server)


@pytest.fixture
async def client(meter, registrar):
    directory = Directory(meter)
    directory.follow(await meter.survey())
    return RegistrationClient(directory)


def writes(sim):
    return [each.method for each in sim.requests if each.method != "GET"]


def is_write(request):
    return request.method != "GET"


async def problem(client, **given):
    with pytest.raises(RegistrationError) as caught:
        await client.register(**{"pin": PIN, "connection_point": NMI} | given)
    return caught.value.problem


@pytest.mark.parametrize("namespace", [V1_2, V1_3])
async def test_a_site_is_made_once(client, sim, registrar, identity):
    assert await client.register(pin=PIN, connection_point=NMI, categories=0x200000) == (True, True)
    (device,) = registrar.posted
    assert [each.text for each in device][:2] == ["00200000", identity.lfdi]
    assert (registrar.point_id, client.posted) == (NMI, True)
    assert await client.register() == (False, False)
    assert (writes(sim), client.posted) == (["POST", "PUT"], False)


async def test_a_wrong_pin_stops_it_before_the_connection_point(client, sim):
    assert await problem(client, pin="123455") is Problem.WRONG_PIN
    assert writes(sim) == ["POST"]


async def test_bad_input_costs_no_request(client, sim):
    sim.requests.clear()
    assert await problem(client, pin="111116") is Problem.BAD_PIN
    assert await problem(client, connection_point="é" * 17) is Problem.BAD_ID
    assert not sim.requests


@pytest.mark.parametrize("status", [400, 403, 404, 405, 409, 501])
async def test_a_refusal_is_named(client, sim, server, status):
    sim.faults.status(status, path=is_write)
    assert (await problem(client), client.posted) == (Problem.REFUSED, False)
    server.sites = "own"
    assert await problem(client) is Problem.ID_REFUSED


@pytest.mark.parametrize("status", [408, 429, 500, 503])
async def test_passing_trouble_is_no_refusal(client, sim, server, status):
    sim.faults.status(status, path=is_write)
    for server.sites in ("none", "own"):
        with pytest.raises(sep2.Sep2Error) as caught:
            await client.register(connection_point=NMI)
        assert (caught.value.status, hasattr(caught.value, "problem")) == (status, False)


@pytest.mark.parametrize("answer", [Response(delivery="drop"), Response(504), Response(409)])
async def test_a_site_that_is_there_after_a_failed_post_is_used(client, sim, answer):
    sim.faults.add(lambda request, serve: serve(request) and answer, path=is_write, times=1)
    assert await client.register(pin=PIN, connection_point=NMI) == (True, True)
    assert writes(sim) == ["POST", "PUT"]


async def test_a_disabled_site_is_not_made_again(client, sim, server):
    server.sites = "own"
    sim.faults.rewrite(lambda xml: xml.replace("<enabled>true", "<enabled>false"))
    assert (await problem(client), writes(sim)) == (Problem.DISABLED, [])


async def test_a_site_that_awaits_approval_is_not_posted_again_soon(client, registrar, clock):
    registrar.approves = False
    for pause, posted in ((0, 1), (60, 1), (3600, 2)):
        await clock.run(pause)
        assert (await problem(client), len(registrar.posted)) == (Problem.NOT_LISTED, posted)


async def test_a_server_without_a_list_of_sites_refuses(client, sim):
    sim.faults.rewrite(lambda xml: re.sub("<EndDeviceListLink[^>]*>", "", xml))
    assert (await problem(client), writes(sim)) == (Problem.REFUSED, [])


async def test_what_the_server_lacks_is_not_claimed(client, sim):
    sim.additions.remove("EndDevice", "csipaus:ConnectionPointLink")
    sim.faults.status(404, path="/edev/1/rg")
    assert await client.register(pin=PIN, connection_point=NMI) == (False, False)


async def test_a_garbled_pin_is_not_quoted(client, registrar):
    registrar.pin = PIN
    with pytest.raises(sep2.ProtocolError, match="PIN is not a number") as caught:
        await client.register(pin=PIN)
    assert PIN not in "".join(traceback.format_exception(caught.value))


async def test_the_exchanges_of_annex_c(client, sim, annex_c, identity):
    def example(name):
        return (annex_c / f"{name}.xml").read_text()

    def post(_):
        ours = example("C05_step08_EndDeviceList").replace("987654321005", identity.sfdi)
        sim.route("/edev", ours)
        return Response(201, headers={"Location": "/eudev/3"})

    sim.route("/edev", example("C05_step08_EndDeviceList"))
    sim.route("/edev", post, method="POST")
    sim.route("/eudev/3/fsal", '<FunctionSetAssignmentsList all="0" results="0"/>')
    sim.route("/eudev/3/reg", example("C02_step11_Registration"))
    assert (await client.register(pin="123-455")).pin_checked
    assert writes(sim) == ["POST"]


@given(st.integers(0, 99999), st.integers(0, 9), st.sampled_from(["", "-", " "]))
def test_only_the_right_check_digit_makes_a_pin(number, last, gap):
    digits = f"{number:05}{last}"
    try:
        read = parse_pin(f" {digits[:3]}{gap}{digits[3:]}")
    except RegistrationError:
        read = None
    assert read == (int(digits) if last == -sum(map(int, digits[:5])) % 10 else None)


@given(st.text() | st.text("05-٥²", min_size=6, max_size=7))
def test_any_text_is_a_pin_or_a_clear_error(text):
    with suppress(RegistrationError):
        assert f"{parse_pin(text):06}" == re.sub(r"[\s-]", "", text)


@given(st.text(st.characters(), max_size=40))
def test_an_id_that_is_let_through_can_be_sent(text):
    with suppress(RegistrationError):
        content = {"csipaus:connectionPointId": parse_connection_point(text)}
        assert_acceptable(Dialect(csip_aus=V1_2).write("csipaus:ConnectionPoint", content))
