"""How soon a charger's command follows a reading, and how often the meter is asked meanwhile.

The meter has no latency here, and its history is being fetched all along.
"""

import asyncio
import time
from bisect import bisect_left

from homeassistant.const import EVENT_CALL_SERVICE
from homeassistant.core import Event, callback

from simulator import Home, Simulator
from simulator.cars import add_car
from simulator.cars.owner import add_charger
from simulator.warp import Clock

from .house import START, add_meter, home_assistant
from .report import Row

STEPS = 20
GOAL_MS = 50
MOST_REQUESTS = 65
# Polls that are a minute apart differ by microseconds from it, and belong to two minutes.
_MINUTE = 59.999


def _now() -> float:
    """Virtual time counts the waits, and CPU time the work."""
    return time.time() + time.process_time()


async def run() -> list[Row]:
    """Push a home over its import limit, and time the cut from when the meter is asked."""
    asked: list[float] = []
    commanded: list[float] = []

    @callback
    def called(event: Event) -> None:
        if event.data["domain"] == "number":
            commanded.append(_now())

    delays = []
    with Clock(START) as clock:
        async with (
            Simulator(home=Home(1500, step=1)) as sim,
            home_assistant(clock, recorder=True) as hass,
        ):
            entry = await add_meter(hass, sim)
            car = await add_car(hass, sim.home, "peblar")
            page = await add_charger(
                hass, entry, car.device_id, max_current=32, import_limit=10_000
            )
            await page.set(charge_mode="now")
            hass.bus.async_listen(EVENT_CALL_SERVICE, called)
            sim.faults.call(lambda: asked.append(_now()), path=sim.path("power"))
            sim.requests.clear()
            for _ in range(STEPS):
                await asyncio.sleep(60.3)
                asked.clear()
                commanded.clear()
                sim.home.power = 6500
                await asyncio.sleep(10)
                delays.append((commanded[0] - asked[0]) * 1000)
                sim.home.power = 1500
            car.stop()
            times = [request.time for request in sim.requests]
    busiest = max(bisect_left(times, at + _MINUTE) - index for index, at in enumerate(times))
    mean = len(times) / (times[-1] - times[0]) * 60
    worst, median = max(delays), sorted(delays)[STEPS // 2]
    return [
        Row(
            f"From a power reading to a charger's command, worst of {STEPS}",
            f"at most {GOAL_MS} ms",
            f"{worst:.1f} ms (median {median:.1f} ms)",
            worst <= GOAL_MS,
        ),
        Row(
            "Requests in the busiest minute while steering",
            f"at most {MOST_REQUESTS}",
            f"{busiest} (mean {mean:.1f})",
            busiest <= MOST_REQUESTS,
        ),
    ]
