"""How well the blueprints steer, at their defaults.

They run the same controllers, but on the power sensor's readings, 5 s apart, and here without a
sensor of the charger's power. Their goals are those of release 0.1.0.
"""

from collections.abc import Awaitable, Callable
from functools import partial

from . import control_trials as trials
from .car import HOURS, LAGS, STEPS, trial
from .car_trials import Garage
from .house import sensor
from .report import Row, listed

type _Trial[T] = Callable[[trials.Site, int, float, int], Awaitable[T]]


async def _each[T](run: _Trial[T], length: int) -> list[T]:
    async def at_site(garage: Garage, seed: int, lag: float) -> T:
        power = sensor(garage.hass, garage.entry, "power")
        return await run(trials.Site(garage.hass, garage.sim, power), seed, lag, length)

    return [await trial(at_site, seed, lag) for seed, lag in enumerate(LAGS, 1)]


def _settling(
    measure: str, goal: int, runs: list[list[trials.Step]], good: Callable[[float], bool]
) -> Row:
    worst = [max(step.settled_after(good) for step in steps) for steps in runs]
    return Row(f"Blueprint: {measure}", f"at most {goal}", listed(worst), max(worst) <= goal)


async def run() -> list[Row]:
    """Measure a cloudy day, and the worst of the load steps."""
    days = await _each(trials.surplus_day, HOURS)
    captured = [day.captured for day in days]
    limits: dict[str, _Trial[list[trials.Step]]] = {
        "seconds until back under the import limit": trials.import_limit_steps,
        "the same, while the charger speeds up": trials.steps_during_a_rise,
        "the same, on the first rise after a restart": partial(
            trials.steps_during_a_rise, restarted=True
        ),
    }
    rows = [
        Row(
            "Blueprint: surplus captured, with five minutes' outage",
            "at least 90%",
            listed(captured, "{:.1%}"),
            min(captured) >= 0.9,
            f"{listed([day.from_grid for day in days], '{:.1%}')} from the grid",
        )
    ]
    for measure, steps in limits.items():
        rows.append(_settling(measure, 30, await _each(steps, STEPS), trials.under_limit))
    holds = await _each(trials.battery_steps, STEPS)
    return [
        *rows,
        _settling("seconds until a battery is within 100 W", 45, holds, trials.on_target),
    ]
