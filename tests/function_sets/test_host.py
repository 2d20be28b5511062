"""A function set runs while the server offers it and the user allows it."""

import asyncio
import sys
from collections import Counter
from unittest.mock import patch
from xml.etree import ElementTree

import pytest
from homeassistant.const import EVENT_HOMEASSISTANT_STOP

from custom_components.sep2_meter.diagnostics import async_get_config_entry_diagnostics
from custom_components.sep2_meter.function_sets import host
from custom_components.sep2_meter.function_sets.kinds import PART_KINDS, PartKind
from simulator import NO_METERING
from simulator.utility import Utility, der_modes
from simulator.writable import WritableList
from tests.helpers import add_meter, logged, repairs, state
from tests.sep2.test_writes import log_event

from . import sample

ON = {"sample": True}


@pytest.fixture
def table():
    return NO_METERING


@pytest.fixture(autouse=True)
def only_the_sample(integration):
    kinds = {"sample": PartKind("SamplePart", sample.LINK, writes=True)}
    module = {"custom_components.sep2_meter.function_sets.sample": sample}
    sys.modules.update(module)
    with patch.dict(PART_KINDS, kinds, clear=True):
        yield
    del sys.modules[next(iter(module))]


@pytest.fixture
def log(sim):
    utility = Utility(sim)
    utility.program("DERProgram", assigned=True).default = der_modes(opModExpLimW=1500)
    sim.add_link(sample.LINK, "/log", to="EndDevice")
    return WritableList(sim, "/log", "LogEvent")


def shown(hass, entry):
    return (found := state(hass, entry, "sample", "number")) and found.state


def numbers(log):
    return [int(each.findtext("{*}logEventID")) for each in log.items.values()]


def add_item(log):
    log.add(ElementTree.fromstring(log_event()))


async def choose(hass, clock, entry, **section):
    flows = hass.config_entries.options
    form = await flows.async_init(entry.entry_id)
    result = await flows.async_configure(form["flow_id"], {"sample": section})
    await clock.run(5)
    return result


async def test_it_is_switched_on_and_off_in_the_options(hass, clock, sim, log):
    add_item(log)
    entry = await add_meter(hass, sim)
    assert shown(hass, entry) is None
    assert "/log" not in {each.path for each in sim.requests}
    assert (await choose(hass, clock, entry, sample_note="bad"))["errors"] == {"base": "bad_note"}

    await choose(hass, clock, entry, sample=True, sample_note="hello")
    assert (shown(hass, entry), entry.options["sample_note"]) == ("1", "hello")
    assert list(repairs(hass)) == ["sample_not_empty"]

    await choose(hass, clock, entry, sample=False)
    assert (shown(hass, entry), numbers(log), repairs(hass)) == ("unavailable", [1, 101], {})
    assert "sample_note" not in entry.options
    sim.requests.clear()
    await clock.run(1000)
    assert "/log" not in {each.path for each in sim.requests}

    await choose(hass, clock, entry, sample=True)
    assert (shown(hass, entry), list(repairs(hass))) == ("2", ["sample_not_empty"])


async def test_a_server_without_it_has_no_section_until_it_offers_it(hass, clock, sim):
    entry = await add_meter(hass, sim)
    form = await hass.config_entries.options.async_init(entry.entry_id)
    assert "sample" not in form["data_schema"].schema
    hass.config_entries.async_update_entry(entry, options=ON)
    WritableList(sim, "/log", "LogEvent")
    sim.add_link(sample.LINK, "/log")
    await clock.run(930)
    assert shown(hass, entry) == "0"
    assert not entry.runtime_data.signals.has_signals


async def test_it_adds_only_its_own_requests(hass, clock, sim, log):
    async def requests(options):
        sim.requests.clear()
        entry = await add_meter(hass, sim, options=options, settle=2000)
        counted = Counter(each.path for each in sim.requests)
        await hass.config_entries.async_remove(entry.entry_id)
        return counted

    assert await requests({}) + Counter({"/log": 3}) == await requests(ON)


