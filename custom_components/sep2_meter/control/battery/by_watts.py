"""The controller of a battery that follows a power setting."""

import math
import time
from collections.abc import Collection, Mapping
from typing import Any

from homeassistant.const import STATE_OFF
from homeassistant.core import HomeAssistant

from ..commands import entity_command
from ..sources import Sources
from ..states import read_number, read_watts
from .aim import Aim, Conditions, Ends, take_aim
from .controller import BatteryController
from .model import BatteryMode, BatteryStatus
from .regulator import Regulator, settle_time
from .setpoints import Setpoints, signs_of

_LONGEST_RETRY = 300
# A battery that takes commands less often gains nothing from a reading every second.
_QUICK_INTERVAL = 10
# A car's sensor may show a fall before the meter does, so a higher draw counts for a little longer.
_CAR_LINGERS = 6


class WattsBattery(BatteryController):
    """Keeps grid power at a target, or below a peak."""

    modes = (BatteryMode.AUTO, BatteryMode.HOLD, BatteryMode.CHARGE, BatteryMode.OFF)

    def __init__(
        self, hass: HomeAssistant, name: str, config: Mapping[str, Any], sources: Sources
    ) -> None:
        super().__init__(hass, name, config, sources)
        self._signs = signs_of(config)
        self._regulator, self._ends = Regulator(), Ends()
        self._car = (0.0, 0.0)
        self._unconfirmed: float | None = None
        """A setting that was sent and doesn't show yet."""
        self._sent_at = -math.inf
        self._misses = 0
        self._released = True

    @property
    def controls(self) -> Collection[str]:
        """Its numbers."""
        return self._signs

    @property
    def handed_back(self) -> bool:
        """Whether the mode off has brought it to rest."""
        return self._released

    def doubt(self) -> None:
        """Bring it to rest again, if the mode is off."""
        self._released = False

    def _step(self, now: float) -> BatteryStatus:
        setpoints, grid = Setpoints.read(self._hass, self._signs), self._grid(now)
        deaf = self._look(setpoints, now)
        off = self.mode is BatteryMode.OFF
        if self.manual_since is not None or (off and self.handed_back):
            self._sources.grid.async_hurry(self, False)
            return BatteryStatus.OFF if off else BatteryStatus.MANUAL
        aim = self._aim(setpoints, grid, now)
        fresh = aim.fixed is not None or (grid is not None and grid[1] > self._regulator.seen_at)
        want, self._regulator = self._regulator.steer(aim, grid, self.settings)
        usable = 0 < len(setpoints.numbers) == len(self._signs)
        values = setpoints.values(setpoints.nearest(want, aim.least, aim.most) if usable else 0)
        change = abs(setpoints.watts(values) - (self._regulator.level or 0)) > setpoints.step / 2
        if due := self._due(setpoints, values, now, change=change, deaf=deaf):
            self._misses = min(self._misses + 1, 9) if deaf else 0
            self._send(setpoints.watts(values), due, grid, now)
        elif deaf and fresh and not change and setpoints.level is not None:
            # What it wouldn't take is no longer wanted.
            self._unconfirmed, deaf = None, False
        self._released = off and usable and not change and self._unconfirmed is None

        # Full under the sun or empty at night, it has nothing to follow.
        stuck = not self._regulator.level and not change and (self._ends.full or self._ends.empty)
        quick = usable and not deaf and self.settings.command_interval <= _QUICK_INTERVAL
        self._sources.grid.async_hurry(self, quick and aim.fixed is None and not stuck)
        if not usable:
            return BatteryStatus.UNREACHABLE
        return BatteryStatus.NOT_RESPONDING if deaf else aim.status

    async def _async_hand_back(self, patience: float) -> None:
        if self.mode is BatteryMode.OFF and self.handed_back:
            return
        now, setpoints = time.time(), Setpoints.read(self._hass, self._signs)
        aim = self._aim(setpoints, None, now)
        values = setpoints.values(setpoints.nearest(aim.fixed or 0, aim.least, aim.most))
        due = values if self._unconfirmed is not None else setpoints.differing(values)
        self._send(setpoints.watts(values), due, None, now)
        await self.commander.async_finish(patience)

    def _look(self, setpoints: Setpoints, now: float) -> bool:
        """A command counts as obeyed until it has had time to show. Return whether it has."""
        shown, sent = setpoints.level, self._unconfirmed
        arrived = sent is not None and shown is not None and abs(shown - sent) <= setpoints.step / 2
        if arrived and not self.commander.busy:
            self._unconfirmed, self._misses = None, 0
        overdue = not self.commander.busy and now >= self._sent_at + settle_time(self.settings)
        deaf = self._unconfirmed is not None and not arrived and (self._misses > 0 or overdue)
        level = (shown or 0) if deaf or self._unconfirmed is None else self._unconfirmed
        self._regulator = self._regulator.found(level, now, self.settings)
        return deaf

    def _aim(self, setpoints: Setpoints, grid: tuple[float, float] | None, now: float) -> Aim:
        config, settings = self._config, self.settings
        signals, charge = self._signals(), self._state_of_charge()
        self._ends = self._ends if charge is None else self._ends.at(charge, settings)
        price, car = read_number(self._hass, config.get("price")), config.get("car_charging")
        measured = read_watts(self._hass, car)
        drawn = max(measured.value if measured else 0, self._sources.cars.watts)
        if drawn >= self._car[0] or now - self._car[1] > _CAR_LINGERS:
            self._car = (drawn, now)
        careful = settings.signal_lost != "ignore"
        pauses = {
            BatteryStatus.OFF: self.mode is BatteryMode.OFF,
            BatteryStatus.PAUSED_BY_UTILITY: signals.forbidden,
            BatteryStatus.PAUSED: self._paused(),
            BatteryStatus.NO_STATE_OF_CHARGE: charge is None,
        }
        missing = {
            BatteryStatus.NO_READING: grid is None,
            BatteryStatus.NO_PRICE: careful and config.get("price") and price is None,
            BatteryStatus.SIGNAL_LOST: careful and signals.lost,
        }
        conditions = Conditions(
            mode=self.mode,
            signals=signals,
            ends=self._ends,
            range=setpoints.range,
            car=self._car[0],
            car_unmeasured=bool(
                car and not (measured or self._hass.states.is_state(car, STATE_OFF))
            ),
            price=price.value if price else None,
            paused=next(filter(pauses.get, pauses), None),
            blind=next(filter(missing.get, missing), None),
        )
        return take_aim(conditions, settings)

    def _due(
        self,
        setpoints: Setpoints,
        values: dict[str, float],
        now: float,
        *,
        change: bool,
        deaf: bool,
    ) -> dict[str, float]:
        """Which of the values to send now."""
        settings, since, watts = self.settings, abs(now - self._sent_at), setpoints.watts(values)
        # Coming to rest waits for nothing.
        stopping = change and watts == 0 and self._unconfirmed != 0
        wait = min(settle_time(settings) * 2**self._misses, _LONGEST_RETRY) if deaf else 0
        # Readings come a second apart, give or take.
        early = since < max(wait, settings.command_interval - 0.5)
        if not stopping and (self.commander.busy or early):
            return {}
        if settings.keep_alive and since >= settings.keep_alive and not deaf:
            return values
        if self._unconfirmed is not None:
            return (setpoints.differing(values) if deaf else values) if change else {}
        unclear = watts == 0 or setpoints.level is None
        return setpoints.differing(values) if change or unclear else {}

    def _send(
        self, watts: float, values: dict[str, float], grid: tuple[float, float] | None, now: float
    ) -> None:
        moving = watts != self._regulator.level

        async def send() -> None:
            for entity_id, value in values.items():
                command = entity_command(entity_id, "set_value", value=value)
                # Of a pair, the second must not be set while the first still is.
                if not await self.commander.async_send(command):
                    break
            self._sent_at = time.time()
            if moving:
                self._regulator = self._regulator.delivered(self._sent_at, self.settings)

        self._unconfirmed, self._sent_at = watts, now
        if moving and not self._misses:
            self._regulator = self._regulator.moved(watts, grid, now, self.settings)
        self.commander.async_begin(send)
