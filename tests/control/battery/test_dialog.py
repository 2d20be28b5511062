import asyncio

from homeassistant.helpers import entity_registry as er

from simulator.batteries import control_battery
from simulator.cars.owner import filled_in

from .conftest import WATTS

SOMETHING = [{"event": "something"}]
MODES = {"state_of_charge": "sensor.level", "normal_action": SOMETHING, "hold_action": SOMETHING}


async def answered(cellar, kind, **form):
    flows = cellar.hass.config_entries.subentries
    step = await flows.async_init((cellar.entry.entry_id, "battery"), context={"source": "user"})
    for answer in ({}, {"next_step_id": kind}):
        step = await flows.async_configure(step["flow_id"], answer)
    return await flows.async_configure(step["flow_id"], filled_in(step["data_schema"], form))


async def test_what_is_wrong_is_named(cellar, hass):
    await cellar.by_watts()
    hass.states.async_set("number.amps", 0, {"unit_of_measurement": "A", "min": 0, "max": 9})
    other = WATTS | {"setpoint": "number.other"}
    for kind, form, fault in (
        ("modes", MODES | {"state_of_charge": None}, "no_state_of_charge"),
        ("modes", MODES | {"normal_action": None}, "no_actions"),
        ("modes", MODES | {"hold_action": [{"nonsense": 1}]}, "invalid_hold_action"),
        ("modes", MODES | {"min_soc": 100}, "charge_range"),
        ("watts", other | {"charge_setpoint": "number.battery_charge"}, "no_setpoint"),
        ("watts", other | {"setpoint": "number.amps"}, "setpoint_unit"),
        ("watts", other | {"keep_alive": 5, "command_interval": 10}, "slow_keep_alive"),
        ("watts", WATTS, "already_controlled"),
    ):
        assert (await answered(cellar, kind, **form))["errors"] == {"base": fault}


async def test_a_setting_that_wears_flash_gets_a_warning(cellar, hass):
    number = er.async_get(hass).async_get_or_create("number", "victron_gx", "hub4_ac_grid_setpoint")
    step = await answered(cellar, "watts", **WATTS | {"setpoint": number.entity_id})
    assert step["step_id"] == "wear"
    step = await hass.config_entries.subentries.async_configure(step["flow_id"], {})
    assert step["type"] == "create_entry"


async def test_any_actions_will_do_and_get_the_state_of_charge(cellar, hass):
    heard = []
    hass.bus.async_listen("held", lambda event: heard.append(event.data["at"]))
    hass.states.async_set("sensor.level", 47)
    hold = [{"event": "held", "event_data": {"at": "{{ state_of_charge }}"}}]
    page = await control_battery(hass, cellar.entry, None, **MODES | {"hold_action": hold})
    assert "charge" not in page.state("battery_mode").attributes["options"]
    await page.set(battery_mode="hold")
    await asyncio.sleep(5)
    assert heard == [47]


async def test_editing_keeps_the_mode_and_the_other_fields(cellar, hass):
    battery, page = await cellar.controlled(mode="hold", capacity=5)
    flows, context = hass.config_entries.subentries, {"subentry_id": page.subentry_id}
    step = await flows.async_init(
        (cellar.entry.entry_id, "battery"), context=context | {"source": "reconfigure"}
    )
    step = await flows.async_configure(
        step["flow_id"], filled_in(step["data_schema"], {"min_soc": 30})
    )
    await asyncio.sleep(20)
    data = cellar.entry.subentries[page.subentry_id].data
    assert (step["reason"], data["capacity"], data["min_soc"]) == ("reconfigure_successful", 5, 30)
    assert (page.status, battery.power) == ("holding", 0)
