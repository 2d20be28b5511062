"""Decides whether one charger runs, and at what power."""

import math
from dataclasses import dataclass, replace

from .model import ChargerSettings, ChargeStatus, Levels, SafeState, Span
from .wish import Want, Wish

# In amperes. Between the two nothing changes, so a steady sun causes no commands.
_RISE_EARLY = 0.15
_CUT_LATE = 0.4
# The watt-seconds that must have gone astray before a rationed command is spent on them.
_WORTH_A_COMMAND = 40_000.0
_SWINGS = 2
_UNLIMITED = Span(math.inf, math.inf)


@dataclass(frozen=True, slots=True)
class ChargerView:
    """A charger as it is now."""

    levels: Levels
    running: bool
    level: float
    measured: bool = False
    """A sensor confirms what the car draws."""
    settled: bool = True
    """The meter shows all commands so far."""
    idle: bool = False
    brightening: float = 0.0
    """The surplus that is on its way."""
    stuck: bool = False
    """Its current can't be changed."""
    allowance: float | None = None
    """Where commands are rationed: 1 while plenty are left for today, down to 0 for none."""

    @property
    def in_range(self) -> bool:
        """Whether its level lies between the minimum and the maximum."""
        return self.levels[0] <= self.level <= self.levels[-1]


@dataclass(frozen=True, slots=True)
class Share:
    """The watts that are there for one charger, its own present draw included."""

    at: float = 0.0
    sun: Span | None = None
    """None while a home battery's sensor has yet to show the last change."""
    room: Span = _UNLIMITED
    """Under the import limit, once chargers that come later have made way."""
    free: float = math.inf
    """Under the import limit, without anyone making way."""
    over: bool = False
    """The home is above the limit now."""
    cap: float = math.inf
    """The utility's limit on this load."""
    limited: bool = False
    """There is a limit to watch."""
    missing: ChargeStatus | None = None
    """Names a reading or signal that is missing."""
    warming_up: bool = False
    """What is missing may simply not be loaded yet."""


@dataclass(frozen=True, slots=True)
class Swings:
    """How often in a row the offer has turned round quickly."""

    level: float = 0.0
    at: float = -math.inf
    rose: bool = True
    count: int = 0

    def after(self, level: float, now: float, settle: float) -> Swings:
        """Note the present offer."""
        if level == self.level:
            return self
        rose, quick = level > self.level, now - self.at < 4 * settle
        return Swings(level, now, rose, self.count + (rose != self.rose) if quick else 0)

    def damps(self, now: float, settle: float, *, rising: bool) -> bool:
        """Whether to wait, because a battery follows the meter too, or the car is slow."""
        wait = settle * (3 if rising and not self.rose else 1)
        return self.count >= _SWINGS and now - self.at < wait


@dataclass(frozen=True, slots=True)
class Timers:
    """What one decision leaves for the next."""

    at: float = 0.0
    enough_since: float | None = None
    short_since: float | None = None
    starts: tuple[float, ...] = ()
    stopped_for: ChargeStatus | None = None
    """The power for lack of which it last stopped. A start that needs the same has to wait."""
    swings: Swings = Swings()
    astray: float = 0.0
    """Watt-seconds by which the offer has missed the surplus."""


@dataclass(frozen=True, slots=True)
class Decision:
    """What the charger should be doing."""

    run: bool
    level: float
    status: ChargeStatus
    timers: Timers
    urgent: bool = False


def decide(
    settings: ChargerSettings, view: ChargerView, wish: Wish, share: Share, timers: Timers
) -> Decision:
    """Wishes come first, then the limits, then the surplus."""
    rested = Timers(share.at, starts=timers.starts)
    if wish.want is Want.HANDS_OFF:
        return Decision(view.running, view.level, wish.status, rested)
    if wish.want is Want.STOP:
        # A stop comes once, and may be the utility's, so it doesn't wait for its turn.
        return Decision(False, view.level, wish.status, rested, urgent=True)
    if not view.levels:
        return Decision(False, view.level, ChargeStatus.NO_USABLE_CURRENT, rested)
    lowest = max(view.level, view.levels[0]) if view.stuck and view.running else view.levels[0]
    if share.cap < lowest:
        return Decision(False, view.level, ChargeStatus.PAUSED_BY_UTILITY, rested, urgent=True)
    if view.running and share.room.high < lowest and (share.over or not view.idle):
        squeezed = replace(rested, stopped_for=ChargeStatus.WAITING_FOR_ROOM)
        return Decision(False, view.level, ChargeStatus.WAITING_FOR_ROOM, squeezed, urgent=True)
    if share.missing and _needs_readings(settings, wish, share):
        paused = replace(timers, enough_since=None, short_since=None)
        return _safe(settings, view, wish, share, paused, share.missing)
    if view.running:
        return _steer(settings, view, wish, share, timers, lowest)
    return _consider_start(settings, view, wish, share, timers)


