"""The controller of a battery that regulates itself, and is told to hold, charge or carry on."""

import json
import math
import re
import time
from collections.abc import Awaitable, Callable, Collection, Mapping
from typing import Any

from homeassistant.const import STATE_ON, STATE_UNAVAILABLE, STATE_UNKNOWN
from homeassistant.core import CoreState, Event, EventStateChangedData, HomeAssistant, callback
from homeassistant.helpers.event import async_track_state_change_event

from ..commands import user_command
from ..pacing import Pacing
from ..sources import Sources
from ..states import as_number, reachable, read_watts
from .controller import BatteryController
from .model import BatteryMode, BatteryStatus, Operation
from .operate import Situation, choose_operation, import_limit
from .planner import BatteryPlanner

_TARGET = re.compile(r'"entity_id": ("[^"]*"|\[[^]]*])')
_SETTING = re.compile(r'"((?:input_)?(?:number|select|switch|boolean)\.[a-z0-9_]+)"')
# Its integration may show an old setting, or ours, for this long after a command.
_ECHO = 20 * 60
_CAR_CHARGES_FROM = 500
# A car that pauses, or a home that dips under its limit, is not worth two more commands.
_CAR_LINGERS = 2 * 60
_LIMIT_LINGERS = 30 * 60
_PLAN_INTERVAL = 5 * 60
# A held battery that loses this many per cent is not being held.
_LEAK = 3
_PLANNED = (BatteryStatus.SAVING, BatteryStatus.CHARGING_CHEAP)
# After a reload or an edit, the plan, the prices and the cars take a moment.
_WARM_UP = 60
_FOR_WANT_OF_NEWS = (BatteryStatus.NORMAL, BatteryStatus.NO_PRICE, BatteryStatus.SIGNAL_LOST)
_NOT_DOING = (BatteryStatus.MANUAL, BatteryStatus.UNREACHABLE)


def controls_in(config: Mapping[str, Any]) -> set[str]:
    """The settings that a battery's actions name."""
    actions = [config.get(f"{operation}_action") for operation in Operation]
    return set(_SETTING.findall("".join(_TARGET.findall(json.dumps(actions)))))


