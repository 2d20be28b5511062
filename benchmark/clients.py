"""Three ways to read power from a simulated Riva: ours, a peer's, and the least that could."""

import asyncio
import ssl
import tempfile
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import aio2030dot5
import aiohttp

from custom_components.sep2_meter import sep2

type Read = Callable[[], Awaitable[object]]

HOST = "127.0.0.1"


@contextmanager
def _key_file() -> Iterator[Path]:
    identity = sep2.Identity.generate()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "client.pem")
        path.write_text(identity.certificate_pem + identity.private_key_pem)
        yield path


@asynccontextmanager
async def ours(port: int) -> AsyncIterator[Read]:
    """Read through `sep2`, to a number in watts."""
    endpoint = sep2.Endpoint(sep2.Address(HOST, port), sep2.Identity.generate())
    async with sep2.Connection(endpoint) as connection:
        meter = sep2.Meter(connection)
        channels = [(await meter.survey()).channels["power"]]

        async def read() -> object:
            return (await meter.read(channels, priority=sep2.Priority.POWER))["power"]

        yield read


@asynccontextmanager
async def peer(port: int, *, paced: bool = False) -> AsyncIterator[Read]:
    """Read through aio2030dot5, to a number in watts. Unless paced, it makes no pauses."""
    pauses: dict[str, Any] = {} if paced else {"min_connect_interval": 0, "request_spacing": 0}
    with _key_file() as path:
        meter = await aio2030dot5.Meter.from_files(HOST, path, path, port, **pauses)
    # It times its pauses by the system's clock, which virtual time doesn't move.
    clock = SimpleNamespace(monotonic=asyncio.get_running_loop().time)
    with patch("aio2030dot5.transport.time", clock):
        profile = await meter.discover()
        channels = [channel for channel in profile.channels if channel.key == "power"]

        async def read() -> object:
            return (await meter.read(profile, channels)).values["power"].value

        yield read


@asynccontextmanager
async def bare(port: int) -> AsyncIterator[Read]:
    """GET the reading's bytes on a kept-alive connection, and parse nothing."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_mode = ssl.CERT_NONE
    context.set_ciphers("ECDHE-ECDSA-AES128-CCM8:@SECLEVEL=0")
    with _key_file() as path:
        context.load_cert_chain(path)
    url = f"https://{HOST}:{port}/upt/1/mr/1/r"
    async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(ssl=context)) as session:

        async def read() -> object:
            async with session.get(url) as response:
                return await response.read()

        yield read
