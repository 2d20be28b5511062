"""What it takes to fill history from a sound meter: after set-up, and after Home Assistant was off.

Requests are those for the intervals of both directions, and minutes run until the statistics hold
every closed hour. The meter answers after 0.2 s. The recorder's own start is not counted.
"""

import asyncio
import tempfile
import time
from datetime import UTC, datetime
from typing import NamedTuple

from homeassistant.components.recorder.statistics import statistics_during_period
from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant
from homeassistant.helpers.recorder import get_instance

from simulator import Simulator, solar_home
from simulator.warp import Clock

from .house import START, add_meter, home_assistant, load_meter, sensor
from .report import Row, listed

HOUR = 3600
# Of a Riva's 60 half-days, the one in progress may have only just begun.
HOURS_KEPT = 59 * 12
OUTAGES = (1, 72)
FILL_MINUTES = 30
CATCH_UP_MINUTES = 10


class _Fill(NamedTuple):
    minutes: float
    requests: int


async def _holds(hass: HomeAssistant, entry: ConfigEntry, sim: Simulator, hours: range) -> bool:
    """Whether the statistics of both totals have these hours, true to a minute's energy."""
    start, end = (datetime.fromtimestamp(hour * HOUR, UTC) for hour in (hours.start, hours.stop))
    for key, register in (("energy_import", sim.imported), ("energy_export", sim.exported)):
        entity_id, units = sensor(hass, entry, key), {"energy": "Wh"}
        found = await get_instance(hass).async_add_executor_job(
            statistics_during_period, hass, start, end, {entity_id}, "hour", units, {"change"}
        )
        rows = found.get(entity_id, [])
        if len(rows) < len(hours):
            return False
        for row in rows:
            # Totals are read once a minute, so an hour that began live began up to a minute early.
            early, first, last = map(
                register.value_at, (row["start"] - 61, row["start"], row["end"])
            )
            if not last - first - 1 <= (row["change"] or 0) <= last - early + 1:
                return False
    return True


async def _fill(
    hass: HomeAssistant, entry: ConfigEntry, sim: Simulator, began: float, count: int
) -> _Fill:
    """Wait for so many of the hours that had closed at the beginning."""
    present = int(began // HOUR)
    while not await _holds(hass, entry, sim, range(present - count, present)):
        assert time.time() < began + 2 * HOUR, "History was not filled"
        await asyncio.sleep(10)
    paths = tuple(sim.path(f"intervals_{way}") for way in ("import", "export"))
    asked = sum(each.path.startswith(paths) and each.time >= began for each in sim.requests)
    return _Fill((time.time() - began) / 60, asked)


def _row(measure: str, goal: int, fills: list[_Fill]) -> Row:
    minutes, requests = zip(*fills, strict=True)
    return Row(
        measure,
        f"at most {goal}",
        f"{listed(minutes, '{:.1f}')} ({listed(requests)} requests)",
        max(minutes) <= goal,
    )


async def run() -> list[Row]:
    """Add a meter, and then start again from the same folder after each outage."""
    outages = []
    with Clock(START) as clock, tempfile.TemporaryDirectory() as folder:
        async with Simulator(home=solar_home(step=5), latency=0.2) as sim:
            async with home_assistant(clock, recorder=True, folder=folder) as hass:
                entry = await add_meter(hass, sim)
                first = [await _fill(hass, entry, sim, START, count) for count in (1, HOURS_KEPT)]
                await clock.run(HOUR)
            for hours in OUTAGES:
                clock.jump(hours * HOUR)
                async with home_assistant(clock, recorder=True, folder=folder) as hass:
                    began = time.time()
                    outages.append(await _fill(hass, await load_meter(hass), sim, began, hours))
                    await clock.run(HOUR)
    return [
        _row("Minutes to fill the last hour of history, and 30 days", FILL_MINUTES, first),
        _row(f"Minutes to fill outages of {listed(OUTAGES)} hours", CATCH_UP_MINUTES, outages),
    ]