class ModeBattery(BatteryController):
    """Gives a few commands a day, and always hands the battery back."""

    def __init__(
        self,
        hass: HomeAssistant,
        name: str,
        config: Mapping[str, Any],
        sources: Sources,
        planner: BatteryPlanner,
        save: Callable[[], Awaitable[None]],
    ) -> None:
        super().__init__(hass, name, config, sources)
        self._planner, self._save = planner, save
        can_charge = bool(config.get("charge_action"))
        self.modes = tuple(each for each in BatteryMode if can_charge or each != BatteryMode.CHARGE)
        self.operation: Operation | None = Operation.NORMAL
        """What the battery was last told. None if a command may or may not have arrived."""
        self._tried = Operation.NORMAL
        self._pacing = Pacing()
        self._commanded_at = self._car_at = self._over_limit_at = -math.inf
        self._highest, self._leaks = 0.0, 0

    @property
    def controls(self) -> Collection[str]:
        """The settings that its actions name."""
        return controls_in(self._config)

    @property
    def handed_back(self) -> bool:
        """Whether it was last told to carry on as normal."""
        return self.operation is Operation.NORMAL

    def doubt(self) -> None:
        """Tell it again, whatever is wanted next."""
        self.operation = None

    @property
    def in_force(self) -> str | None:
        """What it was last told."""
        return self.operation and self.operation.value

    def resume(self, in_force: str | None) -> None:
        """It needn't be told again."""
        super().resume(in_force)
        self.operation = Operation(in_force) if in_force else None
        self._tried = self.operation or self._tried

    @property
    def _reachable(self) -> bool:
        """Home Assistant skips a setting that is unavailable, and calls the action a success."""
        return all(reachable(self._hass, each) for each in self.controls)

    @callback
    def async_start(self, *, yield_to_owner: bool = True) -> None:
        """Also watch for changes that are made in the battery's own app."""
        self._commanded_at = time.time()
        self._stops += [
            async_track_state_change_event(self._hass, self.controls, self._setting_changed),
            self._planner.async_stop,
        ]
        super().async_start(yield_to_owner=yield_to_owner)

    @callback
    def async_set_mode(self, mode: BatteryMode) -> None:
        """Off leaves what the owner set by hand. Any other mode replaces it."""
        if self.manual_since is not None:
            self.operation = Operation.NORMAL if mode is BatteryMode.OFF else None
        super().async_set_mode(mode)

    def _step(self, now: float) -> BatteryStatus:
        if self.manual_since is not None:
            # What the owner set is left alone later too, unless it is mixed with a command of ours.
            self.operation = Operation.NORMAL if self.handed_back else None
            return BatteryStatus.MANUAL
        situation = self._situation(now)
        operation, status = choose_operation(situation, self.settings)
        if self._hass.state is not CoreState.running:
            return BatteryStatus.STARTING
        leaking = self._leaking(situation.state_of_charge)
        if operation is self.operation and not leaking:
            return BatteryStatus.NOT_RESPONDING if self._leaks > 1 else status
        loading = status in _FOR_WANT_OF_NEWS and now - self._resumed_at < _WARM_UP
        if loading and self.mode is not BatteryMode.NORMAL and self.operation:
            return BatteryStatus.STARTING
        if not self._reachable:
            return BatteryStatus.UNREACHABLE
        interval = self.settings.command_interval
        if leaking:
            interval = _ECHO * 2**self._leaks if self._leaks else interval
        elif status in _PLANNED and self.operation is Operation.NORMAL:
            interval = max(interval, _PLAN_INTERVAL)
        if not self.commander.busy and self._pacing.allows(now, interval):
            self._leaks = min(self._leaks + 1, 4) if leaking else self._leaks
            self._send(operation, situation.state_of_charge)
        elif leaking and self._leaks:
            return BatteryStatus.NOT_RESPONDING
        if self._pacing.failing or self._leaks > 1:
            return BatteryStatus.NOT_RESPONDING
        # Until the battery has taken the command, it is doing what it did.
        return BatteryStatus.STARTING if self.status in _NOT_DOING else self.status

    async def _async_hand_back(self, patience: float) -> None:
        if self.operation is not Operation.NORMAL:
            self._send(Operation.NORMAL, self._state_of_charge(), tries=3)
            await self.commander.async_finish(patience)

    def _situation(self, now: float) -> Situation:
        grid, signals, charge = self._grid(now), self._signals(), self._state_of_charge()
        present = self.operation or self._tried
        if grid and grid[0] > import_limit(self.settings, signals):
            self._over_limit_at = now
        if self._car_charges():
            self._car_at = now
        planned = None
        if self.mode is BatteryMode.AUTO and charge is not None:
            planned = self._planner.best(now, charge, present)
        return Situation(
            mode=self.mode,
            present=present,
            state_of_charge=charge,
            planned=planned,
            price_missing=planned is None and self._planner.lacks_price,
            car_charging=now - self._car_at < _CAR_LINGERS,
            paused=self._paused(),
            signals=signals,
            grid=grid[0] if grid else None,
            over_limit=now - self._over_limit_at < _LIMIT_LINGERS,
        )

    def _car_charges(self) -> bool:
        if self.settings.discharge_into_car:
            return False
        car = self._config.get("car_charging")
        power, state = read_watts(self._hass, car), reachable(self._hass, car)
        told = power.value > _CAR_CHARGES_FROM if power else state and state.state == STATE_ON
        # Under passing clouds a car needs the grid again and again, so a hold lasts until it stops.
        cars, holding = self._sources.cars, self.status is BatteryStatus.HOLDING_FOR_CAR
        return bool(told) or cars.from_grid or (holding and cars.watts > 0)

    def _leaking(self, charge: float | None) -> bool:
        """Whether it discharges although it was told not to, as one whose command lapses does."""
        if self.operation is Operation.NORMAL:
            self._leaks = 0
        if charge is None or self.operation in (None, Operation.NORMAL):
            return False
        if charge > self._highest:
            self._leaks = 0
        self._highest = max(self._highest, charge)
        return charge <= self._highest - _LEAK

    def _send(self, operation: Operation, charge: float | None, tries: int = 1) -> None:
        actions = self._config[f"{operation}_action"]
        command = user_command(actions, state_of_charge=charge)

        async def send() -> None:
            # After a crash, the file must say that the battery may need handing back.
            if operation is not Operation.NORMAL:
                await self._save()
            for _ in range(tries):
                if worked := await self.commander.async_send(command) and self._reachable:
                    self.operation = operation
                    break
            self._pacing = self._pacing.after(time.time(), worked=worked)
            self._loop.async_wake()

        self.operation, self._tried, self._highest = None, operation, charge or 0.0
        self._commanded_at = time.time()
        self.commander.async_begin(send)

    def _was_asked(self, state: str) -> bool:
        """Whether the last action names a value, which some integrations show only much later."""
        words = re.findall(r"[\w. -]+", json.dumps(self._config.get(f"{self._tried}_action")))
        numbers = {as_number(each) for each in words} - {None}
        return state in words or f"switch.turn_{state}" in words or as_number(state) in numbers

    @callback
    def _setting_changed(self, event: Event[EventStateChangedData]) -> None:
        old, new = event.data["old_state"], event.data["new_state"]
        if old is None or new is None or old.state == new.state:
            return
        if {old.state, new.state} & {STATE_UNAVAILABLE, STATE_UNKNOWN}:
            return
        quiet = time.time() - self._commanded_at > _ECHO
        # Some batteries end a charge by themselves.
        if quiet and not self._was_asked(new.state) and self.operation is not Operation.CHARGE:
            self._by_hand()
