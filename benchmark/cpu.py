"""CPU time for one power reading, against a bare aiohttp GET."""

import asyncio
import statistics
import sys
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

from . import clients
from .report import Row

ROUNDS = 201
READINGS = 50
WATTS = 2439


@asynccontextmanager
async def _meter_elsewhere() -> AsyncIterator[int]:
    """Run a simulator whose CPU time isn't ours, and give its port."""
    arguments = ("-m", "simulator", "--port", "0", "--connections", "9", "--power", str(WATTS))
    process = await asyncio.create_subprocess_exec(
        sys.executable, *arguments, stdout=asyncio.subprocess.PIPE
    )
    assert process.stdout
    try:
        yield int((await process.stdout.readline()).rsplit(b":", 1)[1])
    finally:
        process.terminate()
        await process.communicate()


async def _cost(read: clients.Read) -> float:
    assert str(WATTS) in str(await read())
    began = time.process_time()
    for _ in range(READINGS):
        await read()
    return (time.process_time() - began) / READINGS


async def run() -> list[Row]:
    """Take turns, so that whatever else the machine does falls on all three alike."""
    order = [clients.bare, clients.ours, clients.peer]
    costs: dict[object, list[float]] = {client: [] for client in order}
    async with _meter_elsewhere() as port, AsyncExitStack() as stack:
        reads = {client: await stack.enter_async_context(client(port)) for client in order}
        for _ in range(ROUNDS):
            for client in order:
                costs[client].append(await _cost(reads[client]))
            order.append(order.pop(0))

    def ratio(client: object) -> float:
        pairs = zip(costs[client], costs[clients.bare], strict=True)
        return statistics.median(cost / bare for cost, bare in pairs)

    def micros(client: object) -> str:
        return f"{statistics.median(costs[client]) * 1e6:.0f} µs"

    return [
        Row(
            "CPU for one power reading in `sep2`, against a bare GET",
            "at most 2x",
            f"{ratio(clients.ours):.2f}x ({micros(clients.ours)})",
            ratio(clients.ours) <= 2,
            f"aio2030dot5 {ratio(clients.peer):.1f}x; the bare GET takes {micros(clients.bare)}",
        )
    ]
