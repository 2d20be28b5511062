"""Runs one peak guard: gathers the facts, and switches the loads as decided."""

import asyncio
import math
import time
from collections.abc import Callable
from functools import partial

from homeassistant.const import STATE_OFF, STATE_ON
from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback
from homeassistant.helpers.dispatcher import async_dispatcher_connect, async_dispatcher_send

from ...const import DOMAIN
from ..commands import Commander, entity_command
from ..loop import ControlLoop
from ..shed_loads import get_shed_loads
from ..sources import GridSource
from .decide import GuardFacts, GuardSettings, GuardState, GuardStatus, Switching, decide

_IS_ON = {STATE_ON: True, STATE_OFF: False}
_PATIENCE = 15


class PeakGuard:
    """`demand` gives the projection in place of the power. `key` names it in the shed loads."""

    def __init__(
        self,
        hass: HomeAssistant,
        key: str,
        settings: GuardSettings,
        demand: GridSource,
        is_charged: Callable[[], bool] = lambda: True,
    ) -> None:
        self._hass, self._key, self._settings = hass, key, settings
        self._demand, self._is_charged = demand, is_charged
        self._shed = get_shed_loads(hass)
        self._loop = ControlLoop(hass, demand, self._step)
        self._commanders = {
            load: Commander(hass, load) for load in (*settings.loads, *self._shed.held_by(key))
        }
        self._stops: list[CALLBACK_TYPE] = []
        self._wait_until = -math.inf
        self._signal = f"{DOMAIN}_guard_{id(self)}"
        self.enabled = True
        self.state = GuardState()
        self.status = GuardStatus.WAITING_FOR_METER
        self.commands: list[Switching] = []
        """Those of the latest decision."""

    @property
    def shed(self) -> list[str]:
        """The loads that it holds off."""
        return [each for each in self._shed.held_by(self._key) if not self._is_on(each)]

    @callback
    def async_listen(self, listener: Callable[[], None]) -> CALLBACK_TYPE:
        """Call a `@callback` after each decision."""
        return async_dispatcher_connect(self._hass, self._signal, listener)

    @callback
    def async_start(self) -> None:
        """Take the loads over as they are."""
        self._stops = [
            commander.async_watch_others([load], self._taken_over)
            for load, commander in self._commanders.items()
        ]
        self._loop.async_start(self._commanders)

    @callback
    def async_expect_silence(self) -> None:
        """The meter is about to be read afresh, which is no reason for the safe state."""
        self._wait_until = time.time() + self._settings.max_age

    @callback
    def async_enable(self, *, enabled: bool) -> None:
        """Switch the guard on, or off with its loads handed back."""
        self.enabled = enabled
        self._step()

    async def async_stop(self, patience: float = _PATIENCE) -> None:
        """Leave the loads as they are."""
        self._loop.async_stop()
        while self._stops:
            self._stops.pop()()
        await asyncio.gather(*(each.async_finish(patience) for each in self._commanders.values()))

    async def async_release(self) -> None:
        """Switch back on what was shed, since nothing will watch it."""
        enabled, self.state = self.enabled, GuardState()
        self.async_enable(enabled=False)
        # A meter that was only disabled may be enabled again.
        self.enabled = enabled
        await self.async_stop()

    async def async_shut_down(self) -> None:
        """The limit can't be watched while Home Assistant is down, so take the safe state."""
        self._loop.async_stop()
        self._wait_until = -math.inf
        self._act(None)
        await self.async_stop()

    @callback
    def _step(self) -> None:
        latest = self._demand.latest
        self._act(latest if latest and time.time() - latest[1] <= self._settings.max_age else None)

    def _act(self, demand: tuple[float, float] | None) -> None:
        now, held = time.time(), self._shed.held_by(self._key)
        idle = None if self._is_charged() else GuardStatus.OUTSIDE_HOURS
        facts = GuardFacts(
            now=now,
            demand=demand,
            is_on={load: self._is_on(load) for load in self._commanders},
            held=held,
            idle=idle if self.enabled else GuardStatus.OFF,
            may_wait=now < self._wait_until,
        )
        self.status, self.commands, self.state = decide(self._settings, self.state, facts)
        for command in self.commands:
            self._commanders[command.load].async_begin(partial(self._async_switch, command))
        async_dispatcher_send(self._hass, self._signal)

    def _is_on(self, load: str) -> bool | None:
        state = self._hass.states.get(load)
        return _IS_ON.get(state.state) if state else None

    async def _async_switch(self, command: Switching) -> None:
        load = command.load
        # It is noted before the switch, so that a crash between the two strands nothing.
        if load in await self._shed.async_track(self._key, [] if command.on else [load]):
            action = "turn_on" if command.on else "turn_off"
            await self._commanders[load].async_send(entity_command(load, action))

    @callback
    def _taken_over(self, load: str) -> None:
        """Someone who commands a shed load, even to stay off, decides for it from then on."""
        if load in self.shed:
            self._shed.async_forget(load)
            self._loop.async_wake()
