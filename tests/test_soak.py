"""10,000 polls through random faults, with every value held against the home's truth."""

import asyncio
import gc
import logging
import random
import socket
import time
from copy import deepcopy

import pytest
from homeassistant.const import EVENT_STATE_CHANGED, EVENT_STATE_REPORTED
from homeassistant.core import callback

from simulator import CROWDED, RICH, RIVA, Home, Simulator
from simulator.histories import HISTORIES
from simulator.mischief import Mischief
from simulator.utility import Utility

from .helpers import add_meter, entity_id, state
from .soak_sets import SETS

NOT_LIVE = ("unavailable", "unknown")
# How long a value may be shown after its reading.
LIVE_SECONDS = {"power": 20, "energy_import": 180, "energy_export": 180}
# How long a reading may be under way. Totals wait for power, and for each other.
POWER_TRANSIT, TOTAL_TRANSIT = 20, 60
BACK_SECONDS = 60
# A meter that takes to repeating a steady reading is believed after two readings of its totals.
BORNE_OUT_SECONDS = 135


def power(at):
    """No value comes twice in an hour, so a value tells when it was true."""
    return (1 if at // 1300 % 3 else -1) * (500 + int(at) % 4000)


def steady_power(at):
    """Holds for up to four minutes, so that a meter has reason to repeat a reading."""
    return power(at // 240 * 240 if at // 1000 % 2 else at)


def with_histories(table, *names):
    table = deepcopy(table)
    for name in names:
        HISTORIES[name](table)
    return table


ODD = with_histories(CROWDED, "net_twin", "daily_twin", "ids_from_one", "long_durations")


def open_sockets():
    gc.collect()
    return sum(type(each) is socket.socket and each.fileno() >= 0 for each in gc.get_objects())


class Witness:
    def __init__(self, hass, entry, home, two_directions):
        self.hass, self.home, self.two_directions = hass, home, two_directions
        self.keys = {entity_id(hass, entry, key): key for key in LIVE_SECONDS}
        self.wrong, self.stale = [], []
        self.readings = 0
        for event in (EVENT_STATE_CHANGED, EVENT_STATE_REPORTED):
            hass.bus.async_listen(event, self.written, self.is_watched)

    @callback
    def is_watched(self, data):
        return data["entity_id"] in self.keys

    @callback
    def written(self, event):
        key, shown = self.keys[event.data["entity_id"]], event.data["new_state"].state
        if shown not in NOT_LIVE:
            self.readings += key == "power"
            if not self.was_just_true(key, float(shown)):
                self.wrong.append((key, shown, time.time()))

    def was_just_true(self, key, value):
        now = time.time()
        if key == "power":
            lately = [self.home.power_at(now - ago) for ago in range(POWER_TRANSIT + 1)]
            # Two directions take two requests, and the flow can turn between them.
            turned = self.two_directions and min(lately) < 0 < max(lately)
            return value in lately or (turned and min(lately) < value < max(lately))
        way = key == "energy_export"
        least, most = (self.home.totals(at)[way] for at in (now - TOTAL_TRANSIT, now))
        return least - 1 <= value * 1000 <= most + 0.01

    async def watch(self):
        while True:
            await asyncio.sleep(1)
            for entity, key in self.keys.items():
                shown = self.hass.states.get(entity)
                age = time.time() - shown.last_reported_timestamp
                if shown.state not in NOT_LIVE and age > LIVE_SECONDS[key] + 0.1:
                    self.stale.append((key, age, time.time()))


@pytest.fixture
def start_time():
    return 1_791_261_644


@pytest.mark.parametrize(
    ("table", "watts", "seed", "polls"),
    [(RIVA, power, 1, 10_000), (RICH, power, 2, 2_500), (ODD, steady_power, 3, 2_500)],
    ids=["riva", "rich", "crowded"],
)
async def test_soak(integration, hass, clock, caplog, table, watts, seed, polls):
    caplog.set_level(logging.WARNING)
    rng = random.Random(seed)
    async with Simulator(table, Home(watts, step=1), latency=0.2) as sim:
        sim.log_requests = False
        mischief, struck = Mischief(sim, seed), set()
        sockets, tasks = open_sockets(), asyncio.all_tasks()
        entry = await add_meter(hass, sim, settle=200)
        witness = Witness(hass, entry, sim.home, two_directions=table is RICH)
        watching = hass.async_create_background_task(witness.watch(), "witness")
        tasks_at_rest = len(asyncio.all_tasks())

        while witness.readings < polls:
            faults = await mischief.strike()
            struck.update(faults)
            # A new survey takes its time on top of coming back.
            await clock.run(BACK_SECONDS + 15)
            assert (witness.wrong, witness.stale) == ([], []), faults
            if watts is steady_power and state(hass, entry, "power").state in NOT_LIVE:
                await clock.run(BORNE_OUT_SECONDS)
            assert state(hass, entry, "power").state not in NOT_LIVE, faults
            assert len(asyncio.all_tasks()) <= tasks_at_rest + 3, faults
            await clock.run(rng.uniform(0, 60))

        await clock.run(1800)
        assert [key for key in LIVE_SECONDS if state(hass, entry, key).state in NOT_LIVE] == []
        assert (witness.wrong, witness.stale) == ([], [])
        assert struck == set(mischief.kinds)
        assert sim.accounts.peak_connections == 1

        watching.cancel()
        assert await hass.config_entries.async_unload(entry.entry_id)
        await clock.run(1)
        assert asyncio.all_tasks() <= tasks
        assert open_sockets() <= sockets
    assert [record for record in caplog.records if record.levelno >= logging.ERROR] == []


async def test_soak_of_a_utilitys_function_sets(integration, hass, clock, caplog):
    caplog.set_level(logging.WARNING)
    async with Simulator(RICH, Home(power, step=1), latency=0.2) as sim:
        utility, options = Utility(sim, poll_rate=60), {"power_interval": 30, "history": False}
        soaks = [each.soak(hass, utility, options) for each in SETS]
        for each in soaks:
            await anext(each)
        mischief, struck = Mischief(sim, 4), set()
        sockets, tasks = open_sockets(), asyncio.all_tasks()
        entry = await add_meter(hass, sim, options=options, settle=200)
        while struck != set(mischief.kinds):
            struck.update(await mischief.strike())
            await clock.run(BACK_SECONDS)

        await clock.run(3600)
        for each in soaks:
            await each.asend(entry)
        assert sim.accounts.peak_connections == 1
        assert await hass.config_entries.async_unload(entry.entry_id)
        await clock.run(1)
        for each in soaks:
            await anext(each, None)
        assert asyncio.all_tasks() <= tasks
        assert open_sockets() <= sockets
    assert [record for record in caplog.records if record.levelno >= logging.ERROR] == []
