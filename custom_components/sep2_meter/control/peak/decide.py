"""Which loads a peak guard switches, and why. No I/O; times are Unix times."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any, NamedTuple, Self

# A load that didn't obey gets its next command after this long.
_RETRY = 300
_SLOWEST_SWITCH = 60


class GuardStatus(StrEnum):
    """What a guard is doing."""

    OFF = "off"
    OUTSIDE_HOURS = "outside_hours"
    WAITING_FOR_METER = "waiting_for_meter"
    NO_READING = "no_reading"
    WATCHING = "watching"
    SHEDDING = "shedding"
    HOLDING = "holding"
    OVER_LIMIT = "over_limit"
    MANUAL = "manual"
    NOT_RESPONDING = "not_responding"


@dataclass(frozen=True, slots=True)
class GuardSettings:
    """Watts and seconds. The first load goes off first, and comes back last."""

    loads: tuple[str, ...]
    limit: float
    safe_state: str
    max_age: float
    step_delay: float
    restore_margin: float
    restore_delay: float
    manual_time: float

    @classmethod
    def of(cls, form: Mapping[str, Any]) -> Self:
        """Read a form, or a blueprint's inputs."""
        return cls(
            loads=tuple(dict.fromkeys(form["loads"])),
            limit=form.get("limit", 5000),
            safe_state=form.get("safe_state", "restore"),
            max_age=form.get("max_age", 150),
            step_delay=form.get("step_delay", 40),
            restore_margin=form.get("restore_margin", 500),
            restore_delay=form.get("restore_delay", 300),
            manual_time=60 * form.get("manual_time", 60),
        )


class Switching(NamedTuple):
    """A command to one load."""

    load: str
    on: bool
    at: float
    reason: str = ""
    """Its text is `activity_guard_<reason>` in the translations."""


@dataclass(frozen=True, slots=True)
class GuardState:
    """What one decision leaves for the next."""

    switched_at: float = 0
    calm_since: float | None = None
    pending: Mapping[str, Switching] = field(default_factory=dict)
    """The commands that have not yet shown an effect."""
    seen_shed: Mapping[str, float] = field(default_factory=dict)
    """When each load was last held off. One that comes on soon after was switched by hand."""
    manual: Mapping[str, float] = field(default_factory=dict)
    """Until when each load that someone switched back on is left alone."""


@dataclass(frozen=True, slots=True)
class GuardFacts:
    """The world at one moment."""

    now: float
    demand: tuple[float, float] | None
    """The projection and the time of its reading, if that is recent enough."""
    is_on: Mapping[str, bool | None]
    """None for a load that is unavailable."""
    held: Collection[str]
    """The loads that this guard has shed, listed or not."""
    idle: GuardStatus | None = None
    """Why there is nothing to guard."""
    may_wait: bool = False
    """Whether a missing reading is only to be expected, as after a start."""


class GuardDecision(NamedTuple):
    """What to do now."""

    status: GuardStatus
    commands: list[Switching]
    state: GuardState


def decide(settings: GuardSettings, before: GuardState, facts: GuardFacts) -> GuardDecision:
    """Switch at most one load for the demand's sake, and any number for another reason."""
    state = _observed(settings, before, facts)
    status, commands = _choose(settings, state, facts)
    overdue = any(facts.now - each.at > _SLOWEST_SWITCH for each in state.pending.values())
    if overdue and status not in (GuardStatus.SHEDDING, GuardStatus.NO_READING):
        status = GuardStatus.NOT_RESPONDING
    if commands:
        pending = {**state.pending, **{each.load: each for each in commands}}
        state = replace(state, switched_at=facts.now, pending=pending)
    return GuardDecision(status, commands, state)


def _observed(settings: GuardSettings, state: GuardState, facts: GuardFacts) -> GuardState:
    """Take in what the loads and the demand have done since the last decision."""
    now, is_on = facts.now, facts.is_on
    seen_shed = {load: at for load, at in state.seen_shed.items() if now - at < _SLOWEST_SWITCH}
    ours = {load for load, each in state.pending.items() if each.on}
    by_hand = {load for load in seen_shed.keys() - ours if is_on.get(load)}
    manual = {**state.manual, **dict.fromkeys(by_hand, now + settings.manual_time)}
    calm_since = None
    if facts.demand and facts.demand[0] <= settings.limit - settings.restore_margin:
        calm_since = state.calm_since or facts.demand[1]
    return GuardState(
        # The clock may have been set back.
        switched_at=min(state.switched_at, now),
        calm_since=calm_since and min(calm_since, now),
        pending={
            load: each
            for load, each in state.pending.items()
            if is_on.get(load) is not each.on and 0 <= now - each.at < _RETRY and load in facts.held
        },
        seen_shed={load: at for load, at in seen_shed.items() if not is_on.get(load)}
        | {load: now for load in facts.held if not is_on.get(load)},
        manual={
            load: until
            for load, until in manual.items()
            if now < until and is_on.get(load) is not False
        },
    )


def _choose(
    settings: GuardSettings, state: GuardState, facts: GuardFacts
) -> tuple[GuardStatus, list[Switching]]:
    def switch(loads: list[str], reason: str, *, on: bool) -> list[Switching]:
        return [Switching(load, on, facts.now, reason) for load in loads]

    def free(load: str, *, on: bool) -> bool:
        return facts.is_on.get(load) is on and load not in state.pending

    sheddable = [
        each for each in settings.loads if free(each, on=True) and each not in state.manual
    ]
    restorable = [each for each in settings.loads if free(each, on=False) and each in facts.held]
    unlisted = [each for each in facts.held if free(each, on=False) and each not in settings.loads]
    released = switch(unlisted, "unlisted", on=True)
    rested = (facts.now if released else state.switched_at) + settings.step_delay

    if facts.idle is GuardStatus.OFF:
        return facts.idle, released + switch(restorable, "off", on=True)
    if facts.idle:
        loads = restorable[-1:] if facts.now > rested else []
        return facts.idle, released + switch(loads, "outside_hours", on=True)
    if facts.demand is None and facts.may_wait:
        return GuardStatus.WAITING_FOR_METER, released
    if facts.demand is None:
        loads = {"restore": restorable, "shed": sheddable}.get(settings.safe_state, [])
        safe = switch(loads, f"safe_{settings.safe_state}", on=settings.safe_state == "restore")
        return GuardStatus.NO_READING, released + safe

    watts, read_at = facts.demand
    if watts > settings.limit:
        loads = sheddable[:1] if read_at > rested else []
        shed = switch(loads, "over_limit", on=False)
        if sheddable or (facts.held and read_at <= rested):
            return GuardStatus.SHEDDING, released + shed
        return GuardStatus.MANUAL if state.manual else GuardStatus.OVER_LIMIT, released
    calm = state.calm_since is not None and read_at - state.calm_since >= settings.restore_delay
    loads = restorable[-1:] if calm and read_at > rested else []
    holding = any(not facts.is_on.get(each) for each in facts.held)
    status = GuardStatus.HOLDING if holding else GuardStatus.WATCHING
    return status, released + switch(loads, "room", on=True)
