"""A pool pump, so that the demo's peak guard has a load to switch."""

import asyncio
from contextlib import suppress

import aiohttp

from simulator import Home

from .api import Api, DemoError

PUMP = "input_boolean.pool_pump"
PUMP_CONFIGURATION = """\
input_boolean:
  pool_pump: {name: Pool pump, icon: "mdi:pump", initial: true}
"""
_WATTS, _LOOK_SECONDS = 700, 2


async def run_pump(api: Api, home: Home) -> None:
    """Draw power while the switch is on, until cancelled."""
    load = home.add_load()
    while True:
        # Home Assistant may be restarting, and then the pump stays as it is.
        with suppress(aiohttp.ClientError, DemoError):
            watts = _WATTS if (await api.get(f"/api/states/{PUMP}"))["state"] == "on" else 0
            if load.power != watts:
                load.power = watts
        await asyncio.sleep(_LOOK_SECONDS)
