"""How long a change of power at the meter takes to show, in virtual time.

Power changes at random moments, five times a second. The meter takes its value when a request
arrives and answers 0.2 s later. Ours is timed to the sensor's state, with the recorder on and
history being fetched. The peer is timed to its library's answer, and its handshakes take no time.

The peer's library has no interval of its own. Its default is the one of ismell's integration, and
it is also asked as fast as its default pauses allow. At its fastest it makes no pauses.
"""

import asyncio
import random
import statistics
import time

from homeassistant.core import Event, EventStateChangedData, callback
from homeassistant.helpers.event import async_track_state_change_event

from simulator import Home, Simulator
from simulator.warp import Clock

from . import clients
from .house import START, add_meter, home_assistant, sensor
from .report import Row, listed

LATENCY = 0.2
HOURS = 3
GOAL_AT_DEFAULTS = 5.5
GOAL_AT_FASTEST = 1.5
_MOST_DRIFT = 0.05
_PEER_INTERVAL = 60
_PEER_SECONDS = 600


class _Changes:
    """Raises power by a watt at random moments, so that a value says which changes it shows."""

    def __init__(self, sim: Simulator) -> None:
        self._sim = sim
        self._made: list[float] = []
        self._ages: list[float] = []

    def shown(self, watts: float) -> None:
        self._ages += [time.time() - made for made in self._made[len(self._ages) : int(watts)]]

    async def p95(self, seconds: float) -> float:
        rng, first, end = random.Random(0), len(self._made), time.time() + seconds
        while time.time() < end:
            await asyncio.sleep(rng.expovariate(5))
            self._made.append(time.time())
            self._sim.home.power = len(self._made)
        await asyncio.sleep(_PEER_INTERVAL + 5)
        assert len(self._ages) == len(self._made), "some changes never showed"
        return statistics.quantiles(self._ages[first:], n=20)[-1]


async def _ours(**options: int) -> list[float]:
    """Measure hour by hour."""
    with Clock(START) as clock:
        async with (
            Simulator(home=Home(0), latency=LATENCY) as sim,
            home_assistant(clock, recorder=True) as hass,
        ):
            changes = _Changes(sim)

            @callback
            def changed(event: Event[EventStateChangedData]) -> None:
                if (state := event.data["new_state"]) and state.state.isdecimal():
                    changes.shown(int(state.state))

            entry = await add_meter(hass, sim, **options)
            async_track_state_change_event(hass, sensor(hass, entry, "power"), changed)
            return [await changes.p95(3600) for _ in range(HOURS)]


async def _peer(interval: float, *, paced: bool) -> float:
    with Clock(START):
        async with (
            Simulator(home=Home(0), latency=LATENCY) as sim,
            clients.peer(sim.port, paced=paced) as read,
        ):
            changes = _Changes(sim)

            async def poll() -> None:
                while True:
                    due = time.time() + interval
                    changes.shown(float(str(await read())))
                    await asyncio.sleep(due - time.time())

            polling = asyncio.create_task(poll())
            try:
                return await changes.p95(_PEER_SECONDS)
            finally:
                polling.cancel()


def _row(setting: str, goal: float, hours: list[float], peer: str) -> Row:
    return Row(
        f"Seconds until a change of power shows, p95 of each hour, {setting}",
        f"at most {goal}, and no drift",
        listed(hours, "{:.2f}"),
        max(hours) <= goal and hours[-1] <= hours[0] + _MOST_DRIFT,
        f"aio2030dot5 {peer}",
    )


async def run() -> list[Row]:
    """Compare the defaults, and then the fastest that each can be set to."""
    usual, paced = await _peer(_PEER_INTERVAL, paced=True), await _peer(0, paced=True)
    return [
        _row(
            "at the defaults",
            GOAL_AT_DEFAULTS,
            await _ours(),
            f"{usual:.1f} at {_PEER_INTERVAL} s, {paced:.2f} at its default pauses",
        ),
        _row(
            "at the fastest",
            GOAL_AT_FASTEST,
            await _ours(power_interval=1),
            f"{await _peer(0, paced=False):.2f}",
        ),
    ]
