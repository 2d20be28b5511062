"""How well a car is charged. Also draws the plot in docs/performance.md.

Every trial runs at the defaults, but for what describes the devices (a charger of 32 A) and the
limit under test. The meter is sound and no history is being fetched.
"""

from collections.abc import Awaitable, Callable
from datetime import UTC, datetime
from typing import Any

from simulator import Home, Simulator
from simulator.warp import Clock

from . import car_nights
from .car_trials import Garage, cloudy_day, limit_steps, steady_sun
from .control_plot import draw
from .control_trials import Day
from .house import add_meter, home_assistant
from .report import Row, listed

_MORNING = datetime(2027, 6, 7, 7, tzinfo=UTC)
HOURS = 10
STEPS = 20
# The seconds that a local device takes to follow. Each run has its own seed, counted from 1.
LAGS = (2, 8, 15)
# The share of the charge that release 0.1.0's blueprint imported on those days.
_IMPORTED_BEFORE = (0.050, 0.053, 0.070)
# Each run's seed, and the seconds between its sensors' reports.
_CLOUD = ((1, 60), (2, 600), (3, 600))


async def trial[T](run: Callable[..., Awaitable[T]], *args: Any, **link: Any) -> T:
    """Run a trial in a home of its own."""
    with Clock(_MORNING) as clock:
        async with Simulator(home=Home(500), latency=0.2) as sim, home_assistant(clock) as hass:
            sim.log_requests = False
            return await run(Garage(hass, sim, await add_meter(hass, sim)), *args, **link)


async def _local() -> tuple[list[Row], Day]:
    runs = list(enumerate(LAGS, 1))
    days = [await trial(cloudy_day, seed, HOURS, "peblar", lag=lag) for seed, lag in runs]
    over = [await trial(limit_steps, seed, STEPS, "peblar", lag=lag) for seed, lag in runs]
    captured, imported = [day.captured for day in days], [day.from_grid for day in days]
    return [
        Row(
            "Local charger: surplus captured",
            "at least 97%",
            listed(captured, "{:.1%}"),
            min(captured) >= 0.97,
            f"{listed([day.commands for day in days])} commands in {HOURS} hours",
        ),
        Row(
            "Local charger: share of the charge that came from the grid",
            f"at most {listed(_IMPORTED_BEFORE, '{:.1%}')}",
            listed(imported, "{:.1%}"),
            all(now <= then for now, then in zip(imported, _IMPORTED_BEFORE, strict=True)),
        ),
        Row(
            "Local charger: seconds over the import limit after a 5 kW step",
            f"at most {listed(lag + 2 for lag in LAGS)}",
            listed(over, "{:.1f}"),
            all(seconds <= lag + 2 for seconds, lag in zip(over, LAGS, strict=True)),
        ),
    ], days[1]


async def _cloud() -> tuple[list[Row], Day]:
    links = [(seed, {"poll": poll, "failures": 0.1}) for seed, poll in _CLOUD]
    days = [await trial(cloudy_day, seed, HOURS, "tesla_fleet", **link) for seed, link in links]
    hunts = [await trial(steady_sun, seed, 2, "tesla_fleet", **link) for seed, link in links]
    captured, ages = [day.captured for day in days], listed([poll for _, poll in _CLOUD])
    return [
        Row(
            f"Cloud car: surplus captured, with sensors {ages} s old",
            "at least 85%",
            listed(captured, "{:.1%}"),
            min(captured) >= 0.85,
            f"{listed([day.from_grid for day in days], '{:.1%}')} from the grid, with "
            f"{listed([day.commands for day in days])} commands",
        ),
        Row(
            "Cloud car: commands in two hours of steady sun",
            "none",
            listed(hunts),
            not any(hunts),
        ),
    ], days[1]


def _cheap() -> list[Row]:
    years = [car_nights.run_year(each, 1) for each in (car_nights.colorado(), car_nights.hourly(1))]
    extra, late = [year.cost / year.optimum - 1 for year in years], [year.late for year in years]
    return [
        Row(
            "Cheap: a year's cost above the optimum, on Colorado's tariff and on hourly prices",
            "at most 1%",
            listed(extra, "{:.2%}"),
            max(extra) <= 0.01,
        ),
        Row("Cheap: nights late that could be on time", "none", listed(late), not any(late)),
    ]


async def run() -> list[Row]:
    """Measure the car's goals, and draw the day that both kinds of car have in common."""
    (local, local_day), (cloud, cloud_day) = await _local(), await _cloud()
    draw(
        {
            f"A local charger that follows after {LAGS[1]} s": local_day,
            f"A cloud car whose sensors are up to {_CLOUD[1][1]} s old": cloud_day,
        }
    )
    return local + cloud + _cheap()