def _needs_readings(settings: ChargerSettings, wish: Wish, share: Share) -> bool:
    if share.limited or (share.warming_up and wish.want is not Want.FULL_POWER):
        return True
    if wish.status is ChargeStatus.MANUAL:
        return False
    lost = share.missing is ChargeStatus.SIGNAL_LOST
    return lost or settings.always_safe or wish.want is Want.SURPLUS


def _safe(
    settings: ChargerSettings,
    view: ChargerView,
    wish: Wish,
    share: Share,
    timers: Timers,
    why: ChargeStatus,
) -> Decision:
    least = view.levels[0]
    state = settings.safe_state
    if share.warming_up:
        state, why = SafeState.HOLD, ChargeStatus.WAITING_FOR_METER
    if state == SafeState.HOLD:
        level = least if share.over else view.level
        if level > share.cap:
            level = view.levels.at_most(share.cap)
        return Decision(view.running, level, why, timers, urgent=True)
    # The plan has cheaper hours ahead, so the minimum would only cost money.
    wanted = state == SafeState.MINIMUM and wish.status is not ChargeStatus.WAITING_FOR_CHEAP
    run = wanted and (view.running or share.free - settings.amp >= least)
    return Decision(run, least, why, timers, urgent=view.running)


def _wanted(view: ChargerView, wish: Wish, sun: float) -> float:
    if wish.want is Want.FULL_POWER:
        return min(wish.most, view.levels[-1])
    return max(sun, view.levels[0]) if wish.want is Want.MINIMUM_AND_SURPLUS else sun


def _headroom(settings: ChargerSettings, share: Share) -> float:
    """The most to rise to. An ampere is kept clear, so that noise trips no limit."""
    return min(min(share.room.low, share.free) - settings.amp, share.cap)


def _consider_start(
    settings: ChargerSettings, view: ChargerView, wish: Wish, share: Share, timers: Timers
) -> Decision:
    least, headroom = view.levels[0], _headroom(settings, share)
    if share.sun is None and wish.want is Want.SURPLUS:
        return Decision(False, view.level, wish.status, timers)
    sun = share.sun.low if share.sun else 0.0
    wanted = _wanted(view, wish, sun)
    if wish.want is Want.FULL_POWER:
        wanted = max(wanted, least)
    if min(wanted, headroom) < least:
        status = wish.status if wanted < least else ChargeStatus.WAITING_FOR_ROOM
        return Decision(False, view.level, status, replace(timers, enough_since=None))
    since = share.at if timers.enough_since is None else timers.enough_since
    timers = replace(timers, at=share.at, enough_since=since, short_since=None, astray=0.0)
    on_sun = wish.want is Want.SURPLUS
    again = timers.stopped_for is ChargeStatus.WAITING_FOR_ROOM or (on_sun and timers.stopped_for)
    if again and sum(at > share.at - 3600 for at in timers.starts) >= settings.max_starts:
        return Decision(False, view.level, ChargeStatus.TOO_MANY_STARTS, timers)
    if on_sun and view.allowance == 0:
        return Decision(False, view.level, ChargeStatus.ALLOWANCE_SPENT, timers)
    if (on_sun or again) and share.at - since < settings.start_delay:
        status = wish.status if on_sun else ChargeStatus.WAITING_FOR_ROOM
        return Decision(False, view.level, status, timers)
    level = view.levels.at_most(min(wanted + _RISE_EARLY * settings.amp, headroom))
    return Decision(True, level, ChargeStatus.STARTING, timers, urgent=not (on_sun or again))


