"""`script/demo`, as a user runs it."""

import asyncio
import os
import re
import signal
import socket
import subprocess
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import aiohttp
import pytest

from demo.api import Api, until
from demo.household import wait_for_costs
from tests.environment import ROOT

from .harness import on_lan

OFFLINE = {"UV_OFFLINE": "1"}


@asynccontextmanager
async def demo():
    process = await asyncio.create_subprocess_exec(
        ROOT / "script/demo", stdout=subprocess.PIPE, env=os.environ | OFFLINE, process_group=0
    )
    try:
        printed = (await process.stdout.readuntil(b"Ctrl-C")).decode()
        yield process, dict(re.findall(r"^  (\w+) +(.+)$", printed, re.MULTILINE))
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        await process.wait()


async def log_in(session, url, username, password):
    api, client = Api(session, url), {"client_id": f"{url}/"}
    flow = await api.post(
        "/auth/login_flow", handler=["homeassistant", None], redirect_uri=f"{url}/", **client
    )
    login = await api.post(
        f"/auth/login_flow/{flow['flow_id']}", username=username, password=password, **client
    )
    await api.redeem(login["result"])
    return api


@on_lan
async def test_the_demo_comes_up_filled_stays_on_loopback_and_stops(lan, python):
    lan.add_default_route()
    with socket.create_server(("127.0.0.1", 8123)), socket.create_server(("127.0.0.1", 8081)):
        connector = aiohttp.TCPConnector(resolver=aiohttp.ThreadedResolver())
        async with demo() as (process, printed), aiohttp.ClientSession(connector=connector) as web:
            url = printed["Address"].removesuffix("/energy/electricity")
            assert re.fullmatch(r"http://127\.0\.0\.1:(?!8123)\d+", url)
            api = await log_in(web, url, printed["Username"], printed["Password"])

            grid, panels = (await api.ws("energy/get_prefs"))["energy_sources"]
            totals = [grid["stat_energy_from"], grid["stat_energy_to"], panels["stat_energy_from"]]
            hours = await api.hours(totals, datetime.now(UTC) - timedelta(days=1))
            assert all(sum(hour["change"] for hour in hours[total]) > 1 for total in totals)

            async def sun_is_used():
                draws = (await api.value(f"sensor.{name}_power") for name in ("charger", "battery"))
                return any([float(watts) > 0 async for watts in draws])

            await until(sun_is_used, "the car or the battery to charge")

            page = await api.ws("lovelace/config", url_path=printed["Control"].rpartition("/")[2])
            shown = set(re.findall(r"\b(?:select|sensor|calendar)\.\w+", str(page)))
            assert sum(each.startswith("select.") for each in shown) == 3
            assert "calendar.car_charger_charge_plan" in shown
            assert all([await api.value(each) for each in shown if each.endswith("_status")])

            assert grid["entity_energy_price"] == "sensor.electricity_meter_import_price"
            await wait_for_costs(api, 29 * 24, 400)

            # This logo is one that Home Assistant would download.
            headers = {"Authorization": f"Bearer {api.token}"}
            await web.get(f"{url}/api/brands/integration/sun/icon.png", headers=headers)
            os.killpg(process.pid, signal.SIGINT)
            assert await process.wait() == 0
            with pytest.raises(ProcessLookupError):
                os.killpg(process.pid, 0)
    assert not await asyncio.to_thread(Path(printed["Log"]).parent.exists)
    assert lan.packets_sent() == 0
