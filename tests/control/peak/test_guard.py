"""A peak guard that is added through the dialog, on a meter that is read over TLS."""

import asyncio
import logging
from datetime import UTC, datetime

import pytest
from homeassistant.config_entries import ConfigEntryDisabler
from homeassistant.core import callback
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.event import async_track_state_change_event
from homeassistant.setup import async_setup_component

from simulator.cars.owner import ChargerPage, filled_in
from tests.helpers import add_meter
from tests.tariff.helpers import add_tariff

HEATER, POOL = LOADS = ["input_boolean.heater", "input_boolean.pool"]
NOON = datetime(2027, 6, 7, 12, tzinfo=UTC)


class House:
    """It draws 1 kW, and 2.5 kW for each load that is on."""

    def __init__(self, hass, sim, entry):
        self.hass, self.sim, self.entry = hass, sim, entry

    async def dialog(self, editing=None, **form):
        flows = self.hass.config_entries.subentries
        context = (
            {"source": "reconfigure", "subentry_id": editing} if editing else {"source": "user"}
        )
        step = await flows.async_init((self.entry.entry_id, "peak_guard"), context=context)
        step = await flows.async_configure(step["flow_id"], filled_in(step["data_schema"], form))
        await asyncio.sleep(1)
        return step

    async def guard(self, **form):
        step = await self.dialog(**{"loads": LOADS, "limit": 4500} | form)
        assert step["type"] == "create_entry", step
        self.key = list(self.entry.subentries)[-1]
        self.page = ChargerPage(self.hass, self.key)

    async def after(self, seconds):
        await asyncio.sleep(seconds)
        off = [load for load in LOADS if self.hass.states.is_state(load, "off")]
        return self.page.state("guard_status").state, off

    async def switch(self, load, state):
        await self.hass.services.async_call(
            "input_boolean", f"turn_{state}", {"entity_id": load}, True
        )

    def demands(self, count, minutes):
        starts = [NOON.timestamp() + 60 * minutes * number for number in range(count)]
        return [self.sim.home.energy(s, s + 60 * minutes).imported * 60 / minutes for s in starts]


@pytest.fixture
def start_time():
    return NOON


@pytest.fixture
async def house(hass, integration, sim, caplog):
    await hass.config.async_set_time_zone("UTC")
    sim.home.step, sim.home.power = 1, 1000
    loads = {load: sim.home.add_load(2500) for load in LOADS}
    config = {load.split(".")[1]: {"initial": True} for load in LOADS}
    await async_setup_component(hass, "input_boolean", {"input_boolean": config})

    @callback
    def changed(event):
        load = event.data["entity_id"]
        loads[load].set(2500 * hass.states.is_state(load, "on"))

    async_track_state_change_event(hass, LOADS, changed)
    yield House(hass, sim, await add_meter(hass, sim, settle=10))
    assert not [each for each in caplog.get_records("call") if each.levelno >= logging.ERROR]


async def test_every_quarter_hour_stays_under_the_limit(house):
    await house.guard()
    assert await house.after(60) == ("holding", [HEATER])
    assert house.page.state("guard_status").attributes["shed"] == [HEATER]
    await house.after(2700)
    assert all(3500 < demand <= 4500 for demand in house.demands(3, 15)), house.demands(3, 15)


async def test_it_keeps_to_the_tariffs_hours_and_window(hass, house):
    charge = {"price": 10, "minutes": 30, "start": "12:30", "end": "13:00"}
    await add_tariff(hass, house.entry, demand_charges=[charge])
    await house.guard(restore_delay=3600)
    assert await house.after(1700) == ("outside_hours", [])
    assert await house.after(200) == ("holding", [HEATER])
    # This would take a quarter-hour over the limit, but not the half-hour.
    await house.after(900)
    house.sim.home.power = 2600
    assert await house.after(700) == ("holding", [HEATER])
    assert await house.after(120) == ("outside_hours", [])
    assert house.demands(2, 30)[1] <= 4500


async def test_it_can_ignore_the_tariff(hass, house):
    await add_tariff(hass, house.entry, demand_charges=[{"price": 10, "months": [1]}])
    await house.guard()
    assert await house.after(20) == ("outside_hours", [])
    await house.dialog(house.key, follow_tariff=False)
    assert await house.after(60) == ("holding", [HEATER])


async def test_a_load_switched_on_by_hand_stays_on_through_a_reload(hass, house):
    await house.guard(loads=[HEATER], manual_time=10)
    await house.after(60)
    await house.switch(HEATER, "on")
    await house.after(5)
    await hass.config_entries.async_reload(house.entry.entry_id)
    assert await house.after(560) == ("manual", [])
    assert house.page.state("guard_status").attributes["left_on"] == [HEATER]
    assert (await house.after(60))[1] == [HEATER]


async def test_a_shed_load_that_is_told_to_be_off_stays_off(house):
    await house.guard()
    await house.after(60)
    await house.switch(HEATER, "off")
    assert await house.after(900) == ("watching", [HEATER])
    # When its own schedule starts it again, it is a load like any other.
    await house.switch(HEATER, "on")
    assert (await house.after(60))[1] == [HEATER]


