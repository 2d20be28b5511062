"""What ten times as many prices and limits cost."""

import asyncio
import statistics
import time
from typing import NamedTuple
from unittest.mock import patch

from custom_components.sep2_meter.const import DOMAIN
from simulator import NO_METERING, Simulator
from simulator.server import Connection
from simulator.utility import Utility, der_modes
from simulator.warp import Clock

from .house import START, home_assistant
from .report import Row

DAY = 86400
USUAL = 96
"""A day of quarter-hours, of prices and of limits."""
TIMES = 10
ROUNDS = 3
SECONDS = 3600


class _Cost(NamedTuple):
    cpu: float
    requests: float


async def _follow(count: int) -> _Cost:
    """Set up a server with so many events in a day, and follow it for an hour."""
    serve, served = Connection.data_received, 0.0

    def timed(connection: Connection, data: bytes) -> None:
        nonlocal served
        began = time.process_time()
        serve(connection, data)
        served += time.process_time() - began

    with Clock(START) as clock, patch.object(Connection, "data_received", timed):
        async with Simulator(NO_METERING) as sim, home_assistant(clock) as hass:
            sim.log_requests = False
            utility, length = Utility(sim), DAY // count
            tariff, limits = utility.program("TariffProfile"), utility.program("DERProgram")
            for number in range(count):
                start = sim.now() + number * length
                tariff.price(start, length, number % 40 / 100)
                limits.der_control(start, length, der_modes(opModExpLimW=number % 40 * 100))
            began = time.process_time()
            flows = hass.config_entries.flow
            step = await flows.async_init(DOMAIN, context={"source": "user"})
            for answer in ({"host": sim.host, "port": sim.port}, {"next_step_id": "generate"}, {}):
                step = await flows.async_configure(step["flow_id"], answer)
            await asyncio.sleep(SECONDS)
            spent = time.process_time() - began - served
            prices = await hass.services.async_call(
                DOMAIN, "get_prices", blocking=True, return_response=True
            )
            assert tariff.events[-1].mrid in str(prices)
            return _Cost(spent, sim.accounts.requests)


async def run() -> list[Row]:
    """Follow the usual number and ten times as many, in turn."""
    await _follow(USUAL)  # the first run pays for the imports
    rounds = []
    for _ in range(ROUNDS):
        usual, many = await _follow(USUAL), await _follow(USUAL * TIMES)
        rounds.append(_Cost(many.cpu / usual.cpu, many.requests / usual.requests))
    ratio = _Cost(*map(statistics.median, zip(*rounds, strict=True)))
    return [
        Row(
            f"Cost of {USUAL * TIMES} prices and limits a day against {USUAL}, in the first hour",
            f"at most {TIMES}x",
            f"CPU {ratio.cpu:.1f}x, requests {ratio.requests:.1f}x",
            max(ratio) <= TIMES,
        )
    ]
