import pytest
from homeassistant.components.trace.util import async_get_trace, async_list_traces
from homeassistant.setup import async_setup_component

from simulator.controlled import automation, battery_automation

from .conftest import GRID

GUARD = automation("peak_guard", "Guard", projected_demand=GRID, loads=["input_boolean.load"])


@pytest.mark.parametrize("config", [battery_automation(GRID), GUARD])
async def test_the_endless_run_keeps_a_bounded_trace(rig, clock, hass, config):
    await async_setup_component(hass, "input_boolean", {"input_boolean": {"load": {}}})
    await rig.automate(config | {"trace": {"stored_traces": 100}})
    await clock.run(300)
    key = f"automation.{config['id']}"
    (run,) = (
        each
        for each in await async_list_traces(hass, "automation", key)
        if each["state"] == "running"
    )
    steps = (await async_get_trace(hass, key, run["run_id"]))["trace"]
    assert max(map(len, steps.values())) == 20
    assert not [path for path in steps if "repeat" in path and "condition" in path]
