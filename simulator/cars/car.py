"""A car at a charger, and the link through which Home Assistant knows it."""

import asyncio
import random
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from ..home import Load

_EFFICIENCY = 0.9


@dataclass
class Link:
    """How an integration reaches the device. The defaults are a good local one."""

    lag: float = 5
    """The seconds from an accepted command until the car begins to follow."""
    poll: float = 10
    """The seconds between two looks at the device."""
    delay: float = 0
    """How old each look is when it arrives."""
    hang: float = 0
    """How long a command blocks."""
    failures: float = 0
    """The share of commands that raise."""
    losses: float = 0
    """The share of commands that are accepted, shown, and never carried out."""
    hopeful: bool = True
    """An accepted command shows at once, without a look."""
    seed: int = 0


@dataclass(frozen=True)
class Report:
    """What a look at the device shows."""

    amps: float
    enabled: bool
    power: float
    charge: float
    plugged_in: bool
    at_home: bool
    full: bool


class Car:
    """Draws its offer after a lag, up to `car_amps`, and until it is at its `limit`."""

    def __init__(self, load: Load, link: Link) -> None:
        self.link = link
        self.volts, self.car_amps = 240.0, 48.0
        self.ramp: float | None = None
        """Amperes a second by which it rises. It always falls at once."""
        self.capacity, self.limit, self.charge = 75.0, 100.0, 20.0
        self.starts_by_itself = False
        self.plugged_in = self.at_home = True
        self.amps, self.enabled = 16.0, False
        self.power = self.energy = 0.0
        """Watts now, and the kWh taken at home so far."""
        self.commands: list[tuple[float, str, float]] = []
        self.device_id = ""
        self.listeners: list[Callable[[], None]] = []
        self._load, self._rng = load, random.Random(link.seed)
        self._loop = asyncio.get_running_loop()
        self._offer, self._moved = 0.0, time.time()
        self._timers: set[asyncio.TimerHandle] = set()
        self._offers: list[float] = []
        self._ramping = False
        self.report = self.polled = self._look()
        self._later(link.poll, self._poll)

    @property
    def full(self) -> bool:
        """Whether it is at its limit."""
        return self.charge >= self.limit

    async def command(self, name: str, value: float) -> None:
        """Set `amps` or `enabled` through the link."""
        self.commands.append((time.time(), name, value))
        if self.link.hang:
            await asyncio.sleep(self.link.hang)
        luck = self._rng.random()
        if luck < self.link.failures:
            # Not a HomeAssistantError: some integrations let their library's errors through.
            raise ConnectionError("The cloud did not answer")
        if luck >= self.link.failures + self.link.losses:
            self.by_hand(name, value)
        if self.link.hopeful:
            shown = {"amps": value} if name == "amps" else {"enabled": bool(value)}
            self.report = replace(self.report, **shown)
            self._tell()

    def by_hand(self, name: str, value: float) -> None:
        """Set `amps` or `enabled` as the maker's app does, unknown to Home Assistant."""
        setattr(self, name, value if name == "amps" else bool(value))
        self._offers.append(self.amps * self.enabled)
        # Timers that are due together run in any order.
        self._later(self.link.lag, lambda: self._take(self._offers.pop(0)))

    def push(self) -> None:
        """Report now, as a device that sends its changes does."""
        self.report = self.polled = self._look()
        self._tell()

    def plug(self, plugged_in: bool, *, at_home: bool = True) -> None:
        """Plug it in, here or elsewhere, or pull the plug."""
        self._move()
        self.plugged_in, self.at_home = plugged_in, at_home
        if self.starts_by_itself:
            self.by_hand("enabled", plugged_in)
        self._move()

    def stop(self) -> None:
        """End the simulation."""
        for timer in self._timers:
            timer.cancel()

    def _later(self, seconds: float, job: Callable[[], None]) -> None:
        def run() -> None:
            self._timers.discard(timer)
            job()

        timer = self._loop.call_later(seconds, run)
        self._timers.add(timer)

    def _take(self, offer: float) -> None:
        self._offer = offer
        self._move()

    def _move(self, rise: float = 0) -> None:
        now = time.time()
        taken = self.power * (now - self._moved) / 3.6e6
        self._moved, self.energy = now, self.energy + taken * self.at_home
        self.charge += 100 * taken * _EFFICIENCY / self.capacity
        amps = min(self._offer, self.car_amps) if self.plugged_in and not self.full else 0.0
        goal = amps * self.volts
        self.power = min(goal, self.power + rise * self.volts) if self.ramp else goal
        if self.power < goal and not self._ramping:
            self._ramping = True
            self._later(1, self._rise)
        if self._load.power != (at_meter := self.power * self.at_home):
            self._load.power = at_meter

    def _rise(self) -> None:
        self._ramping = False
        self._move(self.ramp or 0)

    def _look(self) -> Report:
        return Report(
            self.amps,
            self.enabled,
            self.power,
            self.charge,
            self.plugged_in,
            self.at_home,
            self.full,
        )

    def _poll(self) -> None:
        self._move()
        report = self._look()

        def arrive() -> None:
            self.report = self.polled = report
            self._tell()

        self._later(self.link.delay, arrive)
        self._later(self.link.poll, self._poll)

    def _tell(self) -> None:
        for listener in self.listeners:
            listener()
