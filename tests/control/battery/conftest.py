"""A meter that is read over TLS, and batteries that are added through the dialog."""

import asyncio
import logging
from datetime import UTC, datetime

import pytest

from simulator.batteries import add_battery, control_battery
from simulator.controlled import add_devices
from tests.helpers import add_meter
from tests.tariff.helpers import PEAK, add_tariff

WATTS = {"setpoint": "number.battery_setpoint", "state_of_charge": "sensor.battery_level"}


class Cellar:
    def __init__(self, hass, sim, entry):
        self.hass, self.sim, self.entry, self.home = hass, sim, entry, sim.home
        self.devices = []

    async def battery(self, integration="homewizard", **shape):
        self.devices.append(await add_battery(self.hass, self.home, integration, **shape))
        return self.devices[-1]

    async def controlled(self, integration="homewizard", mode=None, shape=None, **form):
        battery = await self.battery(integration, **shape or {})
        page = await control_battery(self.hass, self.entry, battery.device_id, **form)
        if mode:
            await page.set(battery_mode=mode)
            await asyncio.sleep(100)
        return battery, page

    async def by_watts(self, lag=5, **form):
        devices = await add_devices(self.hass, self.home, lag)
        self.devices += devices
        return devices.battery, await control_battery(self.hass, self.entry, None, **WATTS | form)

    async def tariff(self, **fields):
        await add_tariff(self.hass, self.entry, **{"periods": [PEAK]} | fields)

    async def call(self, entity_id, action, **data):
        domain = entity_id.partition(".")[0]
        await self.hass.services.async_call(domain, action, {"entity_id": entity_id, **data}, True)


@pytest.fixture
def start_time():
    """Noon on a Monday."""
    return datetime(2027, 6, 7, 12, tzinfo=UTC)


@pytest.fixture
async def cellar(hass, integration, sim, caplog):
    await hass.config.async_set_time_zone("UTC")
    sim.home.step, sim.home.power, sim.log_requests = 1, 1500, False
    entry = await add_meter(hass, sim, settle=10, options={"power_interval": 60})
    cellar = Cellar(hass, sim, entry)
    yield cellar
    if hass.config_entries.async_get_entry(entry.entry_id):
        await hass.config_entries.async_unload(entry.entry_id)
    for device in cellar.devices:
        device.stop()
    await hass.async_stop(force=True)
    assert not [each for each in caplog.get_records("call") if each.levelno >= logging.ERROR]
