"""The car's rows of the `control` section."""

from collections.abc import Awaitable, Callable
from datetime import UTC, datetime
from typing import Any

from simulator import Home, Simulator
from simulator.warp import Clock

from . import car_nights
from .car_trials import Garage, cloudy_day, limit_steps, steady_sun
from .house import add_meter, home_assistant
from .report import Row

_MORNING = datetime(2027, 6, 7, 7, tzinfo=UTC)
_HOURS = 10
_STEPS = 20
# Each run's seed, its lag, and the share of the charge that release 0.1.0 imported on that day.
_LOCAL = ((1, 2, 0.050), (2, 8, 0.053), (3, 15, 0.070))
# Each run's seed, and the seconds between its sensors' reports.
_CLOUD = ((1, 60), (2, 600), (3, 600))


async def trial[T](run: Callable[..., Awaitable[T]], *args: Any, **link: Any) -> T:
    """Run a trial in a home of its own."""
    with Clock(_MORNING) as clock:
        async with Simulator(home=Home(500), latency=0.2) as sim, home_assistant(clock) as hass:
            sim.log_requests = False
            return await run(Garage(hass, sim, await add_meter(hass, sim)), *args, **link)


def _listed(values: list[Any], form: str) -> str:
    return ", ".join(form.format(value) for value in values)


async def _local() -> list[Row]:
    days = [await trial(cloudy_day, seed, _HOURS, "peblar", lag=lag) for seed, lag, _ in _LOCAL]
    over = [await trial(limit_steps, seed, _STEPS, "peblar", lag=lag) for seed, lag, _ in _LOCAL]
    lags, before = [lag for _, lag, _ in _LOCAL], [share for _, _, share in _LOCAL]
    captured, imported = [day.captured for day in days], [day.from_grid for day in days]
    return [
        Row(
            "Local charger: surplus captured after the first start, "
            f"at lags of {_listed(lags, '{}')} s",
            "at least 97%",
            _listed(captured, "{:.1%}"),
            min(captured) >= 0.97,
            f"{_listed([day.commands for day in days], '{}')} commands in {_HOURS} hours",
        ),
        Row(
            "Local charger: share of the charge that came from the grid",
            f"at most {_listed(before, '{:.1%}')}",
            _listed(imported, "{:.1%}"),
            all(now <= then for now, then in zip(imported, before, strict=True)),
        ),
        Row(
            f"Import limit exceeded after a 5 kW step, worst of {_STEPS}",
            f"at most {_listed([lag + 2 for lag in lags], '{} s')}",
            _listed(over, "{:.1f} s"),
            all(seconds <= lag + 2 for seconds, lag in zip(over, lags, strict=True)),
        ),
    ]


async def _cloud() -> list[Row]:
    links = [(seed, {"poll": poll, "failures": 0.1}) for seed, poll in _CLOUD]
    days = [await trial(cloudy_day, seed, _HOURS, "tesla_fleet", **link) for seed, link in links]
    hunts = [await trial(steady_sun, seed, 2, "tesla_fleet", **link) for seed, link in links]
    captured, ages = [day.captured for day in days], _listed([poll for _, poll in _CLOUD], "{}")
    return [
        Row(
            f"Cloud car: surplus captured after the first start, with sensors {ages} s old",
            "at least 85%",
            _listed(captured, "{:.1%}"),
            min(captured) >= 0.85,
            f"{_listed([day.from_grid for day in days], '{:.1%}')} from the grid, with "
            f"{_listed([day.commands for day in days], '{}')} commands",
        ),
        Row(
            "Cloud car: commands in two hours of steady sun",
            "none",
            _listed(hunts, "{}"),
            not any(hunts),
        ),
    ]


def _cheap() -> list[Row]:
    years = [car_nights.run_year(each, 1) for each in (car_nights.colorado(), car_nights.hourly(1))]
    extra, late = [year.cost / year.optimum - 1 for year in years], [year.late for year in years]
    return [
        Row(
            "Cheap: a year's cost above the optimum, on Colorado's tariff and on hourly prices",
            "at most 1%",
            _listed(extra, "{:.2%}"),
            max(extra) <= 0.01,
        ),
        Row("Cheap: nights late that could be on time", "none", _listed(late, "{}"), not any(late)),
    ]


async def run() -> list[Row]:
    """Measure the car's goals."""
    return await _local() + await _cloud() + _cheap()
