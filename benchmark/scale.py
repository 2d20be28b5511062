"""What ten meters cost against one.

One core has none, one and ten meters loaded in turn. The cost with none is subtracted, and so is
the simulators' CPU time. The result is the median over rounds.
"""

import asyncio
import statistics
import time
from contextlib import AsyncExitStack
from typing import NamedTuple
from unittest.mock import patch

from simulator import Home, Simulator
from simulator.server import Connection
from simulator.warp import Clock

from .house import START, add_meter, home_assistant, is_live
from .memory import blocks
from .report import Row

METERS = 10
ROUNDS = 15
SECONDS = 900


class _Cost(NamedTuple):
    """CPU seconds a virtual second and blocks of memory, or the ratios of two such."""

    cpu: float
    simulators: float
    memory: float


def _power(at: float) -> float:
    """Different at every poll, by day and by night."""
    return at // 5 * 37 % 7000 - 3500


async def _live(seconds: float) -> _Cost:
    """Live through a while. Without latency, a simulator does all its work as data arrives."""
    serve, served = Connection.data_received, 0.0

    def timed(connection: Connection, data: bytes) -> None:
        nonlocal served
        began = time.process_time()
        serve(connection, data)
        served += time.process_time() - began

    with patch.object(Connection, "data_received", timed):
        began = time.process_time()
        await asyncio.sleep(seconds)
        spent = time.process_time() - began
    return _Cost((spent - served) / seconds, served / seconds, blocks())


async def run() -> list[Row]:
    """Switch between none, one and ten loaded meters in the same core."""
    rounds = []
    with Clock(START) as clock:
        async with AsyncExitStack() as stack:
            sims = [
                await stack.enter_async_context(Simulator(home=Home(_power, step=5)))
                for _ in range(METERS)
            ]
            hass = await stack.enter_async_context(home_assistant(clock))
            entries = []
            for sim in sims:
                sim.log_requests = False
                entries.append(await add_meter(hass, sim))
            await clock.run(60)

            async def cost(count: int) -> _Cost:
                for entry in entries:
                    await hass.config_entries.async_unload(entry.entry_id)
                for entry in entries[:count]:
                    await hass.config_entries.async_setup(entry.entry_id)
                    # Meters that were polled in step would share the loop's turns.
                    await clock.run(0.37)
                await clock.run(60)
                assert sum(is_live(hass, entry) for entry in entries) == count
                # Equally many polls, so that a shared machine disturbs both samples alike.
                return await _live(SECONDS * METERS / max(count, 1))

            for _ in range(ROUNDS):
                none, one, many = [await cost(count) for count in (0, 1, METERS)]
                rounds.append(
                    _Cost(*((m - n) / (o - n) for n, o, m in zip(none, one, many, strict=True)))
                )
    ratio = _Cost(*map(statistics.median, zip(*rounds, strict=True)))
    return [
        Row(
            f"CPU for {METERS} meters, against one",
            f"at most {METERS}x",
            f"{ratio.cpu:.1f}x",
            ratio.cpu <= METERS,
            f"the simulators {ratio.simulators:.1f}x",
        ),
        Row(
            f"Memory for {METERS} meters, against one",
            f"at most {METERS}x",
            f"{ratio.memory:.1f}x",
            ratio.memory <= METERS,
        ),
    ]
