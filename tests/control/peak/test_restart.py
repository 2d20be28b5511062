"""A peak guard across a real stop and start, with its files on disk."""

import pytest
from homeassistant.config_entries import ConfigSubentry
from homeassistant.core import callback

from simulator import Home, Simulator
from simulator.cars.owner import ChargerPage
from tests.history.conftest import database, home  # noqa: F401 - fixtures

from .test_guard import NOON

HEATER, POOL = LOADS = ["fan.heater", "fan.pool"]


@pytest.fixture
def start_time():
    return NOON


@pytest.fixture
async def sim(clock):
    async with Simulator(home=Home(9000, step=1)) as sim:
        yield sim


async def test_a_restart_switches_nothing_and_forgets_nothing(home, sim, clock):  # noqa: F811
    states, commands = dict.fromkeys(LOADS, "on"), []

    def set_up_loads():
        hass = home.hass

        @callback
        def switch(call):
            load = call.data["entity_id"]
            states[load] = call.service.removeprefix("turn_")
            commands.append((load, states[load]))
            hass.states.async_set(load, states[load])

        for load, state in states.items():
            hass.states.async_set(load, state)
        for action in ("turn_on", "turn_off"):
            hass.services.async_register("fan", action, switch)

    entry = await home.install(power_interval=10, history=False)
    set_up_loads()
    form = {"loads": LOADS, "limit": 4500}
    guard = ConfigSubentry(data=form, subentry_type="peak_guard", title="Guard", unique_id=None)
    home.hass.config_entries.async_add_subentry(entry, guard)
    await clock.run(500)
    data = {"entity_id": POOL}
    await home.hass.services.async_call("fan", "turn_on", data, blocking=True)
    await clock.run(5)
    sim.home.power = 1000
    await home.stop()
    await clock.run(60)
    await home.start()
    set_up_loads()
    await clock.run(60)
    assert commands == [(HEATER, "off"), (POOL, "off"), (POOL, "on")]
    # Only the energy from before the restart puts this quarter-hour above the limit.
    status = ChargerPage(home.hass, guard.subentry_id).state("guard_status")
    assert status.state == "manual"
    assert (status.attributes["shed"], status.attributes["left_on"]) == ([HEATER], [POOL])
    await clock.run(650)
    assert commands[3:] == [(HEATER, "on")]
    await home.hass.config_entries.async_unload(entry.entry_id)
