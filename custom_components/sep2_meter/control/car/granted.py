"""Fits a car's cheap plan into the windows that the utility has granted."""

from collections.abc import Iterable, Iterator, Sequence
from math import inf

from ..reservations import Need, Window
from .model import Levels
from .plan import ChargePlan, PricedTime, make_plan

# Less than this is not worth a request.
_LEAST_KWH, _LEAST_SECONDS = 0.25, 300
# Power is asked for in whole watts, and what a car takes moves with the voltage.
_ROUNDING, _VOLTAGE = 0.5, 1.1


def need_of(
    plan: ChargePlan, energy: float, deadline: float, prices: Sequence[PricedTime]
) -> Need | None:
    """Ask from the plan's start to the end of the last time that is no dearer than the plan."""
    if not plan.stretches:
        return None
    start, dearest = plan.stretches[0].start, plan.dearest
    end = deadline
    for slot in reversed(prices):
        if dearest is None or slot.price is None or slot.price <= dearest or slot.end < end:
            break
        end = slot.start
    end = min(max(end, plan.stretches[-1].end), deadline)
    return Need(start, end, energy, plan.power, deadline)


def is_worth_asking(need: Need, now: float) -> bool:
    """Whether enough energy and time are left."""
    return need.energy >= _LEAST_KWH and need.end - max(need.start, now) >= _LEAST_SECONDS


def usable(windows: Iterable[Window], levels: Levels, power: float) -> Iterator[Window]:
    """Each window at a level that the charger has, for as long as its energy lasts."""
    for each in windows:
        if levels and each.power * _VOLTAGE >= min(levels[0], power):
            level = levels.at_most(each.power + _ROUNDING)
            end = min(each.end, each.start + each.energy * 3.6e6 / min(level, power))
            yield each._replace(end=end, power=level)


def limit_at(windows: Iterable[Window], now: float) -> float:
    """The watts that a window allows at a moment."""
    return next((each.power for each in windows if each.start <= now < each.end), inf)


def plan_within(
    windows: Sequence[Window], now: float, need: Need, prices: Sequence[PricedTime], reserve: float
) -> ChargePlan | None:
    """Fill the windows, and plan what they lack around them. None if that would be too late."""
    stretches: list[PricedTime] = []
    left = need.energy
    for each in windows:
        start, end = max(each.start, now), min(each.end, need.deadline)
        power = min(each.power, need.power)
        if (energy := min(left, (end - start) * power / 3.6e6)) > 0:
            stretches += make_plan(start, end, energy, power, prices, reserve=reserve).stretches
            left -= energy
    if not stretches:
        return None
    gaps = list(_around(windows, now, need.deadline - reserve))
    if left * 3.6e6 / need.power > sum(end - start for start, end in gaps):
        return None
    own = make_plan(now, need.deadline, left, need.power, prices, reserve=reserve, within=gaps)
    stretches += own.stretches
    return ChargePlan(tuple(sorted(stretches, key=lambda each: each.start)), need.power)


def _around(windows: Iterable[Window], start: float, end: float) -> Iterator[tuple[float, float]]:
    for each in windows:
        if start < min(each.start, end):
            yield start, min(each.start, end)
        start = max(start, each.end)
    if start < end:
        yield start, end
