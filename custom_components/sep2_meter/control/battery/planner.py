"""Keeps one battery's plan up to date."""

import asyncio
import math
from collections.abc import Awaitable, Callable

from homeassistant.core import HomeAssistant, callback
from homeassistant.util import dt as dt_util

from ...const import DOMAIN, LOGGER
from ...tariff.prices import PriceSource
from ..sources import Sources
from .forecast import REPLAN_EVERY, HomeEnergy, stretches
from .model import BatterySettings, Operation
from .plan import BatteryPlan

# A server's prices change with each poll, and a tiered tariff's every few minutes.
_SOONEST_REPLAN = 60
_READ_PATIENCE = 60


class BatteryPlanner:
    """Plans in the background, when the prices change and every few hours."""

    def __init__(
        self,
        hass: HomeAssistant,
        sources: Sources,
        settings: BatterySettings,
        read_home: Callable[[], Awaitable[HomeEnergy]],
        *,
        can_charge: bool,
    ) -> None:
        self._hass, self._sources, self._settings = hass, sources, settings
        self._read_home, self._can_charge = read_home, can_charge
        self._home, self._read_at = HomeEnergy(), -math.inf
        self._prices: PriceSource | None = None
        self._plan: BatteryPlan | None = None
        self._planned_at = -math.inf
        self._task: asyncio.Task[None] | None = None

    @property
    def lacks_price(self) -> bool:
        """Whether a missing plan is for want of a price that the meter usually has."""
        first_under_way = self._task is not None and self._read_at == -math.inf
        return self._sources.has_prices() and not first_under_way

    @callback
    def best(self, now: float, state_of_charge: float, present: Operation) -> Operation | None:
        """What the plan says. None without a price for this moment."""
        if (prices := self._sources.prices()) is None:
            return None
        best = self._plan.best(now, state_of_charge, present) if self._plan else None
        age = abs(now - self._planned_at)
        stale = best is None or prices != self._prices or age >= REPLAN_EVERY
        soon = age >= _SOONEST_REPLAN or (best is None and prices != self._prices)
        if stale and soon and (self._task is None or self._task.done()):
            self._prices, self._planned_at = prices, now
            # Were it eager, it could end before we return, and None would pass for a missing price.
            self._task = self._hass.async_create_background_task(
                self._async_plan(prices, now), f"{DOMAIN} battery plan", eager_start=False
            )
        return best

    @callback
    def async_stop(self) -> None:
        """Drop a plan that is being made."""
        if self._task:
            self._task.cancel()

    async def _async_plan(self, prices: PriceSource, now: float) -> None:
        if due := abs(now - self._read_at) >= REPLAN_EVERY:
            try:
                async with asyncio.timeout(_READ_PATIENCE):
                    self._home = await self._read_home()
            except Exception as err:  # noqa: BLE001 - the recorder and a forecast may raise anything
                LOGGER.warning("The battery is planned without the home's latest load: %r", err)
        self._plan = await self._hass.async_add_executor_job(self._make, prices, now)
        self._read_at = now if due else self._read_at

    def _make(self, prices: PriceSource, now: float) -> BatteryPlan | None:
        ahead = stretches(prices, self._home, now, dt_util.get_default_time_zone())
        return BatteryPlan(ahead, self._settings, can_charge=self._can_charge) if ahead else None
