"""The highest demand that a demand charge counts."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta

from .costs import Usage
from .model import DemandCharge
from .schedule import TariffSchedule, seconds_of_day


def peak_demand(
    schedule: TariffSchedule, charge: DemandCharge, usage: Sequence[Usage]
) -> float | None:
    """In kW, over windows that keep to the clock. None where it hangs on an unknown holiday."""
    window = timedelta(minutes=charge.minutes)
    kwh: defaultdict[datetime, float] = defaultdict(float)
    for interval in usage:
        late = seconds_of_day(interval.start.astimezone(schedule.zone)) % window.seconds
        start = interval.start.replace(microsecond=0) - timedelta(seconds=late)
        while start < interval.end:
            kwh[start] += interval.within(start, start + window).imported or 0
            start += window
    for start in sorted(kwh, key=kwh.__getitem__, reverse=True):
        local = start.astimezone(schedule.zone)
        kinds = schedule.kinds_of(local.date())
        counts = [charge.times.covers(kind, seconds_of_day(local)) for kind in kinds]
        if any(counts):
            return kwh[start] * 60 / charge.minutes if all(counts) else None
    return 0
