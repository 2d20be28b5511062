"""A Home Assistant process with a configuration folder of its own."""

import asyncio
import json
import shutil
import socket
import sys
from collections.abc import Iterator, Mapping
from contextlib import AsyncExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import aiohttp

from .api import DOMAIN, Api, DemoError, until

INTEGRATION = Path(__file__).parents[1] / "custom_components" / DOMAIN
LOOPBACK = "127.0.0.1"
_RESTART_EXIT_CODE = 100
_START_SECONDS = 300
_STOP_SECONDS = 30
_CONFIGURATION = """\
automation: !include automations.yaml
energy:
history:
logbook:
logger:
  default: warning
  logs:
    # These miss system libraries that only cameras need.
    haffmpeg: critical
    homeassistant.components.camera.img_util: critical
"""


@contextmanager
def reserved_port(preferred: int = 0) -> Iterator[int]:
    """Reserve the preferred port on loopback or, if that is taken or 0, any free one.

    The UDP port of the same number is held as a lock, since Home Assistant takes seconds to bind.
    """
    with socket.socket(type=socket.SOCK_DGRAM) as lock:
        for candidate in (preferred, 0, 0, 0):
            with suppress(OSError), socket.create_server((LOOPBACK, candidate)) as probe:
                lock.bind(probe.getsockname())
                break
        else:
            raise DemoError("No port on loopback is free")
        yield lock.getsockname()[1]


class Instance:
    """Inside `async with`, Home Assistant is running and has an owner, for whom `api` acts."""

    api: Api

    def __init__(
        self,
        folder: Path,
        *,
        python: Path | str = sys.executable,
        integration: Path = INTEGRATION,
        port: int = 0,
        time_zone: str = "UTC",
        configuration: str = "",
        confined: bool = True,
    ) -> None:
        """Describe one.

        `python` has Home Assistant installed, `integration` is the folder to install, and
        `configuration` is added to configuration.yaml. One that isn't `confined` to loopback is
        an unaltered Home Assistant, which belongs in a network namespace.
        """
        self.folder = folder
        self.log_path = folder / "console.log"
        self.port = port
        self.integration = integration
        self._time_zone = time_zone
        self._configuration = _CONFIGURATION + configuration
        program = [str(Path(__file__).with_name("confined.py"))]
        self._command = [
            str(python),
            "-I",  # so that nothing is imported from the checkout
            "-Wdefault::DeprecationWarning",
            *(program if confined else ["-m", "homeassistant"]),
            *("--config", str(folder), "--skip-pip", "--log-no-color"),
        ]
        self._process: asyncio.subprocess.Process | None = None
        self._cleanup = AsyncExitStack()

    @property
    def url(self) -> str:
        """Where the frontend is."""
        return f"http://{LOOPBACK}:{self.port}"

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as stack:
            self.port = stack.enter_context(reserved_port(self.port))
            connector = aiohttp.TCPConnector(resolver=aiohttp.ThreadedResolver(), force_close=True)
            session = await stack.enter_async_context(aiohttp.ClientSession(connector=connector))
            self.api = Api(session, self.url)
            stack.push_async_callback(self.stop)
            self._write_configuration()
            await self.start()
            self._cleanup = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._cleanup.aclose()

    async def start(self) -> None:
        """Install the integration afresh, and wait until Home Assistant has started."""
        target = self.folder / "custom_components" / DOMAIN
        shutil.rmtree(target, ignore_errors=True)
        shutil.copytree(self.integration, target, ignore=shutil.ignore_patterns("__pycache__"))
        with self.log_path.open("ab") as log:
            self._process = await asyncio.create_subprocess_exec(
                *self._command,
                cwd=self.folder,
                stdin=asyncio.subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        await until(self._is_running, "Home Assistant to start", _START_SECONDS)

    async def stop(self) -> None:
        """Stop Home Assistant, by force if it takes too long."""
        if self._process is None or self._process.returncode is not None:
            return
        self._process.terminate()
        with suppress(TimeoutError):
            await asyncio.wait_for(self._process.wait(), _STOP_SECONDS)
        if self._process.returncode is None:
            self._process.kill()
            await self._process.wait()

    async def serve(self) -> None:
        """Return when Home Assistant is shut down. Restart it whenever it asks for that."""
        while self._process and (code := await self._process.wait()):
            if code != _RESTART_EXIT_CODE:
                raise self._failure(f"ended with code {code}")
            await self.start()

    async def _is_running(self) -> bool:
        if self._process and self._process.returncode is not None:
            raise self._failure(f"ended with code {self._process.returncode}")
        try:
            if not self.api.token:
                await self.api.get("/api/onboarding")
                await self.api.onboard()
            config = await self.api.get("/api/config")
        except aiohttp.ClientConnectionError:
            return False
        if config["recovery_mode"]:
            raise self._failure("fell back to recovery mode")
        return bool(config["state"] == "RUNNING")

    def _failure(self, what: str) -> DemoError:
        tail = self.log_path.read_text().splitlines()[-20:]
        return DemoError("\n".join([f"Home Assistant {what}. Its log ends:", *tail]))

    def _write_configuration(self) -> None:
        (self.folder / ".storage").mkdir(parents=True, exist_ok=True)
        (self.folder / "configuration.yaml").write_text(self._configuration)
        (self.folder / "automations.yaml").write_text("[]\n")
        # An address in YAML is only on trial, and gives way to every interface after 5 minutes.
        self._store("http", 1, {"server_host": [LOOPBACK], "server_port": self.port})
        # These steps would add integrations that need the internet.
        self._store("onboarding", 4, {"done": ["core_config", "analytics", "integration"]})
        place = {"location_name": "Home", "time_zone": self._time_zone, "country": "US"}
        self._store("core.config", 1, {**place, "currency": "USD", "unit_system": "metric"})

    def _store(self, key: str, version: int, data: Mapping[str, Any]) -> None:
        content = {"key": key, "version": version, "data": data}
        (self.folder / ".storage" / key).write_text(json.dumps(content))
