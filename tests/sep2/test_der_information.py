"""The DER's client against the simulator, and its documents against the schemas."""

import asyncio
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from custom_components.sep2_meter import sep2
from custom_components.sep2_meter.sep2 import der_documents
from custom_components.sep2_meter.sep2.der_information import (
    Der,
    DerControl,
    DerInformationClient,
    DerKind,
    Ratings,
    Settings,
    Status,
)
from custom_components.sep2_meter.sep2.utility import Dialect, Directory
from simulator import NO_METERING, Response
from simulator.csipaus import CsipAusServer
from simulator.der_information import DerInformation
from simulator.messages import fields
from tests.documents import assert_acceptable

from .test_mirror import DIALECTS

BATTERY = Der(
    Ratings(kind=DerKind.BATTERY, power=5000, charge_power=4000, capacity=10000),
    Settings(ramp_rate=0.27, least_charge=10),
    Status(connected=True, operating=True, state_of_charge=60, battery_power=1000),
)


@pytest.fixture
def table():
    return NO_METERING


@pytest.fixture
def server(sim):
    return DerInformation(sim, CsipAusServer(sim))


@pytest.fixture
async def home(server, sim, identity):
    async with sep2.Session(sep2.Endpoint(sep2.Address(sim.host, sim.port), identity)) as session:
        home = SimpleNamespace(der=BATTERY)
        home.client = DerInformationClient(Directory(session.meter), lambda: home.der)
        task = asyncio.create_task(home.client.run(session))
        yield home
        await home.client.stop()
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


def change(home, **status):
    home.der = replace(home.der, status=replace(home.der.status, **status))
    home.client.look()


def puts(sim):
    return Counter(each.path.rpartition("/")[2] for each in sim.requests if each.method == "PUT")


@pytest.mark.parametrize(("post_rate", "count"), [(None, 10), (200, 3)])
async def test_the_status_is_repeated_at_the_servers_rate(home, sim, clock, post_rate, count):
    sim.additions.add("EndDevice", fields(postRate=post_rate))
    await clock.run(590)
    assert puts(sim) == {"dercap": 1, "derg": 1, "ders": count, "dera": count}


async def test_the_reserve_is_what_is_left_beside_the_present_power(home, server, clock):
    await clock.run(10)
    assert server.values("DERAvailability") | {"readingTime": None} == {
        "availabilityDuration": "3600",
        "maxChargeDuration": "3600",
        "readingTime": None,
        "reserveChargePercent": "10000",
        "reservePercent": "8000",
        "statWAvail": 4000,
    }
    change(home, state_of_charge=10)
    await clock.run(60)
    assert server.values("DERAvailability")["statWAvail"] == 0


async def test_what_becomes_unknown_is_taken_back_once(home, server, sim, clock):
    await clock.run(10)
    home.der = replace(BATTERY, status=Status())
    await clock.run(600)
    assert [*server.values("DERStatus"), *server.values("DERAvailability")] == ["readingTime"] * 2
    assert puts(sim)["ders"] == puts(sim)["dera"] == 2


async def test_a_change_of_state_is_sent_soon_and_flapping_is_not(home, server, sim, clock):
    await clock.run(30)
    change(home, connected=False)
    at = sim.now()
    await clock.run(1)
    assert server.values("DERStatus")["genConnectStatus"] == "00"
    await clock.run(100)
    since = server.documents["DERStatus"].current.findtext("{*}genConnectStatus/{*}dateTime")
    assert int(since) == pytest.approx(at, abs=1)
    sim.requests.clear()
    for second in range(50):
        change(home, connected=second % 2 == 1)
        await clock.run(1)
    await clock.run(11)
    assert puts(sim)["ders"] <= 6
    assert server.values("DERStatus")["genConnectStatus"] == "07"


async def test_a_der_that_moves_gets_everything_that_it_links_to(home, server, sim, clock):
    server.poll_rate = 900
    sim.additions.add("EndDevice", fields(postRate=60))
    await clock.run(10)
    sim.faults.status(404, path="/edev/1/der/1/*")
    server.move("/edev/1/der/2")
    del server.documents["DERAvailability"]
    await clock.run(100)
    assert all(map(server.values, server.documents))
    assert (home.client.refusal, home.client.errors) == (None, [])


