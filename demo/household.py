"""The demo's home: a simulated meter and devices, and a Home Assistant set up for them."""

import asyncio
import shutil
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from simulator import TABLES, Simulator, solar_home
from simulator.controlled import install_devices
from simulator.utility_day import add_day_of_signals

from .api import Api, until
from .controllers import add_controllers, add_dashboard
from .instance import INTEGRATION, LOOPBACK, Instance, reserved_port
from .panels import STATISTIC, record_panels
from .pump import PUMP_CONFIGURATION, run_pump

_QUICK_HISTORY = Path(__file__).with_name("quick_history")


@dataclass(frozen=True)
class Options:
    """What `script/demo --help` describes."""

    port: int = 8123
    meter_port: int = 8081
    table: str = "riva"
    hour: int = 13
    integration: Path = INTEGRATION
    empty: bool = False
    signals: bool = False


@asynccontextmanager
async def household(
    options: Options, **instance_options: Any
) -> AsyncIterator[tuple[Instance, Simulator]]:
    """Run the home, in a folder that is deleted afterwards."""
    hours_ahead = (options.hour - datetime.now(UTC).hour + 12) % 24 - 12
    home = solar_home(utc_offset=hours_ahead * 3600)
    meter = Simulator(TABLES[options.table], home, latency=0.2)
    meter.log_requests = False
    if options.signals:
        add_day_of_signals(meter, hours_ahead * 3600)
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="sep2-demo-")))
        await meter.start(LOOPBACK, stack.enter_context(reserved_port(options.meter_port)))
        stack.push_async_callback(meter.stop)
        configuration, link = await install_devices(folder, home)
        stack.callback(link.close)
        configuration += PUMP_CONFIGURATION
        if not options.empty:
            configuration += install_quick_history(folder)
        instance = Instance(
            folder,
            integration=options.integration,
            port=options.port,
            time_zone=f"Etc/GMT{-hours_ahead:+d}",  # these names count westwards
            configuration=configuration,
            **instance_options,
        )
        api = (await stack.enter_async_context(instance)).api
        locale = {"language": "en", "time_zone": "server"}
        await api.ws("frontend/set_user_data", key="language", value=locale)
        stack.callback(asyncio.create_task(run_pump(api, home)).cancel)
        if not options.empty:
            stack.callback(asyncio.create_task(record_panels(api, hours_ahead * 3600)).cancel)
            entry_id = await api.add_meter(meter.host, meter.port)
            # Prices first, as they decide the charger's first mode.
            await _set_up_dashboard(api, entry_id, signals=options.signals)
            await add_controllers(api, entry_id)
            await add_dashboard(api, entry_id)
        yield instance, meter


def install_quick_history(folder: Path) -> str:
    """Have history read without pauses. Returns the line for configuration.yaml."""
    shutil.copytree(_QUICK_HISTORY, folder / "custom_components" / _QUICK_HISTORY.name)
    return f"{_QUICK_HISTORY.name}:\n"


async def _set_up_dashboard(api: Api, entry_id: str, *, signals: bool) -> None:
    grid = await api.grid_source(entry_id)
    if signals:
        grid["entity_energy_price"] = await api.entity_id(entry_id, "price_import")
        grid["entity_energy_price_export"] = await api.entity_id(entry_id, "price_export")
    else:
        answers: tuple[dict[str, Any], ...]
        answers = {"preset": "xcel_co_tou"}, {}, {}, {"set_energy_dashboard": True}
        await api.add_subentry(entry_id, "tariff", *answers)
        [grid] = (await api.ws("energy/get_prefs"))["energy_sources"]
    panels = {"type": "solar", "stat_energy_from": STATISTIC}
    await api.ws("energy/save_prefs", energy_sources=[grid, panels])


async def wait_for_history(api: Api, hours: int, seconds: float) -> None:
    """Wait until the Energy dashboard has so many of the last 24 hours, in both directions."""
    grid = (await api.ws("energy/get_prefs"))["energy_sources"][0]
    totals = [grid["stat_energy_from"], grid["stat_energy_to"]]

    async def filled() -> bool:
        found = await api.hours(totals, datetime.now(UTC) - timedelta(hours=25))
        return all(len(found.get(total, ())) >= hours for total in totals)

    await until(filled, "the meter's history", seconds)


async def wait_for_costs(api: Api, hours: int, seconds: float) -> None:
    """Wait until the Energy dashboard has cost and compensation for so many hours."""

    async def priced() -> bool:
        costs = list((await api.ws("energy/info"))["cost_sensors"].values())
        since = datetime.now(UTC) - timedelta(hours=hours + 2)
        found = await api.hours(costs, since) if costs else {}
        return bool(found) and all(len(found.get(each, ())) >= hours for each in costs)

    await until(priced, "the hours' costs", seconds)
