"""The event entity for a server's log."""

import pytest
from homeassistant.const import EVENT_STATE_CHANGED
from homeassistant.core import CoreState, callback

from simulator.log_events import Logs
from simulator.utility import Utility
from tests.helpers import add_meter, state
from tests.test_translations import ENGLISH

pytestmark = pytest.mark.usefixtures("integration")
QUIET = {"power_interval": 60, "history": False}


def watch(hass):
    """The attributes of each entry that fires from now on."""
    fired, stamps = [], {"unknown", "unavailable"}

    @callback
    def note(event):
        new = event.data["new_state"]
        if new and "logged_at" in new.attributes and new.state not in stamps:
            stamps.add(new.state)
            fired.append({"after": event.data["old_state"].state, **new.attributes})

    hass.bus.async_listen(EVENT_STATE_CHANGED, note)
    return fired


def shown(hass, entry):
    return (found := state(hass, entry, "server_log", "event")) and found.state


async def test_new_entries_fire_and_their_text_stays_text(hass, clock, sim):
    logs, fired = Logs(sim), watch(hass)
    logs.add(2, "from before")
    entry = await add_meter(hass, sim, options=QUIET)
    assert shown(hass, entry) == "unknown"
    text = "{{ 1 }} <b>[a](b)</b>"
    logs.add(0x10)
    logs.add(0x11)
    logs.add(0x10, text, pen=1233)
    await clock.run(61)
    assert [(e["event_type"], e["condition"], e["phase"], e["details"]) for e in fired] == [
        ("raised", "low_voltage", 2, None),
        ("cleared", "low_voltage", 2, None),
        ("other", None, None, text),
    ]
    assert {each.method for each in sim.requests} == {"GET"}


async def test_every_condition_and_attribute_has_a_text(hass, clock, sim):
    logs, fired = Logs(sim), watch(hass)
    await add_meter(hass, sim, options=QUIET)
    for code in range(0, 0x46, 2):
        logs.add(code)
    await clock.run(61)
    wanted = {f"condition.state.{each['condition']}" for each in fired}
    wanted |= {f"{key}.name" for key in fired[0].keys() - {"after", "friendly_name", "event_types"}}
    assert len(fired) == 35
    assert {f"entity.event.server_log.state_attributes.{each}" for each in wanted} <= ENGLISH.keys()


async def test_a_restart_replays_nothing_and_loses_nothing_recent(hass, clock, sim):
    logs, fired = Logs(sim), watch(hass)
    entry = await add_meter(hass, sim, options=QUIET)
    logs.add(8, "heard")
    await clock.run(61)
    await hass.config_entries.async_reload(entry.entry_id)
    await clock.run(100)
    await hass.config_entries.async_unload(entry.entry_id)
    logs.add(9, "long ago")
    await clock.run(7200)
    logs.add(8, "just now")
    hass.set_state(CoreState.not_running)
    await hass.config_entries.async_setup(entry.entry_id)
    await clock.run(100)
    assert [each["details"] for each in fired] == ["heard"]
    hass.set_state(CoreState.running)
    hass.bus.async_fire("homeassistant_started")
    await clock.run(3)
    assert [each["details"] for each in fired] == ["heard", "just now"]


async def test_an_entry_after_an_outage_can_trigger_an_automation(hass, clock, sim):
    logs, fired = Logs(sim), watch(hass)
    entry = await add_meter(hass, sim, options=QUIET)
    with sim.faults.status(500, path=logs.PATH):
        await clock.run(1300)
        assert shown(hass, entry) == "unavailable"
        logs.add(8)
    await clock.run(310)
    assert [each["after"] for each in fired] == ["unknown"]


async def test_a_sites_log_gets_an_entity_with_its_first_entry(hass, clock, sim):
    utility, fired = Utility(sim), watch(hass)
    utility.list_sites()
    logs = Logs(sim, utility)
    sim.additions.remove("SelfDevice", "LogEventListLink")
    sim.add_link("LogEventListLink", logs.PATH, to="EndDevice")
    entry = await add_meter(hass, sim, options=QUIET)
    assert shown(hass, entry) is None
    logs.add(8)
    await clock.run(65)
    assert [each["log"] for each in fired] == ["site"]


async def test_a_riva_gets_neither_set(hass, sim):
    entry = await add_meter(hass, sim)
    assert (shown(hass, entry), entry.runtime_data.function_sets.parts) == (None, {})
