"""The controller of one charger: it gathers what a decision needs, and acts on the decision."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from homeassistant.const import STATE_ON
from homeassistant.core import CALLBACK_TYPE, CoreState, HomeAssistant, callback
from homeassistant.helpers.dispatcher import async_dispatcher_connect, async_dispatcher_send

from ...const import DOMAIN
from ..sources import Sources, UtilitySignals
from ..states import (
    SIGNAL_FIELDS,
    Reported,
    UsualStates,
    as_list,
    read_number,
    read_signals,
    read_watts,
    read_yes,
)
from .decide import Decision, Share, Timers
from .device import ChargerDevice, Knob, OutsideChange
from .model import SLOWEST_POLL, ChargeMode, ChargerSettings, ChargeStatus, Goal, Levels
from .planner import ChargePlanner
from .sharing import Claim
from .wish import Circumstances, Outlook, Override, Want, Wish, make_wish

_NO_CAR = (
    "off false no 0 a unplugged disconnected notconnected notpluggedin noevconnected "
    "carnotconnected evnotconnected novehicle nocar available ready locked reserved"
)
_USUAL = {
    "plugged_in": UsualStates(frozenset(_NO_CAR.split()), mean=False),
    "at_home": UsualStates(frozenset(("on", "true", "home")), mean=True),
    "full": UsualStates(
        frozenset(("on", "true", "full", "complete", "completed", "finished", "fullycharged")),
        mean=True,
    ),
}
_WATCHED = (*_USUAL, *SIGNAL_FIELDS, "price", "pause_entities", "charger_power", "state_of_charge")
# What a car does in its first minute at the plug is not its owner's doing.
_PLUG_IN_GRACE = 60
# Where nothing tells that the car has left, the owner's word lapses.
_OVERRIDE_LAPSES = 12 * 3600
_BATTERY_PATIENCE = 120
# A device that takes commands less often gains nothing from a reading every second.
_QUICK_INTERVAL = 10


class CarCharger:
    """What the entities of one charger show and set."""

    def __init__(
        self, hass: HomeAssistant, name: str, config: Mapping[str, Any], sources: Sources
    ) -> None:
        self._hass, self.config, self._sources = hass, config, sources
        self.settings = ChargerSettings.of(config)
        self.wake: Callable[[], None] = lambda: None
        """Asks for a round of decisions."""
        self.device = ChargerDevice(hass, name, config, self.settings, lambda: self.wake())
        self.planner = ChargePlanner(sources.prices, self.settings)
        self.goal = Goal(ChargeMode.SOLAR)
        self.status = ChargeStatus.WAITING_FOR_METER
        self.override: Override | None = None
        self.timers = Timers()
        self.plugged_in = True
        self.fastest = math.inf
        """The most that the car has been seen to take when it was offered more."""
        self.hurried = False
        """Whether it would gain from a reading every second."""
        self._here_since = -math.inf
        self._counted_at: float | None = None
        self._headroom = math.inf
        self._sun = 0.0
        self._battery_reports = (0.0, 0.0)
        self._decided = f"{DOMAIN}_charger_{id(self)}"

    @property
    def entity_ids(self) -> list[str]:
        """The entities whose changes call for a decision."""
        watched = (each for field in _WATCHED for each in as_list(self.config.get(field)))
        return [*watched, *self.device.entity_ids]

    @callback
    def async_listen(self, listener: Callable[[], None]) -> CALLBACK_TYPE:
        """Call a `@callback` after each decision."""
        return async_dispatcher_connect(self._hass, self._decided, listener)

    @callback
    def async_set_goal(self, **changes: Any) -> None:
        """Take a new mode, time or amount from the owner."""
        self.goal = replace(self.goal, **changes)
        if "mode" in changes:
            self.override, self.timers = None, Timers(starts=self.timers.starts)
        if {"mode", "ready_by"} & changes.keys():
            self.planner.forget_deadline()
        self.wake()

    def claim(self, now: float, grid: tuple[float, float] | None, *, warming_up: bool) -> Claim:
        """Look at everything. While `warming_up`, what is missing may simply not be loaded yet."""
        config, settings, device = self.config, self.settings, self.device
        at_home = self._says("at_home") if config.get("at_home") else True
        self._notice_plug(self._says("plugged_in"), at_home, now)
        full = bool(self._says("full"))
        connected = self.plugged_in and at_home is not False and not full
        self._notice_owner(device.look(now, grid, connected=connected), now, connected=connected)
        if device.started_at is not None:
            starts = (*self.timers.starts[-59:], device.started_at)
            self.timers, device.started_at = replace(self.timers, starts=starts), None

        signals = read_signals(self._hass, config)
        signals &= self._sources.signals() if settings.follow_utility else UtilitySignals()
        view, price = device.view(now), read_number(self._hass, config.get("price"))
        if (hand := self.override) and hand.level:
            hand = replace(hand, level=(watts := hand.level * device.draw.gain))
            if hand.running is None:
                view = replace(view, levels=Levels([watts]))
        paused = as_list(config.get("pause_entities"))
        wish = make_wish(
            self.goal.mode,
            Circumstances(
                at_home=at_home,
                plugged_in=self.plugged_in,
                full=full,
                paused=any(self._hass.states.is_state(each, STATE_ON) for each in paused),
                price_high=price is not None and price.value > settings.price_limit,
                signals=signals,
                override=hand,
                outlook=self._outlook(now, view.levels, connected=connected),
            ),
        )
        battery = read_watts(self._hass, config.get("battery_power"))
        missing = None
        if grid is None or (config.get("battery_power") and battery is None):
            missing = ChargeStatus.NO_READING
        lost = signals.lost_for_loads or (config.get("price") and price is None)
        if (lost and settings.signal_lost != "ignore") or (warming_up and self._still_loading()):
            missing = ChargeStatus.SIGNAL_LOST
        share = signals.load_share * max(view.levels, default=0) if signals.load_share < 1 else None
        return Claim(
            settings=settings,
            view=view,
            wish=wish,
            timers=self.timers,
            draw=device.draw.span(grid[1] if grid else now),
            likely=device.draw.span(grid[1] if grid else now, sure=False),
            ceiling=device.draw.ceiling * device.draw.gain,
            battery=self._battery(battery, grid, now) if battery else 0.0,
            import_limit=min(settings.import_limit or math.inf, signals.import_limit),
            cap=min(signals.load_limit, math.inf if share is None else share),
            missing=missing,
            warming_up=warming_up,
            connected=connected,
        )

    @callback
    def async_act(self, claim: Claim, share: Share, decision: Decision, now: float) -> None:
        """Carry a decision out, and tell the entities."""
        device, wish = self.device, claim.wish
        self._count(claim, share, now)
        self.timers, self.status = decision.timers, decision.status
        if self._may_command(wish, decision):
            device.async_carry_out(decision, now)
            self.status = device.trouble(decision) or decision.status
        if self.status is decision.status and decision.run and wish.want is not Want.HANDS_OFF:
            self.status = self._while_running(decision.status)
        follows = wish.want is not Want.FULL_POWER and (
            self.settings.command_interval <= _QUICK_INTERVAL and not device.current.fixed
        )
        active = decision.run and claim.steerable and not device.draw.idle
        self.hurried = active and (follows or share.limited)
        async_dispatcher_send(self._hass, self._decided)

    def _still_loading(self) -> bool:
        """Whether a pause entity or the prices may be yet to come."""
        no_prices = self._sources.has_prices() and self._sources.prices() is None
        cheap = self.goal.mode is ChargeMode.CHEAP
        return self._hass.state is not CoreState.running or (cheap and no_prices)

    def _may_command(self, wish: Wish, decision: Decision) -> bool:
        if wish.want is Want.HANDS_OFF or (
            decision.status is ChargeStatus.WAITING_FOR_METER and not decision.run
        ):
            return False
        # With no car at the plug, only a charger that plainly is on needs switching off.
        return self.plugged_in or (self.device.running and self.device.can_stop)

    def _while_running(self, status: ChargeStatus) -> ChargeStatus:
        """A status that says charging is only given once the car does."""
        draw = self.device.draw
        if status is not ChargeStatus.MANUAL and not status.startswith("charging"):
            return status
        if draw.idle:
            return ChargeStatus.NOT_DRAWING
        return status if draw.followed or status is ChargeStatus.MANUAL else ChargeStatus.STARTING

    def _says(self, field: str) -> bool | None:
        config = self.config
        states, attribute = config.get(f"{field}_states") or (), config.get(f"{field}_attribute")
        return read_yes(self._hass, config.get(field), _USUAL[field], states, attribute)

    def _notice_plug(self, plugged_in: bool | None, at_home: bool | None, now: float) -> None:
        """An entity that can't say leaves its last answer standing."""
        if plugged_in is not None:
            self.plugged_in = plugged_in
        session = self.planner.session
        if not self.plugged_in or at_home is False:
            self.override, self._here_since = None, math.inf
            self.planner.session = session and replace(session, over=True)
        elif at_home:
            self._here_since = min(self._here_since, now)
            if session is None or session.over:
                self.planner.begin(now)

    def _notice_owner(self, changes: list[OutsideChange], now: float, *, connected: bool) -> None:
        device, knows_plug = self.device, bool(self.config.get("plugged_in"))
        if not knows_plug and self.override and now - self.override.at > _OVERRIDE_LAPSES:
            self.override = None
        grace = _PLUG_IN_GRACE + (0 if device.switch.entity_id else 2 * device.draw.sensor.period)
        for change in changes if connected else ():
            flipped = change.knob is Knob.SWITCH or not device.switch.exists
            if not change.by_call and now - self._here_since < grace:
                continue
            # Without a plug sensor, this may as well be a car that came or left.
            doubtful = flipped and not change.by_call and not knows_plug
            if doubtful and (not device.running or self.settings.always_safe):
                self.override = None
                continue
            running: bool | None = device.running
            if not running and not flipped:
                running = self.override.running if self.override else None
            self.override = Override(now, running, device.level)

    def _outlook(self, now: float, levels: Levels, *, connected: bool) -> Outlook:
        if not connected or not levels:
            self.planner.drop_plan()
            return Outlook()
        draw = self.device.draw
        tested = draw.offered > min(self.fastest, draw.ceiling)
        if tested and draw.measured(now) and draw.ceiling * draw.gain >= levels[0]:
            self.fastest = draw.ceiling
        most = levels.at_most(min(self._headroom, levels[-1]))
        charge = read_number(self._hass, self.config.get("state_of_charge"))
        return self.planner.look_ahead(
            now,
            self.goal,
            charge.value if charge else None,
            min(most, draw.gain * min(self.fastest, math.inf if draw.idle else draw.ceiling)),
            running=self.device.running,
            idle=draw.idle,
            levels=levels,
            level=self.device.level * draw.gain,
            daily=not self.config.get("plugged_in") and not self.config.get("at_home"),
        )

    def _battery(
        self, power: Reported, grid: tuple[float, float] | None, now: float
    ) -> float | None:
        """What a home battery takes or gives that is not to count as surplus."""
        watts, at = power.value, power.at
        if at != self._battery_reports[1]:
            self._battery_reports = (self._battery_reports[1], at)
        discharge = watts if self.settings.battery_positive == "discharging" else -watts
        if discharge <= 0 and not self.settings.car_first:
            return 0.0
        draw, period = self.device.draw, at - self._battery_reports[0]
        changed = draw.past[-1][0] if draw.past else -math.inf
        patience = _BATTERY_PATIENCE + (period if period < SLOWEST_POLL else 0)
        behind = draw.pending or at <= changed > now - patience
        # A change that is newer than the reading is not in it yet.
        ahead = grid is not None and power.changed_at > grid[1]
        return None if behind or ahead else discharge

    def _count(self, claim: Claim, share: Share, now: float) -> None:
        """Add the time since the last decision to the session."""
        seconds = min(max(now - (self._counted_at or now), 0.0), 30.0)
        self._counted_at, watts = now, sum(claim.likely) / 2
        if share.sun or share.missing:
            self._sun = sum(share.sun) / 2 if share.sun else 0.0
        self.planner.count(now, seconds, watts, self._sun)
        # The plan counts on the room that the import limit has left over the last half-hour.
        room = share.room.low - self.settings.amp
        if room < math.inf and self._headroom < math.inf:
            self._headroom += (room - self._headroom) * seconds / 1800
        elif room < math.inf or not share.limited:
            self._headroom = room
