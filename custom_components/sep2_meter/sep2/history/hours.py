"""Adds intervals up to hours."""

from collections.abc import Iterable
from typing import NamedTuple

HOUR = 3600
# Less than this is within a poll, and partly the error of measuring the clock.
_CLOCK_TOLERANCE = 30
_QUARTER = 900


class Interval(NamedTuple):
    """Energy in Wh over some seconds from a Unix time."""

    start: int
    length: int
    energy: float


class Hour(NamedTuple):
    """What the meter holds of one hour."""

    energy: float
    """In Wh, of the intervals that are there."""
    missing: int = 0
    """The seconds that no interval covers."""
    peak: float = 0.0
    """The mean power of its heaviest interval, in W."""


NOTHING = Hour(0.0, HOUR)


def clock_shift(offset: float | None) -> int:
    """The seconds to take off the meter's times, given its clock minus ours."""
    offset = offset or 0
    quarters = round(offset / _QUARTER) * _QUARTER
    return quarters if abs(offset - quarters) <= _CLOCK_TOLERANCE else round(offset)


def by_hour(intervals: Iterable[Interval]) -> dict[int, Hour]:
    """Share each interval among the hours that it touches. Conflicting ones count as missing."""
    ordered = sorted(set(intervals))
    conflicting = set()
    furthest = None
    for each in ordered:
        if furthest and each.start < furthest.start + furthest.length:
            conflicting |= {furthest, each}
        if not furthest or each.start + each.length > furthest.start + furthest.length:
            furthest = each
    hours: dict[int, Hour] = {}
    for start, length, energy in (each for each in ordered if each not in conflicting):
        for number in hours_of(start, start + length):
            seconds = min(start + length, (number + 1) * HOUR) - max(start, number * HOUR)
            so_far = hours.get(number, NOTHING)
            hours[number] = Hour(
                so_far.energy + energy * seconds / length,
                so_far.missing - seconds,
                max(so_far.peak, energy * HOUR / length),
            )
    return hours


def by_quarter(intervals: Iterable[Interval], hours: Iterable[int]) -> dict[int, list[float]]:
    """The energy in each quarter of some hours that lack nothing."""
    quarters = {number: [0.0] * 4 for number in hours}
    for start, length, energy in set(intervals):
        for n in range(start // _QUARTER, -(-(start + length) // _QUARTER)):
            if n // 4 in quarters:
                seconds = min(start + length, (n + 1) * _QUARTER) - max(start, n * _QUARTER)
                quarters[n // 4][n % 4] += energy * seconds / length
    return quarters


def hours_of(start: int, end: int) -> range:
    """The hours that a period touches."""
    return range(start // HOUR, -(-end // HOUR))
