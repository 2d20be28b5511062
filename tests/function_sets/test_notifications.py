"""The option `notifications`, from the form to the entities."""

import socket
import time
from dataclasses import replace

import pytest
from homeassistant.const import EVENT_HOMEASSISTANT_STOP, EVENT_STATE_CHANGED
from pytest_homeassistant_custom_component.common import async_capture_events

from custom_components.sep2_meter.diagnostics import async_get_config_entry_diagnostics
from simulator import NO_METERING, RICH, RIVA
from simulator.messages import element
from simulator.notifications import Notifier, call
from simulator.utility import Utility, der_modes
from simulator.writable import RESOURCE_LIMIT, error
from tests.helpers import add_meter, repairs, state

pytestmark = pytest.mark.usefixtures("integration")

ON = {"notifications": True, "notification_port": 0}
EVENTS, DEFAULT = "/sig/1/events", "/sig/1/default"
ALL = [EVENTS, DEFAULT, "/sig/assigned/DERProgram", "/sig/edev", "/sig/edev/1/fsa"]


@pytest.fixture
def table():
    return NO_METERING


@pytest.fixture
def program(sim):
    program = Utility(sim).program("DERProgram", assigned=True)
    program.default = der_modes(opModExpLimW=1500)
    return program


@pytest.fixture
def notifier(sim, program):
    return Notifier(sim, program.utility)


@pytest.fixture
def busy():
    with socket.create_server(("127.0.0.1", 0)) as listening:
        yield listening


def limit(hass, entry):
    return state(hass, entry, "export_limit").state


async def choose(hass, clock, entry, **section):
    flows = hass.config_entries.options
    form = await flows.async_init(entry.entry_id)
    result = await flows.async_configure(form["flow_id"], {"notifications": section})
    await clock.run(15)
    return result


async def described(hass, entry):
    report = await async_get_config_entry_diagnostics(hass, entry)
    assert "localhost" not in str(report)
    return report["function_sets"]["notifications"]


async def test_it_is_off_until_it_is_switched_on(hass, clock, sim, notifier, busy):
    port = busy.getsockname()[1]
    busy.close()
    entry = await add_meter(hass, sim)
    assert not [each for each in sim.requests if "sub" in each.path]
    result = await choose(hass, clock, entry, notifications=True, notification_address="a:80")
    assert result["errors"] == {"base": "bad_notification_address"}

    await choose(hass, clock, entry, notifications=True, notification_port=port)
    assert (notifier.resources, notifier.uris) == (
        ALL,
        {f"https://127.0.0.1:{port}/sep2_meter/ntfy"},
    )
    on = {"notifications": True, "notification_port": port}
    await choose(hass, clock, entry, **on, notification_address=" LocalHost ")
    (uri,) = notifier.uris
    assert (notifier.resources, uri) == (ALL, f"https://localhost:{port}/sep2_meter/ntfy")
    assert await notifier.notify(EVENTS) == [204]
    report = await described(hass, entry)
    assert (report["subscribed"], report["answers"], report["errors"]) == (5, {"204": 1}, [])

    await choose(hass, clock, entry, notifications=False)
    assert notifier.resources == []
    assert await call(uri, sim.calling_context(), b"\r\n") is None
    socket.create_server(("127.0.0.1", port)).close()


@pytest.mark.parametrize(("table", "others"), [(NO_METERING, 0), (NO_METERING, 5), (RICH, 5)])
async def test_an_entity_changes_within_a_second(hass, clock, sim, program, notifier, others):
    sim.additions.subscribable |= {"UsagePointList", "MeterReadingList", "Reading", "ReadingType"}
    for _ in range(others):
        program.utility.program("DERProgram", assigned=True).default = der_modes(opModImpLimW=9000)
    entry = await add_meter(hass, sim, options=ON | {"history": False}, settle=120)
    assert all(each.startswith("/sig/") for each in notifier.resources)
    # The notifications fall on every part of the 5 seconds between two readings of power.
    for watts in range(100, 1100, 100):
        if watts < 600:
            program.default, changed = der_modes(opModExpLimW=watts), DEFAULT
        else:
            program.der_control(sim.now() - 1, 600, der_modes(opModExpLimW=watts))
            changed = EVENTS
        sent = time.time()
        assert await notifier.notify(changed) == [204]
        await clock.run_until(sent + 1)
        assert limit(hass, entry) == str(watts)
        await clock.run_until(sent + 30.5)


async def test_a_price_changes_within_a_second(hass, clock, sim, program, notifier):
    tariff = program.utility.program("TariffProfile", assigned=True)
    tariff.price(sim.now() - 60, 7200, 0.1)
    entry = await add_meter(hass, sim, options=ON, settle=120)
    tariff.price(sim.now() - 1, 600, 0.5)
    sent = time.time()
    (intervals,) = (
        each for each in notifier.resources if each.endswith("/events") and each != EVENTS
    )
    assert await notifier.notify(intervals) == [204]
    await clock.run_until(sent + 1)
    assert state(hass, entry, "price_import").state == "0.5"