async def test_news_of_a_resource_has_it_read_at_once(hass, clock, sim, log):
    sim.additions.subscribable = {"LogEventList", "DefaultDERControl"}
    entry = await add_meter(hass, sim, options=ON)
    directory = entry.runtime_data.function_sets.parts["sample"].directory
    assert {each.href for each in directory.subscribable} == {"/log", "/sig/1/default"}
    add_item(log)
    sim.faults.rewrite(lambda xml: xml.replace("1500", "700"), path="/sig/1/default")
    assert directory.read_now(f"{sim.url}/log?s=0")
    assert directory.read_now("/sig/1/default")
    assert not directory.read_now("/elsewhere")
    await clock.run(1)
    assert (shown(hass, entry), state(hass, entry, "export_limit").state) == ("1", "700")


async def test_it_follows_a_move_and_shows_nothing_old(hass, clock, sim, log):
    entry = await add_meter(hass, sim, options=ON)
    add_item(WritableList(sim, "/moved/0123456789AB", "LogEvent"))
    sim.add_link(sample.LINK, "/moved/0123456789AB", to="EndDevice")
    await entry.runtime_data.function_sets.parts["sample"].directory.discover()
    await clock.run(2)
    assert shown(hass, entry) == "1"
    sim.faults.status(404, path="/moved/*")
    await clock.run(1300)
    assert shown(hass, entry) == "unavailable"
    (error,) = (await async_get_config_entry_diagnostics(hass, entry))["function_sets"]["sample"][
        "errors"
    ]
    assert "HTTP 404" in error
    assert "0123456789AB" not in error


async def test_it_takes_leave_and_its_store_goes_with_the_entry(hass, hass_storage, sim, log):
    entry = await add_meter(hass, sim, options=ON)
    key = f"sep2_meter.{entry.entry_id}.sample"
    assert key in hass_storage
    await hass.config_entries.async_remove(entry.entry_id)
    assert (numbers(log), key in hass_storage) == ([100], False)


async def test_it_takes_leave_when_home_assistant_stops(hass, clock, sim, log):
    await add_meter(hass, sim, options=ON)
    hass.bus.async_fire(EVENT_HOMEASSISTANT_STOP)
    await clock.run(2)
    assert numbers(log) == [100]


async def test_a_silent_server_holds_an_unload_up_only_briefly(hass, sim, log, caplog):
    entry = await add_meter(hass, sim, options=ON)
    sim.faults.hang()
    began = hass.loop.time()
    assert await hass.config_entries.async_unload(entry.entry_id)
    assert hass.loop.time() - began < 11
    assert "wasn't told that sample stopped" in logged(caplog)


async def test_one_that_fails_to_start_takes_nothing_with_it(hass, clock, sim, log, caplog):
    with patch.object(sample.SamplePart, "async_start", side_effect=RuntimeError):
        entry = await add_meter(hass, sim, options=ON, settle=1000)
    assert logged(caplog).count("while starting sample") == 1
    assert state(hass, entry, "export_limit").state == "1500"
    await choose(hass, clock, entry, sample=True, sample_note="again")
    assert shown(hass, entry) not in (None, "unavailable")


async def test_options_that_change_while_it_loads_start_it_once(hass, clock, sim, log):
    entry, load, loaded = await add_meter(hass, sim), host.async_load_part, []

    async def load_meanwhile(hass, name):
        loaded.append(name)
        hass.config_entries.async_update_entry(entry, options=ON | {"sample_note": "hello"})
        await asyncio.sleep(0)
        return await load(hass, name)

    with patch.object(host, "async_load_part", load_meanwhile):
        hass.config_entries.async_update_entry(entry, options=ON)
        await clock.run(5)
    assert (loaded, shown(hass, entry)) == (["sample"], "0")


async def test_one_that_is_switched_off_while_it_loads_never_starts(hass, clock, sim, log):
    entry, load = await add_meter(hass, sim), host.async_load_part

    async def load_meanwhile(hass, name):
        hass.config_entries.async_update_entry(entry, options={"sample": False})
        return await load(hass, name)

    with patch.object(host, "async_load_part", load_meanwhile):
        hass.config_entries.async_update_entry(entry, options=ON)
        await clock.run(5)
    assert (numbers(log), shown(hass, entry)) == ([], None)
    await choose(hass, clock, entry, sample=True)
    assert shown(hass, entry) == "0"
