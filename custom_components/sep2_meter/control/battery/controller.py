"""What the controllers of both kinds of battery share."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from typing import Any

from homeassistant.const import STATE_ON
from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback

from ..commands import Commander
from ..loop import ControlLoop
from ..sources import Sources, UtilitySignals
from ..states import SIGNAL_FIELDS, as_list, read_number, read_signals
from .model import BatteryMode, BatterySettings, BatteryStatus

# Home Assistant gives its shutdown jobs 20 s.
SHUTDOWN_PATIENCE = 15
_WATCHED = (*SIGNAL_FIELDS, "state_of_charge", "car_charging", "pause_entities", "price")
# What the owner sets by hand stays for this long, or until a mode is chosen.
_MANUAL_LASTS = 24 * 3600


class BatteryController(ABC):
    """What the entities of one battery show and set."""

    modes: tuple[BatteryMode, ...]

    def __init__(
        self, hass: HomeAssistant, name: str, config: Mapping[str, Any], sources: Sources
    ) -> None:
        self._hass, self._config, self._sources = hass, config, sources
        self.settings = BatterySettings.of(config)
        self.commander = Commander(hass, name)
        self.mode = BatteryMode.AUTO
        self.status = BatteryStatus.STARTING
        self.manual_since: float | None = None
        self._loop = ControlLoop(hass, sources.grid, self._round)
        self._listeners: list[Callable[[], None]] = []
        self._stops: list[CALLBACK_TYPE] = []

    @property
    @abstractmethod
    def controls(self) -> Collection[str]:
        """The battery's own entities that it commands."""

    @property
    @abstractmethod
    def handed_back(self) -> bool:
        """Whether nothing of ours is left in force."""

    @abstractmethod
    def doubt(self) -> None:
        """It was not handed back before the last stop, so it may be doing anything."""

    @abstractmethod
    def _step(self, now: float) -> BatteryStatus:
        """Decide, and send what is due."""

    @abstractmethod
    async def _async_hand_back(self, patience: float) -> None:
        """Leave the battery as it can be left unwatched."""

    @callback
    def async_start(self, *, yield_to_owner: bool = True) -> None:
        """Take the battery over as it is."""
        if yield_to_owner:
            self._stops.append(self.commander.async_watch_others(self.controls, self._by_hand))
        self._stops.append(self._sources.cars.async_listen(self._hass, self._loop.async_wake))
        watched = (each for field in _WATCHED for each in as_list(self._config.get(field)))
        self._loop.async_start([*watched, *self.controls])

    async def async_stop(self, patience: float, *, hand_back: bool = True) -> None:
        """Let go of the battery, within some seconds."""
        self._loop.async_stop()
        self._sources.grid.async_hurry(self, False)
        while self._stops:
            self._stops.pop()()
        if hand_back and self.manual_since is None:
            await self._async_hand_back(patience)
        await self.commander.async_finish(0)

    @callback
    def async_listen(self, listener: Callable[[], None]) -> CALLBACK_TYPE:
        """Call back after each decision."""
        self._listeners.append(listener)
        return lambda: self._listeners.remove(listener)

    @callback
    def async_set_mode(self, mode: BatteryMode) -> None:
        """Take a mode from the owner. It also ends what they did by hand."""
        self.mode, self.manual_since = mode, None
        self._loop.async_wake()

    @callback
    def _by_hand(self, _: object = None) -> None:
        if self.mode is not BatteryMode.OFF:
            self.manual_since = time.time()
            self._loop.async_wake()

    @callback
    def _round(self) -> None:
        now = time.time()
        if self.manual_since is not None and now - self.manual_since > _MANUAL_LASTS:
            self.manual_since = None
        self.status = self._step(now)
        for listener in self._listeners:
            listener()

    def _grid(self, now: float) -> tuple[float, float] | None:
        grid = self._sources.grid.latest
        return grid if grid and now - grid[1] <= self.settings.max_age else None

    def _state_of_charge(self) -> float | None:
        found = read_number(self._hass, self._config.get("state_of_charge"))
        return found.value if found and 0 <= found.value <= 100.5 else None

    def _signals(self) -> UtilitySignals:
        own = self._sources.signals() if self.settings.follow_utility else UtilitySignals()
        return read_signals(self._hass, self._config) & own

    def _paused(self) -> bool:
        entities = as_list(self._config.get("pause_entities"))
        return any(self._hass.states.is_state(each, STATE_ON) for each in entities)
