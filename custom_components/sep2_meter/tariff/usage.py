"""Turns the running sums of the energy statistics into intervals. Times are Unix seconds."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from itertools import pairwise
from math import fsum, isclose
from typing import Final, NamedTuple

from .costs import Usage

HOUR: Final = 3600
_QUARTER, _FIVE_MINUTES = 900, 300
# An hour from the meter's history differs from the live one by about a minute's energy.
_SAME_SHARE, _SAME_KWH = 0.05, 0.02
_ROUNDING_KWH = 1e-6

type Sums = Mapping[int, float]
"""A statistic's sum in kWh, by the time at which each row ends."""
type Quarters = Mapping[int, Sequence[float]]
"""The kWh of an hour's four quarters, by the time at which it starts."""


class Step(NamedTuple):
    """What one direction counted between two times."""

    start: int
    end: int
    kwh: float


def quarters_of(five_minutes: Sums) -> dict[int, list[float]]:
    """Those of each hour that was watched throughout: a gap's energy would look like a peak."""
    return {
        hour: [
            round(five_minutes[at + _QUARTER] - five_minutes[at], 6)
            for at in range(hour, hour + HOUR, _QUARTER)
        ]
        for hour in five_minutes
        if hour % HOUR == 0
        and all(at in five_minutes for at in range(hour, hour + HOUR + 1, _FIVE_MINUTES))
    }


def steps_of(hourly: Sums, five_minutes: Sums, quarters: Quarters) -> list[Step]:
    """Hours, in quarters where those are known, and then the minutes since the last hour.

    A gap in the rows is one long step. Where a sum falls, it began anew, and that step is unknown.
    """
    last = max(hourly, default=0)
    sums = {**hourly, **{at: each for at, each in five_minutes.items() if at > last}}
    return [
        part
        for (start, before), (end, after) in pairwise(sorted(sums.items()))
        if after - before > -_ROUNDING_KWH
        for part in _in_quarters(Step(start, end, max(0, after - before)), quarters.get(start))
    ]


def usage_of(imports: Sequence[Step], exports: Sequence[Step]) -> list[Usage]:
    """Both directions, over the import's intervals."""
    return [
        Usage(_time(each.start), _time(each.end), each.kwh, _during(exports, each.start, each.end))
        for each in imports
    ]


def _in_quarters(step: Step, quarters: Sequence[float] | None) -> Iterator[Step]:
    whole = fsum(quarters or ())
    if (
        quarters is None
        or step.end - step.start != HOUR
        or min(quarters) < 0
        or not isclose(whole, step.kwh, rel_tol=_SAME_SHARE, abs_tol=_SAME_KWH)
    ):
        yield step
        return
    for start, kwh in zip(range(step.start, step.end, _QUARTER), quarters, strict=True):
        yield Step(start, start + _QUARTER, step.kwh * (kwh / whole if whole else 1 / 4))


def _during(steps: Sequence[Step], start: int, end: int) -> float | None:
    kwh, covered = 0.0, 0
    index = bisect_right(steps, start, key=lambda step: step.end)
    while index < len(steps) and (step := steps[index]).start < end:
        seconds = min(end, step.end) - max(start, step.start)
        kwh += step.kwh * seconds / (step.end - step.start)
        covered, index = covered + seconds, index + 1
    return kwh if covered else None


def _time(seconds: int) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
