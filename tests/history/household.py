"""A Home Assistant with a real recorder and real files, to stop, kill and start again."""

import asyncio
import shutil
import threading
import time
from contextlib import AsyncExitStack
from datetime import timedelta
from functools import partial
from pathlib import Path
from unittest.mock import Mock

from homeassistant import bootstrap, loader
from homeassistant.components.energy.data import async_get_manager
from homeassistant.components.recorder import statistics
from homeassistant.const import EVENT_HOMEASSISTANT_STARTED
from homeassistant.core import CoreState
from homeassistant.helpers import (
    area_registry,
    category_registry,
    device_registry,
    entity_registry,
    floor_registry,
    frame,
    issue_registry,
    label_registry,
    recorder,
    restore_state,
)
from homeassistant.setup import async_setup_component
from homeassistant.util import dt as dt_util
from pytest_homeassistant_custom_component.common import async_test_home_assistant

from custom_components.sep2_meter.const import DOMAIN
from custom_components.sep2_meter.history.recorder import async_in_recorder
from tests.helpers import add_meter, entity_id, state

HOUR, DAY = 3600, 86400
KEYS = ("energy_import", "energy_export")
_NOT_NEEDED = ("file_upload", "history", "http", "websocket_api", "zeroconf")
_REGISTRIES = (
    area_registry,
    category_registry,
    device_registry,
    entity_registry,
    floor_registry,
    issue_registry,
    label_registry,
    restore_state,
)