def _steer(
    settings: ChargerSettings,
    view: ChargerView,
    wish: Wish,
    share: Share,
    timers: Timers,
    lowest: float,
) -> Decision:
    elapsed = min(max(share.at - timers.at, 0.0), 10.0)
    short = _short_since(wish, share, timers, lowest)
    swings = timers.swings.after(view.level, share.at, settings.settle)
    timers = Timers(share.at, None, short, timers.starts, None, swings, timers.astray)
    if wish.want is Want.SURPLUS and short is not None and share.at - short >= settings.stop_delay:
        timers = replace(timers, stopped_for=ChargeStatus.WAITING_FOR_SURPLUS)
        return Decision(False, view.level, wish.status, timers)

    no_room = view.level > share.room.high and (share.over or not view.idle)
    if no_room or view.level > share.cap:
        # Unmeasured, the car may take less than it is offered, and miss a small cut.
        blind = no_room and share.over and not view.measured
        level = view.levels.at_most(0 if blind else min(share.room.low - settings.amp, share.cap))
        return Decision(True, level, ChargeStatus.CHARGING_LIMITED, timers, urgent=True)

    level, held = _follow(settings, view, wish, share)
    astray = timers.astray + abs(level - view.level) * elapsed if level != view.level else 0.0
    timers = replace(timers, astray=astray)
    if _can_wait(settings, view, wish, share, timers, rising=level > view.level):
        level = view.level
    return Decision(True, level, _status(wish, held, short is not None), timers)


def _follow(
    settings: ChargerSettings, view: ChargerView, wish: Wish, share: Share
) -> tuple[float, bool]:
    """The level that the wish asks for, and whether a limit keeps it lower."""
    levels, level, amp = view.levels, view.level, settings.amp
    sun = share.sun or (Span(0, 0) if share.missing else Span(level, level))
    low, high = (_wanted(view, wish, each + view.brightening) for each in sun)
    headroom = _headroom(settings, share)
    rise = levels.at_most(min(low + _RISE_EARLY * amp, headroom))
    too_high = high < level - _CUT_LATE * amp
    if wish.status is not ChargeStatus.MANUAL and (too_high or not view.in_range):
        level = levels.at_most(min(high + _RISE_EARLY * amp, max(level, levels[0])))
    elif rise >= level + amp / 2 and level < wish.most and not share.over:
        # Close to a limit, one change has to show before the next.
        level = rise if view.settled or headroom >= low + 4 * amp else level
    return level, levels.at_most(low) > max(headroom, level)


def _can_wait(
    settings: ChargerSettings,
    view: ChargerView,
    wish: Wish,
    share: Share,
    timers: Timers,
    *,
    rising: bool,
) -> bool:
    """Whether a change would only feed a swing, or isn't yet worth a rationed command."""
    if not view.in_range:
        return False
    if wish.want is Want.FULL_POWER:
        if view.allowance is None or not (rising and share.limited):
            return False
        # A car that has to be ready gets its power back in the end, whatever is left.
        return timers.astray * max(view.allowance, 0.02) < _WORTH_A_COMMAND
    frugal = view.allowance is not None and timers.astray * view.allowance < _WORTH_A_COMMAND
    return frugal or timers.swings.damps(share.at, settings.settle, rising=rising)


def _short_since(wish: Wish, share: Share, timers: Timers, lowest: float) -> float | None:
    """Since when the surplus has not covered the minimum."""
    if wish.want is Want.FULL_POWER:
        return None
    if share.sun is None:
        return share.at if share.missing else timers.short_since
    if timers.short_since is None:
        return share.at if share.sun.high < lowest else None
    return timers.short_since if share.sun.low < lowest else None


def _status(wish: Wish, held: bool, short: bool) -> ChargeStatus:
    if held and wish.status is not ChargeStatus.CHARGING_LATE:
        return ChargeStatus.CHARGING_LIMITED
    if wish.want is Want.FULL_POWER:
        return wish.status
    return ChargeStatus.CHARGING_MINIMUM if short else ChargeStatus.CHARGING_SOLAR
