"""How well a battery is run, at the defaults."""

import asyncio
import random
import time

from simulator.batteries import add_battery, control_battery
from simulator.controlled import add_devices

from .battery_year import run_year
from .car import LAGS, STEPS, trial
from .car_nights import colorado
from .car_trials import Garage
from .control_trials import Step, on_target
from .report import Row, listed

_STEP_LENGTH = 60
# The watts of solar panels on each home.
_PANELS = (0, 7000)
# A battery's integration, and the charger's or the car's.
_PAIRS = (("homewizard", "peblar"), ("tesla_fleet", "peblar"), ("tesla_fleet", "tesla_fleet"))
_CHARGE_HOURS = 2


async def load_steps(
    garage: Garage, seed: int, count: int, lag: float, first_load: float = 3000
) -> list[int]:
    """The seconds until the grid is within 100 W for good, after each jump in the home's load.

    The battery gives 97% of what it is asked, which the controller learns from `first_load`.
    """
    rng, home = random.Random(seed), garage.sim.home
    noise = [rng.uniform(-20, 20) for _ in range(1009)]
    home.step, home.power = 1, first_load
    home.add_load(lambda at: round(noise[int(at) % len(noise)]))
    await add_devices(garage.hass, home, lag)
    await asyncio.sleep(_STEP_LENGTH)
    form = {"setpoint": "number.battery_setpoint", "state_of_charge": "sensor.battery_level"}
    await control_battery(garage.hass, garage.entry, None, **form)
    await asyncio.sleep(_STEP_LENGTH)
    seconds = []
    for _ in range(count):
        await asyncio.sleep(rng.uniform(0, 5))
        home.power, began = round(rng.uniform(-4500, 4500)), time.time()
        await asyncio.sleep(_STEP_LENGTH)
        step = Step([home.power_at(began + at) for at in range(_STEP_LENGTH)])
        seconds.append(step.settled_after(on_target))
    return seconds


async def into_the_car(garage: Garage, integration: str, shape: str) -> float:
    """The battery's share of a car's charge from the grid, with 500 W of other load."""
    hass, home = garage.hass, garage.sim.home
    battery = await add_battery(hass, home, integration, failures=0.1)
    battery.state_of_charge = 90
    await control_battery(hass, garage.entry, battery.device_id)
    car, page = await garage.add(shape, {})
    await asyncio.sleep(120)
    await page.set(charge_mode="now")
    charged = fed = 0.0
    for _ in range(_CHARGE_HOURS * 3600):
        await asyncio.sleep(1)
        charged += car.power
        fed += min(max(-battery.power - 500, 0), car.power)
    return fed / charged


async def _by_watts(measure: str, first_load: float) -> Row:
    settled = [max(await trial(load_steps, lag, STEPS, lag, first_load)) for lag in LAGS]
    return Row(
        measure,
        f"at most {listed(lag + 3 for lag in LAGS)}",
        listed(settled),
        all(seconds <= lag + 3 for seconds, lag in zip(settled, LAGS, strict=True)),
    )


async def run() -> list[Row]:
    """Measure the battery's goals."""
    years = [run_year(colorado(), 1, watts) for watts in _PANELS]
    shares = [year.saving / year.best_saving for year in years]
    fed = [await trial(into_the_car, *pair) for pair in _PAIRS]
    return [
        Row(
            "Battery plan: share of the optimum's saving, without and with solar",
            "at least 95%",
            listed(shares, "{:.1%}"),
            min(shares) >= 0.95,
            f"{listed((year.saving for year in years), '{:.0f}')} USD a year, with "
            f"{listed((year.commands_a_day for year in years), '{:.1f}')} commands a day",
        ),
        Row(
            "Battery plan: USD saved in the worst month",
            "at least 0",
            listed((year.worst_month for year in years), "{:.2f}"),
            all(year.worst_month >= 0 for year in years),
        ),
        await _by_watts("Battery by watts: seconds until within 100 W, from set-up on", 0),
        await _by_watts("Battery by watts: the same, once it has covered 3 kW", 3000),
        Row(
            "Battery's share of a car's charge: both local, a cloud battery, both in the cloud",
            "under 2%",
            listed(fed, "{:.2%}"),
            max(fed) < 0.02,
        ),
    ]