@pytest.mark.parametrize("count", [0, 2])
async def test_nothing_is_written_without_one_der(home, server, sim, clock, count):
    server.count = count
    await clock.run(100)
    assert (puts(sim), home.client.refusal[-5:]) == ({}, f"has {count}")


async def test_a_refused_document_is_retried_slowly_and_alone(home, server, sim, clock):
    with sim.faults.status(400, path="*/derg"):
        for _ in range(60):
            await clock.run(10)
            home.client.look()
        assert puts(sim)["derg"] < 8 < puts(sim)["ders"]
        assert "HTTP 400" in home.client.refusal
    await clock.run(330)
    assert (server.values("DERSettings")["setGradW"], home.client.refusal) == ("27", None)


async def test_a_refusal_ends_when_there_is_nothing_left_to_say(home, sim, clock):
    sim.faults.status(405, path="*/dera")
    await clock.run(10)
    assert "HTTP 405" in home.client.refusal
    change(home, state_of_charge=None)
    await clock.run(60)
    assert home.client.refusal is None


async def test_what_may_have_arrived_is_taken_back_too(home, server, sim, clock):
    def lose(request, serve):
        serve(request)
        return Response(502)

    sim.faults.add(lose, path="*/ders", times=1)
    await clock.run(10)
    home.der = replace(BATTERY, status=Status())
    await clock.run(60)
    assert list(server.values("DERStatus")) == ["readingTime"]


@pytest.mark.parametrize(
    ("connected", "operating", "old", "new"),
    [
        (True, True, "07", "03"),
        (True, False, "01", "01"),
        (False, None, "00", "00"),
        (True, None, None, None),
        (None, True, None, None),
    ],
)
def test_the_connection_is_told_only_when_every_bit_is_known(connected, operating, old, new):
    der = replace(BATTERY, status=Status(connected=connected, operating=operating))
    assert der_documents.status(der, Dialect())["genConnectStatus"] == old
    modern = der_documents.status(der, Dialect(modern=True))
    assert (modern["connectStatus"], modern.get("genConnectStatus")) == (new, None)


def test_an_impossible_value_is_named():
    with pytest.raises(ValueError, match="state_of_charge 101 is outside 0 to 100"):
        Status(state_of_charge=101)
    with pytest.raises(ValueError, match="power nan"):
        Ratings(kind=DerKind.SOLAR, power=float("nan"))


WATTS, PER_CENT = st.floats(0, 1e12), st.floats(0, 100)
CONTROLS, FLAG = st.frozensets(st.sampled_from(DerControl)), st.none() | st.booleans()
RATED = ("apparent_power", "reactive_power", "charge_power", "discharge_power", "capacity")
DERS = st.builds(
    Der,
    st.builds(
        Ratings,
        kind=st.sampled_from(DerKind),
        power=WATTS,
        power_factor=st.none() | st.floats(0, 1),
        controls=CONTROLS,
        **dict.fromkeys(RATED, st.none() | WATTS),
    ),
    st.builds(
        Settings,
        ramp_rate=st.floats(0, 655.35),
        charge_power=st.none() | WATTS,
        discharge_power=st.none() | WATTS,
        least_charge=st.none() | PER_CENT,
        most_charge=PER_CENT,
        controls=CONTROLS,
    ),
    st.builds(
        Status,
        connected=FLAG,
        operating=FLAG,
        state_of_charge=st.none() | PER_CENT,
        battery_power=st.none() | st.floats(-1e15, 1e15),
    ),
)


@settings(derandomize=True, deadline=None)
@given(DERS, st.sampled_from(DIALECTS))
def test_any_der_makes_acceptable_documents(der, dialect):
    for name in ("capability", "settings", "status", "availability"):
        content = getattr(der_documents, name)(der, dialect)
        content = der_documents.stamped(content, 2, dict.fromkeys(content, 1))
        assert_acceptable(dialect.write(f"DER{name.title()}", content))
    assert der.power <= der.ratings.power
    for reserve, most in ((der.to_deliver, der.power), (der.to_absorb, der.charge_power)):
        assert reserve is None or 0 <= reserve.power <= most
