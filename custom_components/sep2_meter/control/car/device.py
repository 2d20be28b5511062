"""One charger or car as a thing that takes commands: what it is set to, and getting it changed."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any

from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback
from homeassistant.util import dt as dt_util

from ..commands import Commander
from ..pacing import Pacing
from ..states import Reported, as_list, read_watts
from .belief import Belief, Evidence, Surprise, same
from .controls import CurrentControl, SwitchControl
from .decide import ChargerView, Decision
from .draw import Draw
from .model import SLOWEST_POLL, ChargerSettings, ChargeStatus

# For how many seconds after somebody's action call a change is put down to it.
_CALL_TO_CHANGE = 60
# Part of a day's commands is kept for stops and limits.
_SPENDABLE = 0.95
# The rest is spread over the hours of sun.
_DUSK, _DAYLIGHT = 18, 11


class Knob(Enum):
    """The two things that can be set."""

    CURRENT = auto()
    SWITCH = auto()


@dataclass(frozen=True, slots=True)
class OutsideChange:
    """A change that the controller didn't make."""

    knob: Knob
    by_call: bool
    """It followed an action call in Home Assistant, so it was no whim of the device."""


class ChargerDevice:
    """Keeps the beliefs about a charger up to date, and sends it what a decision needs."""

    def __init__(
        self,
        hass: HomeAssistant,
        name: str,
        config: Mapping[str, Any],
        settings: ChargerSettings,
        on_result: Callable[[], None],
    ) -> None:
        self._hass, self._settings, self._on_result = hass, settings, on_result
        self._power_sensor: str | None = config.get("charger_power")
        self.current = CurrentControl(hass, config, settings)
        self.switch = SwitchControl(hass, config)
        self.commander = Commander(hass, name)
        self.beliefs = dict.fromkeys(Knob, Belief())
        self.draw = Draw(settings.settle, masked=bool(config.get("battery_power")))
        self.commands_today: tuple[str, int] = ("", 0)
        self.started_at: float | None = None
        """The time of a start that has yet to be counted."""
        self._pacing = dict.fromkeys(Knob, Pacing())
        self._called: dict[str, float] = {}
        self._connected = True
        self._urgent = False

    @property
    def entity_ids(self) -> list[str]:
        """The entities of its controls."""
        return as_list([self.current.entity_id, *self.switch.entity_ids])

    @callback
    def async_watch_calls(self) -> CALLBACK_TYPE:
        """Note when others command it."""
        return self.commander.async_watch_others(
            self.entity_ids, lambda entity_id: self._called.update({entity_id: time.time()})
        )

    @property
    def level(self) -> float:
        """The watts that it offers while it runs. Unknown, it may be the most."""
        believed = self.beliefs[Knob.CURRENT].value
        return max(self.current.levels, default=0.0) if believed is None else believed

    @property
    def running(self) -> bool:
        """Whether it lets the car charge."""
        if self.switch.exists:
            return bool(self.beliefs[Knob.SWITCH].value)
        believed, rest = self.beliefs[Knob.CURRENT].value, self.current.rest
        return rest is None or (believed is not None and believed > rest)

    @property
    def can_stop(self) -> bool:
        """Whether there is any way to stop it."""
        return self.switch.exists or self.current.rest is not None

    def view(self, now: float) -> ChargerView:
        """What a decision needs to know."""
        allowance = None
        if daily := self._settings.daily_commands:
            left = max(1 - self._spent() / (_SPENDABLE * daily), 0.0)
            hours = _DUSK - (local := dt_util.now()).hour - local.minute / 60
            allowance = min(left / min(max(hours / _DAYLIGHT, 0.2), 1), 1) ** 2
        return ChargerView(
            levels=self.current.levels,
            running=self.running,
            level=self.level,
            measured=self.draw.measured(now),
            settled=not self.draw.pending,
            idle=self.draw.idle,
            brightening=0.0 if daily else self.draw.brightening,
            stuck=not self.current.reachable or self._pacing[Knob.CURRENT].failing,
            allowance=allowance,
        )

    def look(
        self, now: float, grid: tuple[float, float] | None, *, connected: bool
    ) -> list[OutsideChange]:
        """Read its entities and the meter. `connected` is whether a car at home can take power."""
        if grid and grid != self.draw.grid:
            self.draw = self.draw.see_meter(*grid)
        # Decisions rest on the last reading, so what came after it is still to come.
        self.draw = self.draw.see_time(grid[1] if grid else now)
        if connected and (power := read_watts(self._hass, self._power_sensor)):
            # A sensor that only reports changes still stands by its value.
            power = replace(power, at=max(power.at, (now - SLOWEST_POLL) // 60 * 60))
            self.draw = self.draw.see_sensor(power, self._settings.amp)
        if connected != self._connected:
            # A car may start by itself when it is plugged in, and at a current of its own.
            self._connected, self.beliefs = connected, dict.fromkeys(Knob, Belief())
            self._pacing = {knob: Pacing(each.at) for knob, each in self._pacing.items()}
        if self.commander.busy:
            return []
        changes = [
            self._compare(Knob.CURRENT, self.current.entity_id, self.current.read(), now),
            self._compare(Knob.SWITCH, self.switch.entity_id, self.switch.read(), now),
            self._unseen_switch(now),
        ]
        if (offered := self._offered) != self.draw.offered:
            self.draw = self.draw.found(offered, now)
        return [each for each in changes if each]

    def trouble(self, decision: Decision) -> ChargeStatus | None:
        """Why a decision can't be carried out."""
        if not decision.run and not self.can_stop:
            return ChargeStatus.CANNOT_STOP
        if not (self._can(Knob.CURRENT, decision.run) or self.current.after_start):
            return ChargeStatus.UNREACHABLE
        if self.switch.exists and not self._can(Knob.SWITCH, not self.running):
            return ChargeStatus.UNREACHABLE
        failing = any(self._pacing[knob].failing for knob, _ in self._steps(decision))
        return ChargeStatus.NOT_RESPONDING if failing else None

    @callback
    def async_carry_out(self, decision: Decision, now: float) -> None:
        """Send what is needed, if the device may be spoken to."""
        if not (steps := self._steps(decision)):
            return
        if self.commander.busy and (self._urgent or not decision.urgent):
            return
        interval, latest = self._settings.command_interval, max(p.at for p in self._pacing.values())
        steps_due = [
            (knob, value)
            for knob, value in steps
            if self._pacing[knob].allows(now, interval, urgent=decision.urgent)
            and Pacing(latest).allows(now, 0 if decision.urgent else interval)
        ]
        # A start must not go ahead at a current that was not meant.
        if steps_due and (steps_due == steps or not decision.run):
            self._urgent = decision.urgent and (not decision.run or self.running)
            self.commander.async_begin(lambda: self._async_send(steps_due, run=decision.run))

    @property
    def _offered(self) -> float:
        return self.level if self.running and self._connected else 0.0

    def _can(self, knob: Knob, run: bool) -> bool:
        return self.current.reachable if knob is Knob.CURRENT else self.switch.reachable(run=run)

    def _steps(self, decision: Decision) -> list[tuple[Knob, float]]:
        """The commands that would make the decision true."""
        levels, believed = self.current.levels, self.beliefs[Knob.CURRENT].value
        level: float | None = decision.level
        flip = self.switch.exists and self.beliefs[Knob.SWITCH].value != float(decision.run)
        if not decision.run:
            level = self.current.rest
            if self.switch.exists or level is None:
                # Where it won't stop, the least that it can draw is the next best.
                deaf = self._pacing[Knob.SWITCH].failures or not self._can(Knob.SWITCH, False)
                level = min(levels[0], self.level) if deaf and self.running and levels else None
        elif self.current.after_start and flip:
            level = None
        if decision.status is ChargeStatus.MANUAL and level == self.level:
            level = None
        steps: list[tuple[Knob, float]] = []
        if level is not None and not self.current.fixed and not same(level, believed):
            steps.append((Knob.CURRENT, level))
        if flip:
            steps.append((Knob.SWITCH, float(decision.run)))
        possible = [(knob, value) for knob, value in steps if self._can(knob, decision.run)]
        starts = decision.run and not self.running
        ready = possible == steps and (self.current.reachable or self.current.after_start)
        return [] if starts and not ready else possible

    async def _async_send(self, steps: list[tuple[Knob, float]], *, run: bool) -> None:
        was_running = self.running
        try:
            for knob, value in steps:
                if not await self._async_step(knob, value) and run:
                    break
        finally:
            if self.running and not was_running:
                self.started_at = time.time()
            self._on_result()

    async def _async_step(self, knob: Knob, value: float) -> bool:
        is_current, before = knob is Knob.CURRENT, self.beliefs[knob]
        command = self.current.command(value) if is_current else self.switch.command(run=value > 0)
        self.commands_today = (_today(), self._spent() + 1)
        self.beliefs[knob] = before.sent(value, time.time())
        self.draw = self.draw.offer(self._offered, time.time(), under_way=True)
        worked = False
        try:
            worked = await self.commander.async_send(command)
        finally:
            now = time.time()
            self._pacing[knob] = self._pacing[knob].after(now, worked=worked)
            if worked:
                self.draw = self.draw.delivered(now)
                if not is_current and self.current.after_start:
                    self.beliefs[Knob.CURRENT] = Belief()
            else:
                self.draw = self.draw.undelivered(now)
                self.beliefs[knob] = replace(self.beliefs[knob], value=before.value)
                if not is_current and not value and before.value is None:
                    # A stop that was only a precaution is refused when there is nothing to stop.
                    self.beliefs[knob] = replace(self.beliefs[knob], value=0.0)
        return worked

    def _compare(
        self, knob: Knob, entity_id: str | None, shown: Reported | None, now: float
    ) -> OutsideChange | None:
        belief = self.beliefs[knob]
        by_call = now - self._called.get(entity_id or "", -math.inf) < _CALL_TO_CHANGE
        if by_call and shown and shown.value != belief.shown:
            belief = replace(belief, echoes=())
        step = shown.value - belief.value if shown and belief.value is not None else 0.0
        step *= self.running if knob is Knob.CURRENT else self.level
        witnessed, settle = self.draw.witnessed_at >= belief.sent_at, self._settings.settle
        agrees = self.draw.stepped(step, belief.sent_at + (0 if witnessed else settle))
        self.beliefs[knob], surprise = belief.look(shown, now, settle, Evidence(witnessed, agrees))
        if surprise is Surprise.LOST:
            self._pacing[knob] = self._pacing[knob].after(self._pacing[knob].at, worked=False)
        if surprise is not Surprise.OTHER_HAND:
            return None
        # A car lowers its own setting when the most that it can take falls.
        top = max(self.current.levels, default=math.inf)
        clipped = knob is Knob.CURRENT and shown and shown.value == top < (belief.value or 0)
        return None if clipped and not by_call else OutsideChange(knob, by_call)

    def _unseen_switch(self, now: float) -> OutsideChange | None:
        """Where no entity shows whether it runs, a pressed button or the power sensor tells."""
        if self.switch.entity_id or not self.switch.exists:
            return None
        belief = self.beliefs[Knob.SWITCH]
        for run, button in self.switch.buttons.items():
            state, called = self._hass.states.get(button), self._called.get(button, math.inf)
            if state and state.last_changed_timestamp >= called > now - _CALL_TO_CHANGE:
                del self._called[button]
                self.beliefs[Knob.SWITCH] = Belief(float(run))
                return OutsideChange(Knob.SWITCH, by_call=True)
        if not self.draw.sensor.unoffered or belief.value:
            return None
        self.draw = replace(self.draw, sensor=replace(self.draw.sensor, unoffered=False))
        self.beliefs[Knob.SWITCH] = Belief(1.0)
        lost = belief.sent_at > max(now - SLOWEST_POLL, self.draw.witnessed_at)
        return None if lost or belief.value is None else OutsideChange(Knob.SWITCH, by_call=False)

    def _spent(self) -> int:
        day, count = self.commands_today
        return count if day == _today() else 0


def _today() -> str:
    return dt_util.now().date().isoformat()
