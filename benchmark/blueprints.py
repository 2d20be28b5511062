"""The blueprints' rows of the `control` section.

They run the same controllers, but on the power sensor's readings, 5 s apart, and here without a
sensor of the charger's power. Their goals are those of release 0.1.0.
"""

from collections.abc import Awaitable, Callable

from . import control_trials as trials
from .car import HOURS, LAGS, STEPS, trial
from .car_trials import Garage
from .house import sensor
from .report import Row, listed


async def _each[T](
    run: Callable[[trials.Site, int, float, int], Awaitable[T]], length: int
) -> list[T]:
    async def at_site(garage: Garage, seed: int, lag: float) -> T:
        power = sensor(garage.hass, garage.entry, "power")
        return await run(trials.Site(garage.hass, garage.sim, power), seed, lag, length)

    return [await trial(at_site, seed, lag) for seed, lag in enumerate(LAGS, 1)]


def _worst(runs: list[list[trials.Step]], good: Callable[[float], bool]) -> list[int]:
    return [max(step.settled_after(good) for step in steps) for steps in runs]


async def run() -> list[Row]:
    """Measure a cloudy day, and the worst of the load steps."""
    captured = [day.captured for day in await _each(trials.surplus_day, HOURS)]
    limits = await _each(trials.import_limit_steps, STEPS)
    rises = await _each(trials.steps_during_a_rise, STEPS)
    under = _worst([a + b for a, b in zip(limits, rises, strict=True)], trials.under_limit)
    settled = _worst(await _each(trials.battery_steps, STEPS), trials.on_target)
    return [
        Row(
            "Blueprint: surplus captured, with five minutes' outage",
            "at least 90%",
            listed(captured, "{:.1%}"),
            min(captured) >= 0.9,
        ),
        Row(
            "Blueprint: seconds until back under the import limit",
            "at most 30",
            listed(under),
            max(under) <= 30,
        ),
        Row(
            "Blueprint: seconds until a battery is within 100 W",
            "at most 45",
            listed(settled),
            max(settled) <= 45,
        ),
    ]
