"""A meter that is read over TLS, and cars that are added through the dialog."""

import asyncio
import logging
from datetime import UTC, datetime

import pytest

from simulator.cars import add_car
from simulator.cars.owner import add_charger
from tests.helpers import add_meter

AMP = 240


class Garage:
    def __init__(self, hass, sim, entry):
        self.hass, self.sim, self.entry, self.home = hass, sim, entry, sim.home
        self.cars = []

    async def car(self, shape="peblar", **link):
        car = await add_car(self.hass, self.home, shape, f"car{len(self.cars) or ''}", **link)
        self.cars.append(car)
        return car

    async def control(self, car, mode=None, **form):
        page = await add_charger(self.hass, self.entry, car.device_id, **{"max_current": 32} | form)
        if mode:
            await page.set(charge_mode=mode)
        return page

    async def charging(self, shape="peblar", mode="solar", home=-4000, link=None, **form):
        self.home.power = home
        car = await self.car(shape, **link or {})
        page = await self.control(car, mode, **form)
        await asyncio.sleep(120)
        assert car.power > 0
        return car, page

    async def call(self, entity_id, action, **data):
        domain = entity_id.partition(".")[0]
        await self.hass.services.async_call(domain, action, {"entity_id": entity_id, **data}, True)


@pytest.fixture
def start_time():
    """Noon on a Monday."""
    return datetime(2027, 6, 7, 12, tzinfo=UTC)


@pytest.fixture
async def garage(hass, integration, sim, caplog):
    await hass.config.async_set_time_zone("UTC")
    sim.home.step, sim.home.power = 1, 500
    garage = Garage(hass, sim, await add_meter(hass, sim, settle=10))
    yield garage
    for car in garage.cars:
        car.stop()
    assert not [each for each in caplog.get_records("call") if each.levelno >= logging.ERROR]