def present():
    return int(time.time() // HOUR)


class Household:
    def __init__(self, clock, sim, folder: Path, database):
        self.clock, self.sim, self.folder, self.database = clock, sim, folder, database
        self.keep_days, self.time_zone, self.components = 10, "UTC", []
        self.recorded = ["sensor.*energy*", "sensor.*summation*"]
        self.hass = None
        self._running = AsyncExitStack()

    async def start(self):
        # Virtual time stands still while an executor job runs, and the recorder starts unseen.
        started = threading.Event()
        asyncio.get_running_loop().run_in_executor(None, started.wait)
        try:
            await self._start()
        finally:
            started.set()

    async def _start(self):
        self.hass = hass = await self._running.enter_async_context(
            async_test_home_assistant(
                load_registries=False,
                config_dir=str(self.folder),
                initial_state=CoreState.not_running,
            )
        )
        frame.async_setup(hass)
        await hass.config.async_set_time_zone(self.time_zone)
        device_registry.async_setup(hass)
        for registry in _REGISTRIES:
            await registry.async_load(hass)
        hass.data[bootstrap.DATA_REGISTRIES_LOADED] = None
        await hass.config_entries.async_initialize()
        hass.data.pop(loader.DATA_CUSTOM_COMPONENTS)
        hass.config.components.update(_NOT_NEEDED)
        hass.http = Mock()
        recorder.async_initialize_recorder(hass)
        include = {"entity_globs": self.recorded}
        options = {"purge_keep_days": self.keep_days, "commit_interval": 300, "include": include}
        config = {"recorder": {"db_url": self.database.url, **options}}
        for domain in ("recorder", "sensor", *self.components, DOMAIN):
            assert await async_setup_component(hass, domain, config)
        hass.set_state(CoreState.running)
        hass.bus.async_fire(EVENT_HOMEASSISTANT_STARTED)
        await self.recorder.async_recorder_ready.wait()
        # The first may be among the jobs that the recorder does before it watches its queue.
        for _ in range(2):
            await async_in_recorder(hass, lambda _: None)

    async def install(self, **options):
        """Start, and add the meter."""
        if self.hass is None:
            await self.start()
        options = {"power_interval": 60, **options}
        entry = await add_meter(self.hass, self.sim, options=options, settle=0)
        self.hass.config_entries._async_schedule_save()
        return entry

    async def stop(self):
        if self.hass:
            await self.hass.async_stop(force=True)
            # The loop outlives this Home Assistant, so its timers don't end with a process.
            for entry in self.hass.config_entries.async_loaded_entries(DOMAIN):
                for coordinator in entry.runtime_data.readings.coordinators:
                    await coordinator.async_shutdown()
            await self._running.aclose()
            self.hass = None

    def snapshot(self):
        """Keep the files and the database as they are now. It works from any thread."""
        kept = self.folder.with_name("snapshot")
        shutil.rmtree(kept, ignore_errors=True)
        shutil.copytree(self.folder / ".storage", kept / ".storage")
        self._dump = self.database.dump()

    async def revert(self):
        """Stop, and lose all that has happened since the snapshot."""
        await self.stop()
        shutil.rmtree(self.folder)
        self.folder.with_name("snapshot").rename(self.folder)
        self.database.restore(self._dump)

    async def off_for(self, seconds, *, killed=False):
        if killed:
            self.snapshot()
            await self.revert()
        await self.stop()
        self.clock.jump(seconds)
        await self.start()

    async def meter_away_for(self, seconds):
        """Most of the time is skipped, as nothing is recorded in it."""
        back = time.time() + seconds
        await self.sim.stop()
        await self.clock.run(min(seconds, 600))
        if seconds > 600:
            await self.clock.run(min(seconds - 600, -time.time() % HOUR + 20))
            self.clock.jump(max(back - time.time(), 0))
            await self.clock.run(1)
        await self.sim.start()

    async def purge(self):
        await self.hass.services.async_call("recorder", "purge", blocking=True)
        await self.clock.run(1)

    async def next_hour(self):
        """Live until an hour has closed and been compiled."""
        await self.clock.run_until((present() + 1) * HOUR + 20)

    async def caught_up(self):
        """Live until nothing is left to read."""
        await self.clock.run(150)
        async with asyncio.timeout(4 * HOUR):
            while self.progress != "100":
                await self.clock.run(10)

    async def settle(self):
        """Live until every hour so far has closed and had its turn."""
        await self.caught_up()
        await self.next_hour()
        await self.caught_up()

    async def fill(self, **data):
        data = {"config_entry_id": self.entry.entry_id, **data}
        await self.hass.services.async_call(DOMAIN, "fill_history", data, blocking=True)

    async def adjust(self, hour, watt_hours, key=KEYS[0]):
        start = dt_util.utc_from_timestamp(hour * HOUR)
        self.recorder.async_adjust_statistics(self.id(key), start, watt_hours, "Wh")
        await self.clock.run(1)

    async def set_prices(self, **fields):
        source = {
            "type": "grid",
            "stat_energy_from": fields.get("stat_energy_from") or self.id(KEYS[0]),
            "stat_energy_to": None if "stat_energy_to" in fields else self.id(KEYS[1]),
            "stat_cost": None,
            "stat_compensation": None,
            "entity_energy_price": None,
            "number_energy_price": None,
            "entity_energy_price_export": None,
            "number_energy_price_export": None,
            "cost_adjustment_day": 0.0,
        }
        manager = await async_get_manager(self.hass)
        await manager.async_update({"energy_sources": [source | fields]})

    @property
    def recorder(self):
        return recorder.get_instance(self.hass)

    @property
    def entry(self):
        return self.hass.config_entries.async_entries(DOMAIN)[0]

    @property
    def progress(self):
        return getattr(state(self.hass, self.entry, "history_progress"), "state", None)

    def id(self, key):
        return key if "." in key else entity_id(self.hass, self.entry, key)

    async def rows(self, key=KEYS[0]):
        """The hourly statistics as the Energy dashboard gets them, by hour, in Wh."""
        query = partial(
            statistics.statistics_during_period,
            self.hass,
            dt_util.utcnow() - timedelta(days=4000),
            None,
            {self.id(key)},
            "hour",
            {"energy": "Wh"},
            {"change", "state", "sum"},
        )
        found = await self.recorder.async_add_executor_job(query)
        return {int(row["start"] // HOUR): row for row in found.get(self.id(key), [])}

    async def changes(self, key=KEYS[0]):
        return {hour: row["change"] for hour, row in (await self.rows(key)).items()}

    def truth(self, hour, key=KEYS[0], hours=1):
        return self.sim.home.energy(hour * HOUR, (hour + hours) * HOUR)[KEYS.index(key)]

    async def assert_true(self, hours, tolerance=1):
        """Check both series against the simulator's account."""
        assert hours
        for key in KEYS:
            changes = await self.changes(key)
            errors = {
                hour - present(): (changes.get(hour), round(self.truth(hour, key)))
                for hour in hours
                if hour not in changes or abs(changes[hour] - self.truth(hour, key)) > tolerance
            }
            assert not errors, key
            assert min(changes.values()) > -1e-3

    async def assert_totals_are_the_registers(self):
        for key in KEYS:
            drifts = [row["sum"] - row["state"] for row in (await self.rows(key)).values()]
            assert max(drifts) - min(drifts) < 0.01

    def history_requests(self, since=0):
        paths = tuple(self.sim.path(f"intervals_{way}") for way in ("import", "export"))
        return [
            each for each in self.sim.requests if each.path.startswith(paths) and each.time >= since
        ]
