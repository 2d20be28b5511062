import json
from pathlib import Path

import pytest
from homeassistant.components.energy.data import async_get_manager
from homeassistant.core import Context
from homeassistant.exceptions import Unauthorized

from custom_components import sep2_meter
from custom_components.sep2_meter.control.car.model import ChargeStatus
from custom_components.sep2_meter.flows.ev_charger_form import FORM
from simulator.cars.owner import filled_in


async def submit(garage, car, **changes):
    flows = garage.hass.config_entries.subentries
    step = await flows.async_init((garage.entry.entry_id, "ev_charger"), context={"source": "user"})
    step = await flows.async_configure(step["flow_id"], {"device": car.device_id})
    return await flows.async_configure(step["flow_id"], filled_in(step["data_schema"], changes))


@pytest.mark.parametrize(
    ("changes", "error"),
    [
        ({"charger_current": None, "charger_switch": None}, "no_controls"),
        ({"charger_switch": None}, "cannot_stop"),
        ({"charger_switch": None, "start_button": "button.go"}, "start_without_stop"),
        ({"min_current": 20}, "current_range"),
        ({"min_current": 50, "max_current": 60}, "no_usable_current"),
        ({"charger_current": "number.limit"}, "current_unit"),
        ({"charger_switch": "select.eco"}, "unknown_options"),
        ({"current_action": [{"frobnicate": 1}]}, "invalid_current_action"),
    ],
)
async def test_a_wrong_form_says_what_is_wrong(garage, hass, changes, error):
    hass.states.async_set("number.limit", 80, {"unit_of_measurement": "%"})
    hass.states.async_set("select.eco", "eco", {"options": ["eco", "boost"]})
    assert (await submit(garage, await garage.car(), **changes))["errors"] == {"base": error}


async def test_a_device_has_one_controller(garage):
    car = await garage.car()
    await garage.control(car)
    assert (await submit(garage, car))["errors"] == {"base": "already_controlled"}


@pytest.mark.parametrize(
    ("shape", "changes"),
    [
        ("ocpp", {"charger_current": "number.car_maximum_current", "current_action": None}),
        ("mqtt", {"charger_current": "number.car_max_current_offline_wanted"}),
        ("easee", {"current_action": [{"action": "easee.set_charger_max_limit"}]}),
    ],
)
async def test_a_setting_that_wears_flash_is_warned_about(garage, hass, shape, changes):
    step = await submit(garage, await garage.car(shape), **changes)
    assert (step["step_id"], garage.entry.subentries) == ("wear", {})
    step = await hass.config_entries.subentries.async_configure(step["flow_id"], {})
    assert step["type"] == "create_entry"
    await hass.async_block_till_done()


async def test_only_an_admin_may_run_the_blueprints_action(garage, hass, hass_read_only_user):
    inputs = {"grid_power": "sensor.grid", "charger_current": "number.any"}
    data, context = (
        {"automation": "automation.a", "inputs": inputs},
        Context(hass_read_only_user.id),
    )
    with pytest.raises(Unauthorized):
        await hass.services.async_call("sep2_meter", "run_ev_charging", data, True, context)


def test_every_field_and_status_has_a_text():
    texts = json.loads((Path(sep2_meter.__file__).parent / "translations/en.json").read_text())
    form = texts["config_subentries"]["ev_charger"]["step"]["settings"]
    assert (
        set(form["data"]).union(*(each["data"] for each in form["sections"].values()))
        == FORM.fields
    )
    assert texts["entity"]["sensor"]["charge_status"]["state"].keys() == set(ChargeStatus)


async def test_the_energy_dashboards_battery_is_offered(garage, hass):
    hass.config.components.add("energy")
    battery = {"type": "battery", "stat_energy_from": "sensor.a", "stat_energy_to": "sensor.b"}
    manager = await async_get_manager(hass)
    await manager.async_update({"energy_sources": [battery | {"stat_rate": "sensor.battery"}]})
    page = await garage.control(await garage.car())
    assert garage.entry.subentries[page.subentry_id].data["battery_power"] == "sensor.battery"
