"""The days on which a utility's server has said that billing periods begin."""

from bisect import bisect_right
from calendar import monthrange
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, timedelta
from typing import Any

CONF_BILLING_DATES = "billing_dates"
"""In an entry's data."""

# Two dates that are closer than this stand for the same bill.
_APART = timedelta(15)
# Costs are worked out again for a year back.
_KEPT = 36


def read_billing_dates(data: Mapping[str, Any]) -> tuple[date, ...]:
    """Those of an entry's data, in order."""
    return tuple(map(date.fromisoformat, data.get(CONF_BILLING_DATES, ())))


def merged(known: Sequence[date], listed: Iterable[date]) -> tuple[date, ...]:
    """What the server lists now, after the earlier dates that it no longer lists."""
    dates: list[date] = []
    for day in sorted(listed):
        if not dates or day - dates[-1] >= _APART:
            dates.append(day)
    earlier = (each for each in known if not dates or dates[0] - each >= _APART)
    return (*earlier, *dates)[-_KEPT:]


def is_billing_day(day: date, entered: int | None, dates: Sequence[date]) -> bool:
    """What the owner entered wins. Between and beyond the server's dates, their day repeats."""
    if entered is not None or not dates:
        return _falls_on(day, entered or 1)
    index = bisect_right(dates, day)
    nearest = dates[max(index - 1, 0) : index + 1]
    clear = all(abs(day - each) >= _APART for each in nearest)
    return day in nearest or (clear and _falls_on(day, nearest[0].day))


def _falls_on(day: date, of_month: int) -> bool:
    return day.day == min(of_month, monthrange(day.year, day.month)[1])
