"""Reading logs and posting to one (9.6)."""

from contextlib import suppress
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from custom_components.sep2_meter import sep2
from custom_components.sep2_meter.sep2.log_codes import METERING, condition_of
from custom_components.sep2_meter.sep2.log_events import Log, LogClient, LogEvent
from custom_components.sep2_meter.sep2.utility import Dialect, Directory
from custom_components.sep2_meter.sep2.xml import Node, parse
from simulator import Response
from simulator.log_events import Logs
from simulator.utility import Utility
from tests.documents import assert_acceptable

ENTRY = LogEvent(created=1_800_000_000, function_set=0, code=2, details="<a & b>", extended_data=0)


@pytest.fixture
def logs(sim):
    utility = Utility(sim)
    utility.list_sites()
    return Logs(sim, utility)


@pytest.fixture
def heard():
    return []


@pytest.fixture
async def client(meter, logs, heard):
    directory = Directory(meter)
    await directory.discover(await meter.survey())
    return LogClient(directory, lambda _, entry: heard.append(entry.details))


@pytest.fixture
async def poll(client, meter):
    survey = await meter.survey()

    async def poll():
        client.hurry()
        await client.poll(survey)
        assert client.errors == []

    return poll


def is_write(request):
    return request.method != "GET"


async def test_a_posted_entry_is_read_back_with_its_details_cut_to_fit(client):
    await client.post(ENTRY)
    await client.post(replace(ENTRY, id=1, details="é" * 20))
    assert await client.read(Log.SITE) == [ENTRY, replace(ENTRY, id=1, details="é" * 16)]
    with pytest.raises(ValueError, match="code 256 is outside 0 to 255"):
        await client.post(replace(ENTRY, code=256))


async def test_a_post_whose_answer_is_lost_is_looked_for(client, sim, logs):
    with sim.faults.status(502, path=is_write), pytest.raises(sep2.ProtocolError):
        await client.post(ENTRY)
    sim.faults.add(lambda request, serve: serve(request) and Response(502), path=is_write)
    await client.post(ENTRY)
    assert len(logs.site.items) == 1


async def test_without_a_site_there_is_nowhere_to_post(client, sim):
    sim.additions.remove("EndDevice", "LogEventListLink")
    await client.directory.discover()
    with pytest.raises(sep2.NotFoundError, match="no site log"):
        await client.post(ENTRY)


async def test_each_new_entry_is_told_once_the_oldest_first(poll, logs, heard):
    logs.capacity = 4
    logs.add(0, "before")
    await poll()
    logs.add(0, "one", ago=5)
    logs.add(0, "two")
    logs.entries.insert(0, "<createdDateTime>soon</createdDateTime>")
    await poll()
    kept, logs.entries = logs.entries, []
    await poll()
    logs.entries = kept
    logs.add(0, "stale", ago=4000)
    logs.add(0, "clock set back", ago=60)
    await poll()
    assert heard == ["one", "two", "clock set back"]


@pytest.mark.parametrize("newest_first", [True, False])
async def test_a_long_log_is_read_only_as_far_as_needed(poll, sim, logs, heard, newest_first):
    for days in range(60, 0, -1):
        logs.add(0, "old", ago=days * 86400)
    await poll()
    logs.add(0, "new")
    if not newest_first:
        logs.entries.reverse()
    sim.requests.clear()
    await poll()
    assert heard == ["new"]
    assert ([each.path for each in sim.requests].count(logs.PATH) == 1) == newest_first


async def test_a_burst_longer_than_a_page_is_whole(poll, logs, heard):
    await poll()
    for number in range(40):
        logs.add(0, str(number), ago=40 - number)
    await poll()
    assert heard == [str(each) for each in range(40)]


async def test_a_log_that_is_called_empty_may_be_missing(client, sim):
    sim.add_link("LogEventListLink", "/nowhere", 0, to="EndDevice")
    await client.directory.discover()
    assert await client.read(Log.SITE) == []
    sim.add_link("LogEventListLink", "/nowhere", 3, to="EndDevice")
    await client.directory.discover()
    with pytest.raises(sep2.NotFoundError):
        await client.read(Log.SITE)


def test_only_the_standards_codes_have_a_meaning():
    assert ENTRY.condition == ("software_fault", None, False)
    others = ({"pen": 1233}, {"profile": 1}, {"function_set": 11}, {"code": 4})
    assert {replace(ENTRY, **each).condition for each in others} == {None}


def test_the_metering_codes_line_up_with_the_standards_table():
    """Codes from its table 47: one where each run of phases begins or ends, and the last."""
    expected = {
        0x00: ("check_meter", None, False),
        0x09: ("supply_disconnected", None, True),
        0x0C: ("low_voltage", 1, False),
        0x0E: ("high_voltage", 1, False),
        0x17: ("high_voltage", 3, True),
        0x1A: ("overcurrent", 2, False),
        0x1E: ("low_frequency", 1, False),
        0x28: ("high_frequency", 3, False),
        0x2A: ("ground_fault", None, False),
        0x36: ("reverse_flow", None, False),
        0x3F: ("outlet_sensor_fault", None, True),
        0x45: ("reverse_overcurrent", 3, True),
        0x46: None,
    }
    assert {code: condition_of(METERING, code) for code in expected} == expected


@given(
    st.builds(
        LogEvent,
        created=st.integers(0, 2**33),
        function_set=st.integers(0, 19),
        code=st.integers(0, 255),
        id=st.integers(0, 65535),
        pen=st.integers(0, 2**32 - 1),
        details=st.none() | st.text("<&é]a", min_size=1, max_size=16),
        extended_data=st.none() | st.integers(0, 2**32 - 1),
    ),
    st.booleans(),
)
def test_what_is_written_is_valid_and_reads_the_same(entry, modern):
    body = entry.write(Dialect(modern=modern))
    assert_acceptable(body)
    assert LogEvent.parse(parse(body)) == entry


_NAMES = parse(ENTRY.write(Dialect())).names
_JUNK = st.none() | st.text() | st.integers().map(str) | st.just({"x": "1"}) | st.just(["1", "2"])


@given(st.dictionaries(st.sampled_from(_NAMES), _JUNK, max_size=2))
def test_a_garbled_entry_is_a_protocol_error_or_usable(changes):
    with suppress(sep2.ProtocolError):
        entry = LogEvent.parse(Node("LogEvent", dict.fromkeys(_NAMES, "1") | changes))
        assert LogEvent.parse(parse(entry.write(Dialect()))).key == entry.key