async def test_a_reload_forgets_neither_the_loads_nor_the_energy(hass, house):
    await house.switch(POOL, "off")
    house.sim.home.power = 9000
    await house.guard()
    assert await house.after(500) == ("over_limit", LOADS)
    house.sim.home.power = 1000
    await hass.config_entries.async_reload(house.entry.entry_id)
    assert await house.after(60) == ("over_limit", LOADS)
    assert await house.after(700) == ("watching", [POOL])


async def test_a_load_that_is_renamed_while_it_is_shed_comes_back(hass, house):
    await house.guard()
    assert await house.after(60) == ("holding", [HEATER])
    er.async_get(hass).async_update_entity(HEATER, new_entity_id="input_boolean.boiler")
    await house.after(5)
    assert house.page.state("guard_status").attributes["shed"] == ["input_boolean.boiler"]
    await house.page.set(guard_mode="off")
    await house.after(5)
    assert hass.states.is_state("input_boolean.boiler", "on")


@pytest.mark.parametrize("how", ["off", "unlisted", "removed", "disabled", "deleted"])
async def test_shed_loads_are_handed_back(hass, house, how):
    entries = hass.config_entries
    await house.guard()
    await house.after(60)
    if how == "off":
        await house.page.set(guard_mode="off")
        await entries.async_reload(house.entry.entry_id)
        assert await house.after(60) == ("off", [])
    elif how == "unlisted":
        await house.dialog(house.key, loads=[POOL])
    elif how == "removed":
        entries.async_remove_subentry(house.entry, house.key)
    elif how == "disabled":
        await entries.async_set_disabled_by(house.entry.entry_id, ConfigEntryDisabler.USER)
    else:
        await entries.async_remove(house.entry.entry_id)
    await asyncio.sleep(2)
    assert hass.states.is_state(HEATER, "on")
    if how == "disabled":
        await entries.async_set_disabled_by(house.entry.entry_id, None)
        assert (await house.after(60))[1] == [HEATER]


@pytest.mark.parametrize(
    ("safe_state", "expected"), [("restore", []), ("hold", [HEATER]), ("shed", LOADS)]
)
async def test_the_safe_state_waits_for_a_real_outage(house, safe_state, expected):
    await house.guard(safe_state=safe_state)
    await house.after(60)
    await house.sim.stop()
    assert await house.after(140) == ("holding", [HEATER])
    assert await house.after(20) == ("no_reading", expected)


@pytest.mark.parametrize(
    ("safe_state", "month", "expected"),
    [("restore", 6, [HEATER]), ("hold", 6, [HEATER]), ("shed", 6, LOADS), ("shed", 1, [])],
)
async def test_a_stop_switches_loads_only_to_keep_a_limit(hass, house, safe_state, month, expected):
    await add_tariff(hass, house.entry, demand_charges=[{"price": 10, "months": [month]}])
    await house.guard(safe_state=safe_state)
    await house.after(60)
    await hass.async_stop()
    assert [load for load in LOADS if hass.states.is_state(load, "off")] == expected


async def test_a_stored_record_is_read_and_written_as_it_stands(hass, hass_storage, house):
    await house.guard()
    await house.page.set(guard_mode="off")
    await hass.config_entries.async_unload(house.entry.entry_id)
    noon = NOON.timestamp()
    record = {
        "enabled": True,
        "switched_at": noon,
        "calm_since": None,
        "pending": {},
        "seen_shed": {},
        "manual": {HEATER: noon + 3600, POOL: noon + 3600},
        "window": [noon, noon + 900],
        "joules": 60000.0,
        "seconds": 10.0,
    }
    name = f"sep2_meter.{house.entry.entry_id}.control"
    hass_storage[name]["data"] = {house.key: record}
    await hass.config_entries.async_setup(house.entry.entry_id)
    assert await house.after(20) == ("manual", [])
    await hass.config_entries.async_unload(house.entry.entry_id)
    saved = hass_storage[name]["data"][house.key]
    assert saved["seconds"] > 10
    assert saved == record | {"seconds": saved["seconds"], "joules": saved["joules"]}
    assert saved["joules"] == pytest.approx(6000 * saved["seconds"])


async def test_a_load_that_hangs_holds_up_no_other(hass, house):
    async def hang(call):
        await asyncio.sleep(30)
        raise OSError

    hass.services.async_register("fan", "turn_off", hang)
    hass.states.async_set("fan.stuck", "on")
    await house.guard(loads=["fan.stuck", POOL])
    assert await house.after(120) == ("not_responding", [POOL])
    assert house.page.state("guard_status").attributes["not_responding"] == ["fan.stuck"]


async def test_the_form_refuses_what_cannot_work(house):
    await house.guard(loads=[HEATER])
    for form, error in (
        ({}, "no_loads"),
        ({"loads": [POOL], "limit": 500}, "margin_too_large"),
        ({"loads": LOADS}, "already_controlled"),
    ):
        assert (await house.dialog(**form))["errors"] == {"base": error}