async def test_a_list_that_is_renumbered_mixes_no_prices_up(hass, clock, sim, program, notifier):
    """A server may name an interval by its place in the list."""
    tariff = program.utility.program("TariffProfile", assigned=True)
    tariff.price(sim.now() - 60, 160, 0.1)
    tariff.price(sim.now() + 100, 3600, 0.5)
    intervals = f"/sig/{tariff.number}/import/events"

    def by_place(request, serve):
        places = {f"events/n{n}": f"events/{each.mrid}" for n, each in enumerate(tariff.events)}
        for place, name in places.items():
            request = replace(request, path=request.path.replace(place, name))
        response = serve(request)
        for place, name in places.items():
            response = replace(response, body=response.body.replace(name, place))
        return response

    sim.faults.add(by_place, path=f"{intervals}*")
    entry = await add_meter(hass, sim, options=ON, settle=120)
    price = state(hass, entry, "price_import")
    changes = async_capture_events(hass, EVENT_STATE_CHANGED)
    del tariff.events[0]
    assert await notifier.notify(intervals) == [204]
    await clock.run(10)
    own = [each.data["new_state"] for each in changes if each.data["entity_id"] == price.entity_id]
    assert {each.state for each in (price, *own)} == {"0.5"}


async def test_a_notification_that_names_too_little_is_enough(hass, clock, sim, program, notifier):
    entry = await add_meter(hass, sim, options=ON)
    program.der_control(sim.now() - 1, 600, der_modes(opModExpLimW=700))
    assert await notifier.notify("/sig/assigned/DERProgram") == [204]
    await clock.run(2)
    assert limit(hass, entry) == "700"
    sim.requests.clear()
    await clock.run(60)
    assert not [each for each in sim.requests if each.path == EVENTS]


async def test_only_a_reading_is_believed_and_polling_goes_on(hass, clock, sim, program, notifier):
    entry = await add_meter(hass, sim, options=ON)
    claim = element("Resource", der_modes(opModExpLimW=9000))
    assert await notifier.notify(DEFAULT, content=claim) == [204]
    await clock.run(5)
    program.default = der_modes(opModExpLimW=700)
    await clock.run(600)
    assert limit(hass, entry) == "1500"
    await clock.run(310)
    assert limit(hass, entry) == "700"


async def test_a_busy_port_is_told_until_it_is_free(hass, clock, sim, notifier, busy):
    port = busy.getsockname()[1]
    entry = await add_meter(hass, sim, options=ON | {"notification_port": port})
    shown = repairs(hass)["notifications_port"].translation_placeholders
    assert (shown["port"], shown["reason"]) == (str(port), "“Address already in use”")
    assert (notifier.resources, limit(hass, entry)) == ([], "1500")
    busy.close()
    await clock.run(65)
    assert (repairs(hass), notifier.resources) == ({}, ALL)


async def test_a_refusal_is_told_and_tried_again_each_hour(hass, clock, sim, notifier):
    notifier.list.judge = lambda *_: error(RESOURCE_LIMIT) if notifier.resources else None
    await add_meter(hass, sim, options=ON, settle=3500)
    shown = repairs(hass)["notifications_refused"].translation_placeholders
    assert (shown["count"], "resource limit" in shown["reason"]) == ("4", True)
    assert sum(each.method == "POST" for each in sim.requests) == 5
    assert notifier.resources == [EVENTS]
    notifier.list.judge = lambda *_: None
    await clock.run(200)
    assert (repairs(hass), notifier.resources) == ({}, ALL)


async def test_subscriptions_are_checked_after_an_outage(hass, clock, sim, notifier):
    entry = await add_meter(hass, sim, options=ON)
    await sim.stop()
    notifier.list.items.clear()
    await entry.runtime_data.signals.async_refresh()
    await clock.run(200)
    await sim.start()
    await clock.run(90)
    assert notifier.resources == ALL


async def test_it_renews_even_with_polling_switched_off(hass, clock, sim, notifier):
    entry = await add_meter(hass, sim, settle=0)
    hass.config_entries.async_update_entry(entry, options=ON, pref_disable_polling=True)
    await clock.run(90)
    assert notifier.resources == ALL
    sim.requests.clear()
    clock.jump(24 * 3600)
    await clock.run(130)
    assert sum(each.method == "POST" for each in sim.requests) == len(ALL)


async def test_it_deletes_its_subscriptions_when_home_assistant_stops(hass, clock, sim, notifier):
    await add_meter(hass, sim, options=ON)
    assert notifier.resources == ALL
    hass.bus.async_fire(EVENT_HOMEASSISTANT_STOP)
    await clock.run(3)
    assert notifier.resources == []


async def test_the_port_closes_even_if_the_server_is_silent(hass, sim, notifier, busy):
    port = busy.getsockname()[1]
    busy.close()
    entry = await add_meter(hass, sim, options=ON | {"notification_port": port})
    sim.faults.hang()
    assert await hass.config_entries.async_unload(entry.entry_id)
    socket.create_server(("127.0.0.1", port)).close()


@pytest.mark.parametrize("table", [RIVA])
async def test_a_riva_gets_nothing(hass, sim):
    entry = await add_meter(hass, sim, options=ON)
    assert entry.runtime_data.function_sets.parts == {}
    assert {each.method for each in sim.requests} == {"GET"}
