"""A real Home Assistant core in this process, with meters added as a user adds them."""

import asyncio
import logging
import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, nullcontext
from typing import Any
from unittest.mock import Mock, patch

from homeassistant import bootstrap, config_entries, loader
from homeassistant.components.recorder.tasks import SynchronizeTask
from homeassistant.config_entries import ConfigEntry
from homeassistant.core import CoreState, HomeAssistant
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.recorder import async_initialize_recorder, get_instance
from homeassistant.setup import async_setup_component
from homeassistant.util.async_ import _SHUTDOWN_RUN_CALLBACK_THREADSAFE
from zeroconf.asyncio import AsyncZeroconf

from custom_components.sep2_meter.const import DOMAIN
from simulator import Simulator
from simulator.warp import Clock, watch_recorder

# A fixed start for virtual time gives every run the same sun and the same faults.
START = 1_791_261_644
_NETWORK_PARTS = ("file_upload", "http", "zeroconf")


class _Errors(logging.Handler):
    seen = False

    def emit(self, record: logging.LogRecord) -> None:
        self.seen = True


@asynccontextmanager
async def home_assistant(
    clock: Clock | None = None, *, recorder: bool = False, folder: str | None = None
) -> AsyncIterator[HomeAssistant]:
    """Run a core, by default on an empty folder. It has no web server, and mDNS has no socket."""
    # Virtual time would run on while the recorder's thread starts and ends.
    real_time = clock.real if clock else nullcontext
    logging.basicConfig(level=logging.ERROR)
    errors = _Errors(logging.ERROR)
    logging.root.addHandler(errors)
    with patch("zeroconf._core.create_sockets", return_value=(None, [])):
        mdns = AsyncZeroconf()
    await mdns.zeroconf.async_wait_for_start()

    async def get_mdns(_: HomeAssistant) -> object:
        return mdns.zeroconf

    with (
        tempfile.TemporaryDirectory() as empty,
        patch("homeassistant.components.zeroconf.async_get_instance", get_mdns),
    ):
        hass = HomeAssistant(folder or empty)
        try:
            with real_time():
                await _start(hass, recorder)
            yield hass
        finally:
            with real_time():
                await hass.async_stop(force=True)
            await mdns.async_close()
            logging.root.removeHandler(errors)
            # A core marks its loop as ending, which would cripple the next one's threads.
            vars(hass.loop).pop(_SHUTDOWN_RUN_CALLBACK_THREADSAFE, None)
    assert not errors.seen, "Home Assistant logged an error, so its figures don't count"


async def _start(hass: HomeAssistant, recorder: bool) -> None:
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    for name in _NETWORK_PARTS:
        hass.config.components.add(name)
    hass.http = Mock()
    hass.set_state(CoreState.running)
    if recorder:
        watch_recorder()
        async_initialize_recorder(hass)
        assert await async_setup_component(hass, "recorder", {"recorder": {}})
        await get_instance(hass).async_recorder_ready.wait()
        # It first compiles the statistics that it has missed, and the clock can't see that work.
        caught_up = hass.loop.create_future()
        get_instance(hass).queue_task(SynchronizeTask(caught_up))
        await caught_up


async def add_meter(
    hass: HomeAssistant, sim: Simulator, *, patience: float = 120, **options: Any
) -> ConfigEntry:
    """Go through the config flow, and wait for the first power reading."""
    flows = hass.config_entries.flow
    step = await flows.async_init(DOMAIN, context={"source": "user"})
    for answer in ({"host": sim.host, "port": sim.port}, {"next_step_id": "generate"}, {}):
        step = await flows.async_configure(step["flow_id"], answer)
    entry = step["result"]
    if options:
        hass.config_entries.async_update_entry(entry, options=options)
        await hass.config_entries.async_reload(entry.entry_id)
    async with asyncio.timeout(patience):
        while not is_live(hass, entry):  # noqa: ASYNC110 - there is no entity to listen to yet
            await asyncio.sleep(0.1)
    return entry


async def load_meter(hass: HomeAssistant) -> ConfigEntry:
    """Set up the meter that an earlier run left in the folder."""
    assert await async_setup_component(hass, DOMAIN, {})
    (entry,) = hass.config_entries.async_entries(DOMAIN)
    return entry


def sensor(hass: HomeAssistant, entry: ConfigEntry, key: str) -> str:
    """Return the id of one of an entry's sensors, which is empty until there is one."""
    return er.async_get(hass).async_get_entity_id("sensor", DOMAIN, f"{entry.entry_id}_{key}") or ""


def is_live(hass: HomeAssistant, entry: ConfigEntry) -> bool:
    """Whether the power sensor shows a number."""
    state = hass.states.get(sensor(hass, entry, "power"))
    return state is not None and state.state not in ("unavailable", "unknown")
