"""Trials of the real blueprints, in a simulated home that the integration reads over TLS."""

import asyncio
import random
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Any

from homeassistant.core import HomeAssistant
from homeassistant.setup import async_setup_component

from simulator import Simulator
from simulator.controlled import add_devices, battery_automation, ev_automation
from simulator.simulated_devices import Devices
from simulator.weather import broken_cloud_day

AMP, LEAST, MOST = 240, 6, 32
IMPORT_LIMIT = 9600
OUTAGE = 300
_STEP_LENGTH = 180


@dataclass
class Site:
    """Home Assistant, the meter that it reads, and the entity of that meter's power."""

    hass: HomeAssistant
    sim: Simulator
    power: str

    @asynccontextmanager
    async def automated(self, lag: float, automation: dict[str, Any]) -> AsyncIterator[Devices]:
        """Add the charger and the battery, and run an automation."""
        devices = await add_devices(self.hass, self.sim.home, lag)
        await async_setup_component(self.hass, "automation", {"automation": automation})
        try:
            yield devices
        finally:
            await self.switch("turn_off")

    async def switch(self, action: str) -> None:
        """Turn the automation on or off."""
        await self.hass.services.async_call("automation", action, {"entity_id": "all"}, True)


@dataclass
class Day:
    """Watts, second by second."""

    start: float
    surplus: list[float]
    car: list[float]
    commands: int

    @property
    def ideal(self) -> list[float]:
        """What a controller with the same amps, no lag, no delays and no outage would draw."""
        return [
            min(watts // AMP, MOST) * AMP if watts >= LEAST * AMP else 0 for watts in self.surplus
        ]

    @property
    def captured(self) -> float:
        """The share of the ideal's energy. Drawing more than it in some second earns nothing."""
        return sum(map(min, self.car, self.ideal, strict=True)) / sum(self.ideal)

    @property
    def from_grid(self) -> float:
        """The share of the car's energy that was no surplus."""
        pairs = zip(self.car, self.surplus, strict=True)
        return sum(max(car - max(sun, 0), 0) for car, sun in pairs) / sum(self.car)

    @property
    def most_starts(self) -> int:
        """The most starts in any 60 minutes."""
        starts = [at for at in range(1, len(self.car)) if self.car[at] and not self.car[at - 1]]
        return max(sum(first <= at < first + 3600 for at in starts) for first in starts)


@dataclass
class Step:
    """Net watts at the grid, second by second from a change in the home's load."""

    grid: list[float]

    def settled_after(self, good: Callable[[float], bool]) -> int:
        """The second from which every value is good."""
        return max((at + 1 for at, watts in enumerate(self.grid) if not good(watts)), default=0)


def under_limit(watts: float) -> bool:
    """Whether the charger's goal is met."""
    return watts <= IMPORT_LIMIT


def on_target(watts: float) -> bool:
    """Whether the battery's goal is met."""
    return abs(watts) <= 100


async def surplus_day(site: Site, seed: int, lag: float, hours: float) -> Day:
    """Charge from surplus under broken cloud. The meter is away for five minutes half-way."""
    start, home = time.time(), site.sim.home
    home.step = 1
    home.power = weather = broken_cloud_day(seed, midnight=start - start % 86400)
    async with site.automated(lag, ev_automation(site.power)) as devices:
        await asyncio.sleep(hours * 1800)
        await site.sim.stop()
        await asyncio.sleep(OUTAGE)
        await site.sim.start()
        await asyncio.sleep(hours * 1800 - OUTAGE)
    seconds = range(int(start) + 1, int(start + hours * 3600))
    surplus = [-weather(at) for at in seconds]
    car = [home.power_at(at) + sun for at, sun in zip(seconds, surplus, strict=True)]
    return Day(seconds[0], surplus, car, len(devices.charger.commands))


async def import_limit_steps(site: Site, seed: int, lag: float, count: int) -> list[Step]:
    """Charge as fast as the limit allows, while the home's load jumps by 1-8 kW and back."""
    rng, home, steps = random.Random(seed), site.sim.home, []
    async with site.automated(lag, _limited(site)) as devices:
        await _steps(site, rng, 1500, [])
        for _ in range(count):
            home.power = 1500
            # A car that was stopped too often waits up to an hour, and a step would test nothing.
            async with asyncio.timeout(3600 + 2 * _STEP_LENGTH):
                while True:
                    await asyncio.sleep(_STEP_LENGTH + rng.uniform(0, 5))
                    if devices.power >= MOST * AMP:
                        break
            steps.append(await _step(site, 1500 + rng.uniform(1000, 8000)))
    return steps


async def steps_during_a_rise(
    site: Site, seed: int, lag: float, count: int, *, restarted: bool = False
) -> list[Step]:
    """The same jumps at the worst time: after a higher setting, before the car has followed it.

    An automation that is `restarted` before each jump has not yet seen how long the car takes.
    """
    rng, steps = random.Random(seed), []
    async with site.automated(lag, _limited(site)) as devices:
        commanded, commands = asyncio.Event(), devices.charger.commands
        devices.charger.listeners.append(commanded.set)
        await _steps(site, rng, 1500, [6000])
        for index in range(count):
            if restarted:
                await site.switch("turn_off")
                await site.switch("turn_on")
                await asyncio.sleep(_STEP_LENGTH + rng.uniform(0, 5))
            site.sim.home.power, before = 1500, len(commands)
            while len(commands) == before:
                commanded.clear()
                await commanded.wait()
            await asyncio.sleep(lag * index / count)
            steps.append(await _step(site, 1500 + rng.uniform(1000, 8000)))
    return steps


async def battery_steps(site: Site, seed: int, lag: float, count: int) -> list[Step]:
    """Hold zero, while the home jumps between 4.5 kW of surplus and 4.5 kW of load."""
    rng = random.Random(seed)
    async with site.automated(lag, battery_automation(site.power)):
        return await _steps(site, rng, 500, [rng.uniform(-4500, 4500) for _ in range(count)])


def _limited(site: Site) -> dict[str, Any]:
    return ev_automation(site.power, mode="fast", import_limit=IMPORT_LIMIT)


async def _steps(site: Site, rng: random.Random, first: float, loads: list[float]) -> list[Step]:
    home, steps = site.sim.home, []
    home.step = 1
    noise = [rng.uniform(-20, 20) for _ in range(1009)]
    home.add_load(lambda at: round(noise[int(at) % len(noise)]))
    home.power = first
    await asyncio.sleep(_STEP_LENGTH)
    for load in loads:
        # A step may fall anywhere between two readings.
        await asyncio.sleep(rng.uniform(0, 5))
        steps.append(await _step(site, load))
    return steps


async def _step(site: Site, load: float) -> Step:
    home, began = site.sim.home, time.time()
    home.power = round(load)
    await asyncio.sleep(_STEP_LENGTH)
    return Step([home.power_at(began + at) for at in range(_STEP_LENGTH)])
