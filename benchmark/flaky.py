"""How much of the time power is shown, and how soon history is filled, on a flaky meter.

It has at once all the faults that owners have reported of a Riva that still delivers data: 14% of
the replies take over 4 s (here 4 to 8), 50 requests an hour are never answered, 1 handshake in 190
fails, and its agent restarts three times in five hours and then leaves the newest set unlisted.

Availability is the share of seconds in which the power sensor shows a number, from its first on.
The peer has no sensor, so it counts as available while its last reading is as young as ours has to
be. It is asked as often as ours, and reads no history. History is filled when the progress sensor
first says 100%, and the statistics must then hold every hour.
"""

import asyncio
import random
import time
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from typing import NamedTuple

import aio2030dot5
from homeassistant.components.recorder.statistics import statistics_during_period
from homeassistant.core import HomeAssistant
from homeassistant.helpers.recorder import get_instance

from custom_components.sep2_meter.const import DEFAULT_POWER_INTERVAL, max_age
from simulator import Request, Simulator, solar_home
from simulator.faults import Serve
from simulator.messages import Response
from simulator.warp import Clock

from . import clients
from .filling import HOURS_KEPT
from .house import START, add_meter, home_assistant, is_live, sensor
from .report import Row, listed

SEEDS = (1, 2, 3)
SECONDS = 5 * 3600
AVAILABLE = 0.99
FILL_MINUTES = 180


class Outcome(NamedTuple):
    """The share of the time with power, and the minutes until history was filled."""

    available: float
    minutes: float


def _misbehave(sim: Simulator, seed: int) -> None:
    rng, loop = random.Random(seed), asyncio.get_running_loop()

    def restart() -> None:
        sim.restart_agent()
        sim.unlist_set_in_progress()

    def slow(request: Request, serve: Serve) -> Response:
        response = serve(request)
        response.delay += rng.uniform(4, 8) if rng.random() < 0.14 else 0
        return response

    # Drawn first, so that both clients meet them at the same times.
    for _ in range(3):
        loop.call_later(rng.uniform(0, SECONDS), restart)
    for _ in range(50 * SECONDS // 3600):
        loop.call_later(rng.uniform(0, SECONDS), partial(sim.faults.hang, times=1))
    for after in range(rng.randrange(190), 10_000, 189):
        sim.faults.bad_handshake(times=1).after = after
    sim.faults.add(slow)


async def _hours_recorded(hass: HomeAssistant, entity_id: str) -> int:
    since = datetime.fromtimestamp(0, UTC)
    found = await get_instance(hass).async_add_executor_job(
        statistics_during_period, hass, since, None, {entity_id}, "hour", None, {"sum"}
    )
    return len(found.get(entity_id, ()))


async def _ours(seed: int | None) -> Outcome:
    """Without a seed the meter is sound, and the run ends with its history."""
    live, minutes = [], float("inf")
    with Clock(START) as clock:
        async with (
            Simulator(home=solar_home(step=5), latency=0.2) as sim,
            home_assistant(clock, recorder=True) as hass,
        ):
            sim.log_requests = False
            if seed:
                _misbehave(sim, seed)
            entry = await add_meter(hass, sim, patience=SECONDS)
            while time.time() < START + SECONDS and (seed or minutes > SECONDS):
                await asyncio.sleep(1)
                live.append(is_live(hass, entry))
                progress = hass.states.get(sensor(hass, entry, "history_progress"))
                if minutes > SECONDS and progress and progress.state == "100":
                    minutes = (time.time() - START) / 60
                    for key in ("energy_import", "energy_export"):
                        assert await _hours_recorded(hass, sensor(hass, entry, key)) >= HOURS_KEPT
    return Outcome(sum(live) / len(live), minutes)


async def _peer(seed: int) -> float:
    covered = 0.0
    with Clock(START):
        async with (
            Simulator(home=solar_home(step=5), latency=0.2) as sim,
            clients.peer(sim.port, paced=True) as read,
        ):
            sim.log_requests = False
            _misbehave(sim, seed)
            began = last = time.time()
            while time.time() < began + SECONDS:
                due = time.time() + DEFAULT_POWER_INTERVAL
                with suppress(aio2030dot5.MeterError):
                    await read()
                    covered += min(time.time() - last, max_age(DEFAULT_POWER_INTERVAL))
                    last = time.time()
                await asyncio.sleep(due - time.time())
            return covered / (time.time() - began)


async def run() -> list[Row]:
    """Set a meter up at the defaults, and watch it for five hours."""
    sound, runs = await _ours(None), [await _ours(seed) for seed in SEEDS]
    available, minutes = zip(*runs, strict=True)
    return [
        Row(
            "Flaky meter: time with power shown",
            f"at least {AVAILABLE:.0%}",
            listed(available, "{:.1%}"),
            min(available) >= AVAILABLE,
            f"aio2030dot5 {listed([await _peer(seed) for seed in SEEDS], '{:.1%}')}",
        ),
        Row(
            "Flaky meter: minutes to fill 30 days of history",
            f"at most {FILL_MINUTES}",
            listed(minutes, "{:.0f}"),
            max(minutes) <= FILL_MINUTES,
            f"{sound.minutes:.0f} on a sound meter",
        ),
    ]
