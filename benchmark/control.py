"""How well the blueprints drive a charger and a battery that lag. Also draws the manual's plot."""

from collections.abc import Awaitable, Callable
from datetime import UTC, datetime

from simulator import Home, Simulator
from simulator.warp import Clock

from . import battery, car
from . import control_trials as trials
from .control_plot import draw
from .house import add_meter, home_assistant, power_sensor
from .report import Row

# Each run has its own seed, and its devices' lag in seconds.
RUNS = ((1, 2), (2, 8), (3, 15))
_MORNING = datetime(2027, 6, 7, 7, tzinfo=UTC)
_HOURS = 10
_STEPS = 20


async def _each[T](
    trial: Callable[[trials.Site, int, float, int], Awaitable[T]], length: int
) -> list[T]:
    results = []
    for seed, lag in RUNS:
        with Clock(_MORNING) as clock:
            async with Simulator(home=Home(500), latency=0.2) as sim, home_assistant(clock) as hass:
                sim.log_requests = False
                site = trials.Site(hass, sim, power_sensor(hass, await add_meter(hass, sim)))
                results.append(await trial(site, seed, lag, length))
    return results


def _listed(values: list[float] | list[int], form: str) -> str:
    return ", ".join(form.format(value) for value in values)


def _worst(runs: list[list[trials.Step]], good: Callable[[float], bool]) -> list[int]:
    return [max(step.settled_after(good) for step in steps) for steps in runs]


async def run() -> list[Row]:
    """Measure the goals of the controllers, and of the blueprints."""
    days = await _each(trials.surplus_day, _HOURS)
    limits = await _each(trials.import_limit_steps, _STEPS)
    rises = await _each(trials.steps_during_a_rise, _STEPS)
    holds = await _each(trials.battery_steps, _STEPS)
    draw(days[1], limits, holds, [lag for _, lag in RUNS])

    captured = [day.captured for day in days]
    starts = [day.most_starts for day in days]
    under, rising = _worst(limits, trials.under_limit), _worst(rises, trials.under_limit)
    settled = _worst(holds, trials.on_target)
    lags = f"at lags of {_listed([lag for _, lag in RUNS], '{}')} s"
    return [
        *await car.run(),
        *await battery.run(),
        Row(
            f"EV, surplus: solar energy captured against an ideal controller, {lags}",
            "at least 90%",
            _listed(captured, "{:.1%}"),
            min(captured) >= 0.9,
            f"{_listed([day.from_grid for day in days], '{:.1%}')} of the charge was imported",
        ),
        Row(
            "EV, surplus: most starts in any hour",
            "at most 4",
            _listed(starts, "{}"),
            max(starts) <= 4,
            f"{_listed([day.commands for day in days], '{}')} commands in {_HOURS} hours",
        ),
        Row(
            f"EV, import limit: back under it for good, worst of {_STEPS} load steps",
            "within 30 s",
            _listed(under, "{} s"),
            max(under) <= 30,
        ),
        Row(
            f"EV, import limit: the same, worst of {_STEPS} steps while the charger speeds up",
            "within 30 s",
            _listed(rising, "{} s"),
            max(rising) <= 30,
        ),
        Row(
            f"Battery: within 100 W of the target for good, worst of {_STEPS} steps",
            "within 45 s",
            _listed(settled, "{} s"),
            max(settled) <= 45,
        ),
    ]
