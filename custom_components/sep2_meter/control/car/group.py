"""Runs the chargers that share one meter."""

import asyncio
import math
import time
from collections.abc import Sequence
from dataclasses import replace

from homeassistant.core import CALLBACK_TYPE, CoreState, HomeAssistant, callback

from ..loop import ControlLoop
from ..sources import Sources
from .charger import CarCharger
from .model import ChargeStatus
from .sharing import Claim, share_out
from .wish import Want

# How long readings may take to come after a reload or a start, before they count as missing.
_WARM_UP = 180
_WARM_UP_WITH_LIMIT = 20
# Home Assistant gives its shutdown jobs 20 s.
_PATIENCE = 15


class ChargerGroup:
    """Each round decides for all chargers together, since they share the surplus and the limit."""

    def __init__(
        self, hass: HomeAssistant, chargers: Sequence[CarCharger], sources: Sources
    ) -> None:
        self._hass, self._grid, self._demand = hass, sources.grid, sources.cars
        self.chargers = sorted(chargers, key=lambda each: each.settings.priority)
        self._loop = ControlLoop(hass, sources.grid, self._round)
        self._warm_since: float | None = None
        self._limited = any(each.settings.import_limit for each in chargers)
        self._stops: list[CALLBACK_TYPE] = []

    @callback
    def async_start(self, *, warm_up: bool = True) -> None:
        """Take the chargers over as they are."""
        if warm_up:
            self.async_warm_up()
        for charger in self.chargers:
            charger.wake = self._loop.async_wake
            self._stops.append(charger.device.async_watch_calls())
        self._loop.async_start(each for charger in self.chargers for each in charger.entity_ids)

    @callback
    def async_warm_up(self) -> None:
        """Readings are about to be missing for a moment, which is no reason to stop a car."""
        self._warm_since = time.time()

    async def async_stop(self, patience: float = 2) -> None:
        """Let go, and leave the chargers as they are."""
        self._halt()
        await asyncio.gather(*(c.device.commander.async_finish(patience) for c in self.chargers))

    async def async_shut_down(self) -> None:
        """Home Assistant is stopping. Only a limit that goes unwatched calls for a safe state."""
        self._halt()
        await asyncio.gather(*(c.device.commander.async_finish(1) for c in self.chargers))
        now = time.time()
        claims = [
            replace(each.claim(now, None, warming_up=False), missing=ChargeStatus.NO_READING)
            for each in self.chargers
        ]
        for charger, claim, (share, decision) in zip(
            self.chargers, claims, share_out(claims, None, now), strict=True
        ):
            watched = share.limited or charger.settings.always_safe
            if watched and claim.view.running and claim.wish.want is not Want.HANDS_OFF:
                charger.device.async_carry_out(replace(decision, urgent=True), now + 1)
        await self.async_stop(_PATIENCE)

    def _halt(self) -> None:
        self._loop.async_stop()
        self._grid.async_hurry(self, False)
        while self._stops:
            self._stops.pop()()

    @callback
    def _round(self) -> None:
        now, grid = time.time(), self._grid.latest
        if grid and now - grid[1] > min(each.settings.max_age for each in self.chargers):
            grid = None
        warming_up = self._warming_up(now)
        claims = [each.claim(now, grid, warming_up=warming_up) for each in self.chargers]
        results = share_out(claims, *(grid or (None, now)))
        for charger, claim, (share, decision) in zip(self.chargers, claims, results, strict=True):
            charger.async_act(claim, share, decision, now)
        self._note(claims)
        watts = sum(each.committed for each in claims)
        from_grid = any(each.from_grid for each in claims)
        self._demand.async_set(self._hass, watts, from_grid=from_grid)
        self._grid.async_hurry(self, any(each.hurried for each in self.chargers))

    def _warming_up(self, now: float) -> bool:
        if self._warm_since is None:
            return False
        if self._hass.state is not CoreState.running and not self._limited:
            self._warm_since = now
        return now - self._warm_since < (_WARM_UP_WITH_LIMIT if self._limited else _WARM_UP)

    def _note(self, claims: Sequence[Claim]) -> None:
        self._limited = any(min(each.import_limit, each.cap) < math.inf for each in claims)
        if not any(each.missing for each in claims):
            self._warm_since = None
