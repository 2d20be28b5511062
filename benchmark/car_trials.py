"""Trials of a charger that was added through its dialog, on a meter that is read over TLS."""

import asyncio
import random
import time
from dataclasses import dataclass
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant

from simulator import Simulator
from simulator.cars import Car, add_car
from simulator.cars.owner import ChargerPage, add_charger
from simulator.weather import broken_cloud_day

from .control_trials import IMPORT_LIMIT, LEAST, MOST, Day

_STEP = 5000


@dataclass
class Garage:
    """Home Assistant, the meter that it reads, and that meter's entry."""

    hass: HomeAssistant
    sim: Simulator
    entry: ConfigEntry

    async def add(self, shape: str, link: dict[str, Any], **form: Any) -> tuple[Car, ChargerPage]:
        """Add a car that never fills, and its controller at the defaults but for the amps."""
        self.sim.home.step = 1
        car = await add_car(self.hass, self.sim.home, shape, **link)
        car.capacity = 10_000
        form = {"min_current": LEAST, "max_current": MOST} | form
        return car, await add_charger(self.hass, self.entry, car.device_id, **form)


async def cloudy_day(garage: Garage, seed: int, hours: float, shape: str, **link: Any) -> Day:
    """Charge from surplus under broken cloud. The day counts from the car's first start."""
    start, home = time.time(), garage.sim.home
    home.power = weather = broken_cloud_day(seed, midnight=start - start % 86400)
    car, _ = await garage.add(shape, link | {"seed": seed})
    await asyncio.sleep(hours * 3600)
    seconds = range(int(start) + 1, int(start + hours * 3600))
    drawn = [home.power_at(at) - weather(at) for at in seconds]
    first = next(index for index, watts in enumerate(drawn) if watts)
    surplus = [-weather(at) for at in seconds[first:]]
    return Day(seconds[first], surplus, drawn[first:], len(car.commands))


async def steady_sun(garage: Garage, seed: int, hours: float, shape: str, **link: Any) -> int:
    """Count the commands under a steady sun, after a quarter of an hour to settle."""
    rng = random.Random(seed)
    sun, noise = rng.uniform(2500, 7000), [rng.uniform(-25, 25) for _ in range(1009)]
    garage.sim.home.power = lambda at: round(noise[int(at) % len(noise)] - sun)
    car, _ = await garage.add(shape, link | {"seed": seed})
    await asyncio.sleep(900)
    assert abs(car.power - sun) < 480, "A car that doesn't follow the sun can't hunt either"
    before = len(car.commands)
    await asyncio.sleep(hours * 3600)
    return len(car.commands) - before


async def limit_steps(garage: Garage, seed: int, count: int, shape: str, **link: Any) -> float:
    """The longest time over the import limit after a 5 kW step, while charging at full power."""
    rng, home = random.Random(seed), garage.sim.home
    home.power = 1500
    _, page = await garage.add(shape, link | {"seed": seed}, import_limit=IMPORT_LIMIT)
    await page.set(charge_mode="now")
    worst = 0.0
    for _ in range(count):
        await asyncio.sleep(150 + rng.uniform(0, 5))
        began, home.power = time.time(), 1500 + _STEP
        await asyncio.sleep(150)
        over = sum(home.power_at(began + tenth / 10) > IMPORT_LIMIT for tenth in range(1500))
        assert over, "The car was not charging, so the step tested nothing"
        worst, home.power = max(worst, over / 10), 1500
    return worst
