"""A home whose power sensor is an ordinary entity, as the blueprints see any meter."""

import asyncio
import logging
from datetime import UTC, datetime, timedelta

import pytest
from homeassistant.const import EVENT_LOGBOOK_ENTRY
from homeassistant.core import CoreState, callback
from homeassistant.helpers.event import async_track_time_interval
from homeassistant.loader import async_get_integration
from homeassistant.setup import async_setup_component
from homeassistant.util.yaml import save_yaml

from custom_components.sep2_meter.blueprints import async_install_blueprints
from custom_components.sep2_meter.blueprints.actions import async_setup_blueprint_actions
from simulator import Home
from simulator.controlled import add_devices

GRID = "sensor.grid"


class Rig:
    def __init__(self, hass, home, devices):
        self.hass = hass
        self.home = home
        self.charger, self.battery = devices
        self.unit = "W"
        self.meter = "live"
        self.readings = []
        self.notes = []
        hass.bus.async_listen(
            EVENT_LOGBOOK_ENTRY, callback(lambda event: self.notes.append(event.data["message"]))
        )

    @callback
    def read(self, _=None):
        if self.meter == "frozen":
            return
        self.readings.append(self.home.power)
        value = self.home.power / (1000 if self.unit == "kW" else 1)
        self.set(GRID, value if self.meter == "live" else self.meter, self.unit)

    def set(self, entity_id, state, unit=None, **attributes):
        if unit:
            attributes["unit_of_measurement"] = unit
        self.hass.states.async_set(entity_id, str(state), attributes)

    def value(self, entity_id):
        return float(self.hass.states.get(entity_id).state)

    async def automate(self, *automations):
        """Save automations, as the editor does."""
        save_yaml(self.hass.config.path("configuration.yaml"), {"automation": list(automations)})
        await async_setup_component(self.hass, "automation", {})
        await self.hass.services.async_call("automation", "reload", blocking=True)
        await asyncio.sleep(0.1)
        assert {state.state for state in self.hass.states.async_all("automation")} == {"on"}

    async def boot(self, *automations):
        """Start Home Assistant with automations."""
        self.hass.set_state(CoreState.not_running)
        await async_setup_component(self.hass, "automation", {"automation": list(automations)})
        await self.hass.async_start()
        await asyncio.sleep(0.1)

    async def numbers(self, **numbers):
        await async_setup_component(self.hass, "input_number", {"input_number": numbers})


@pytest.fixture
def start_time():
    return datetime(2027, 6, 7, 12, tzinfo=UTC)


@pytest.fixture
def lag():
    return 8


@pytest.fixture
def expected_errors():
    """A test that expects errors in the log adds a part of their text."""
    return []


@pytest.fixture
async def rig(clock, hass, lag, caplog, expected_errors, enable_custom_integrations):
    await async_get_integration(hass, "sep2_meter")  # for its texts
    home = Home(500, step=1)
    rig = Rig(hass, home, await add_devices(hass, home, lag))
    await async_setup_blueprint_actions(hass)
    await async_install_blueprints(hass)
    rig.read()
    stop = async_track_time_interval(hass, rig.read, timedelta(seconds=5))
    yield rig
    stop()
    if "automation" in hass.config.components:
        await hass.services.async_call("automation", "turn_off", {"entity_id": "all"}, True)
    await hass.async_stop(force=True)
    assert not [
        record.getMessage()
        for record in caplog.get_records("call")
        if record.levelno >= logging.WARNING
        and not any(part in record.getMessage() for part in expected_errors)
    ]
