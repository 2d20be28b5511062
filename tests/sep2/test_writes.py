"""POST, PUT and DELETE (5.5), and the writer of their documents."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from custom_components.sep2_meter import sep2
from custom_components.sep2_meter.sep2.utility import Dialect, clipped, make_mrid, with_multiplier
from simulator import Response, Simulator
from simulator.csipaus.server import V1_2, V1_3
from simulator.writable import TOO_FREQUENT, WritableDocument, WritableList, error
from tests.documents import assert_acceptable


def log_event(number=1):
    content = {
        "createdDateTime": 1,
        "details": "<a & b>",
        "functionSet": 0,
        "logEventCode": 1,
        "logEventID": number,
        "logEventPEN": 0,
        "profileID": 2,
    }
    return Dialect().write("LogEvent", content)


@pytest.fixture
def log(sim):
    return WritableList(sim, "/log", "LogEvent", key="logEventID")


def sent(sim, method):
    return [each.path for each in sim.requests if each.method == method]


async def test_an_item_is_made_changed_and_deleted(connection, log):
    made = await connection.post("/log", log_event())
    assert (made.created, made.location) == (True, "/log/1")
    assert await connection.post("/log", log_event()) == sep2.Written(204, "/log/1")
    assert await connection.put("/log/1", log_event(2)) == sep2.Written(204)
    (item,) = await connection.get_list("/log", "LogEvent")
    assert (item.href, item.integer("logEventID"), item.text("details")) == ("/log/1", 2, "<a & b>")
    assert [(await connection.delete("/log/1")).status for _ in range(2)] == [204, 404]
    with pytest.raises(sep2.NotFoundError):
        await connection.put("/log/1", log_event())


@pytest.mark.parametrize("namespace", [V1_2, V1_3])
async def test_a_document_of_csip_aus_is_put(connection, sim, namespace):
    point = WritableDocument(sim, "/cp", "ConnectionPoint")
    content = {"csipaus:connectionPointId": "20012345678"}
    body = Dialect(csip_aus=namespace).write("csipaus:ConnectionPoint", content)
    assert [(await connection.put("/cp", body)).status for _ in range(2)] == [201, 204]
    assert point.current.findtext("{*}connectionPointId") == "20012345678"
    node = await connection.get("/cp", f"{namespace}:ConnectionPoint")
    assert node.extension(namespace, "connectionPointId").value == "20012345678"
    assert [(await connection.delete("/cp")).status for _ in range(2)] == [204, 404]


@pytest.mark.parametrize(
    ("reply", "kind", "reason", "pause", "maybe_done"),
    [
        (error(TOO_FREQUENT, retry=70), sep2.ProtocolError, sep2.Reason.TOO_FREQUENT, 70, False),
        (error(999), sep2.ProtocolError, None, None, False),
        (Response(400, "<Error"), sep2.ProtocolError, None, None, False),
        (Response(403), sep2.RefusedError, None, None, False),
        (Response(404), sep2.NotFoundError, None, None, False),
        (Response(405), sep2.ProtocolError, None, None, False),
        (Response(429, headers={"Retry-After": "9"}), sep2.StrainError, None, 9, False),
        (Response(500), sep2.ProtocolError, None, None, True),
    ],
)
async def test_a_refusal_says_why(connection, log, reply, kind, reason, pause, maybe_done):
    log.judge = lambda *_: reply
    with pytest.raises(kind) as caught:
        await connection.post("/log", log_event())
    err = caught.value
    assert (err.status, err.reason, err.retry_after) == (reply.status, reason, pause)
    assert (err.maybe_done, log.items) == (maybe_done, {})


@pytest.mark.parametrize("fault", ["drop", "hang"])
async def test_a_post_that_may_have_arrived_is_not_repeated(connection, sim, log, fault):
    await connection.fetch("/tm")
    getattr(sim.faults, fault)(path="/log", times=1)
    with pytest.raises(sep2.LinkError) as caught:
        await connection.post("/log", log_event())
    assert (caught.value.maybe_done, sent(sim, "POST")) == (True, ["/log"])


async def test_a_post_to_a_closed_port_has_not_arrived(connection, sim):
    await sim.stop()
    with pytest.raises(sep2.UnreachableError) as caught:
        await connection.post("/log", log_event())
    assert not caught.value.maybe_done


@pytest.mark.parametrize(("status", "posts"), [(301, 2), (302, 2), (307, 2), (303, 1)])
async def test_a_redirect_keeps_the_method_unless_it_is_done(connection, sim, log, status, posts):
    sim.override("/old", status=status, headers={"Location": "/log"})
    written = await connection.post("/old", log_event())
    assert (len(sent(sim, "POST")), len(log.items)) == (posts, posts - 1)
    assert written.location == ("/log" if status == 303 else "/log/1")


async def test_a_location_on_another_server_is_dropped(connection, sim):
    async with Simulator() as other:
        for origin, location in ((sim.url, "/log/7"), (other.url, None)):
            sim.override("/log", status=201, headers={"Location": f"{origin}/log/7"}, times=1)
            assert await connection.post("/log", log_event()) == sep2.Written(201, location)


async def test_a_forbidden_write_leaves_the_session_ready(sim, identity, log):
    log.judge = lambda *_: Response(403)
    async with sep2.Session(sep2.Endpoint(sep2.Address(sim.host, sim.port), identity)) as session:
        await session.wait_ready()
        with pytest.raises(sep2.RefusedError):
            await session.connection.post("/log", log_event())
        assert (session.ready, session.health.failures) == (True, 0)


@given(st.text(st.characters()))
def test_any_text_stays_text(text):
    body = Dialect().write("LogEvent", {"@href": text, "details": clipped(text, 32)})
    (details,) = etree.fromstring(body)
    assert len(details) == 0
    assert len((details.text or "").encode()) <= 32
    if text.isprintable():
        assert text.startswith(details.text or "")


def test_the_dialect_decides_what_is_written():
    content = {"b": [True, 2], "a": None, "csipaus:c": {"d": "x"}}
    assert Dialect("urn:old").write("X", content) == b'<X xmlns="urn:old"><b>true</b><b>2</b></X>'
    root = etree.fromstring(Dialect(modern=True, csip_aus=V1_3).write("X", content))
    assert (root.get("schemaVer"), root[-1].tag) == ("2.2", f"{{{V1_3}}}c")
    with pytest.raises(TypeError, match="float"):
        Dialect().write("X", {"a": 1.5})
    with pytest.raises(ValueError, match="CSIP-AUS"):
        Dialect().write("csipaus:X", {})


def test_amounts_and_identifiers():
    assert with_multiplier(-32767.2) == {"multiplier": 0, "value": -32767}
    assert with_multiplier(50_004) == {"multiplier": 1, "value": 5000}
    with pytest.raises(ValueError, match="nan"):
        with_multiplier(float("nan"))
    assert make_mrid("AB", "x") == make_mrid("AB", "x") != make_mrid("AB", "y")
    assert len(make_mrid("AB")) == 32


@pytest.mark.parametrize("namespace", [None, V1_2, V1_3])
def test_the_judge_takes_extensions_and_minds_the_order(namespace):
    content = {
        "modesSupported": "00",
        "rtgMaxW": with_multiplier(5000),
        "type": 80,
        "csipaus:doeModesSupported": "03",
    }
    dialect = Dialect(csip_aus=namespace)
    assert_acceptable(dialect.write("DERCapability", content))
    with pytest.raises(etree.DocumentInvalid):
        assert_acceptable(dialect.write("DERCapability", dict(reversed(content.items()))))
