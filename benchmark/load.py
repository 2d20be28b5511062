"""What a day at the defaults asks of the meter and of the recorder.

The home has solar panels, and its power differs at nearly every poll, which is the recorder's worst
case. The day is counted after two hours for set-up and history. Rows are counted in every table of
an SQLite database, statistics and events included.

The second day has Colorado's time-of-use tariff and a local charger, both as their dialogs fill
themselves in. The car comes at 18:00 and leaves at 7:30. Its own integration's entities are not
recorded, since a home has those anyway.
"""

import sqlite3
import time
from collections import Counter
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime, timedelta

from homeassistant.components.recorder import DEFAULT_DB_FILE
from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.recorder import get_instance
from homeassistant.setup import async_setup_component

from simulator import Simulator, solar_home
from simulator.cars import Car, add_car
from simulator.cars.owner import add_charger, filled_in
from simulator.warp import Clock

from . import clients
from .car_nights import ZONE
from .house import add_meter, home_assistant, is_live
from .report import Row

MOST_ROWS = 25_000
_NOON = datetime(2026, 10, 6, 12, 0, 44, tzinfo=ZONE)
_PEER_POLLS = 20


@dataclass
class Traffic:
    """A day's requests by the minute, its handshakes, and its new rows by table."""

    minutes: Counter[float]
    handshakes: int
    rows: Counter[str]


def _rows(hass: HomeAssistant) -> Counter[str]:
    with closing(sqlite3.connect(hass.config.path(DEFAULT_DB_FILE))) as database:
        tables = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        return Counter(
            {
                name: database.execute(f"SELECT count(*) FROM {name}").fetchone()[0]
                for (name,) in tables
            }
        )


async def _peer_handshakes_a_poll() -> float:
    async with Simulator() as sim, clients.peer(sim.port) as read:
        before = sim.accounts.handshakes
        for _ in range(_PEER_POLLS):
            await read()
        return (sim.accounts.handshakes - before) / _PEER_POLLS


async def _add_tariff(hass: HomeAssistant, entry: ConfigEntry) -> None:
    flows = hass.config_entries.subentries
    step = await flows.async_init((entry.entry_id, "tariff"), context={"source": "user"})
    while step["type"] == "form":
        assert not step["errors"], step["errors"]
        answer = filled_in(
            step["data_schema"], {"preset": "xcel_co_tou", "set_energy_dashboard": True}
        )
        step = await flows.async_configure(step["flow_id"], answer)
    assert step["type"] == "create_entry", step


async def _add_unrecorded_car(hass: HomeAssistant, sim: Simulator) -> Car:
    car = await add_car(hass, sim.home, "peblar")
    car.plug(False)
    its = {
        each.entity_id for each in er.async_entries_for_device(er.async_get(hass), car.device_id)
    }
    get_instance(hass).entity_filter = lambda entity_id: entity_id not in its
    return car


async def _day(*, with_car: bool) -> Traffic:
    offset = _NOON.utcoffset() or timedelta()
    with Clock(_NOON - timedelta(hours=2)) as clock:
        home = solar_home(step=5, utc_offset=offset.total_seconds())
        async with (
            Simulator(home=home, latency=0.2) as sim,
            home_assistant(clock, recorder=True) as hass,
        ):
            await hass.config.async_update(time_zone=ZONE.key, currency="USD")
            entry, car = await add_meter(hass, sim), None
            if with_car:
                assert await async_setup_component(hass, "energy", {})
                await _add_tariff(hass, entry)
                car = await _add_unrecorded_car(hass, sim)
                await add_charger(hass, entry, car.device_id)
            await clock.run_until(_NOON)
            sim.requests.clear()
            began, handshakes, rows = time.time(), sim.accounts.handshakes, _rows(hass)
            if car:
                for hours, plugged_in in ((6, True), (13.5, False)):
                    await clock.run(hours * 3600)
                    car.plug(plugged_in)
                assert car.energy >= 40, "The car did not get its charge"
            await clock.run_until(began + 86400)
            assert is_live(hass, entry)
            return Traffic(
                Counter((request.time - began) // 60 for request in sim.requests),
                sim.accounts.handshakes - handshakes,
                _rows(hass) - rows,
            )


async def run() -> list[Row]:
    """Count a day with the meter alone, and one with a tariff and a car."""
    peer = await _peer_handshakes_a_poll()
    alone, with_car = await _day(with_car=False), await _day(with_car=True)
    rate = alone.minutes.total() / 1440
    return [
        Row(
            "Requests a minute",
            "at most 20",
            f"{rate:.1f} (busiest minute {max(alone.minutes.values())})",
            rate <= 20,
        ),
        Row(
            "Handshakes a day",
            "0",
            f"{alone.handshakes}",
            alone.handshakes == 0,
            f"aio2030dot5 {peer:g} a poll",
        ),
        *(
            Row(
                f"Recorder rows a day{name}",
                f"under {MOST_ROWS:,}",
                f"{day.rows.total():,}",
                day.rows.total() < MOST_ROWS,
                f"{day.rows['states']:,} of them are states",
            )
            for name, day in (("", alone), (", with a tariff and a charging car", with_car))
        ),
    ]
