"""Holidays, by rule or from a calendar."""

from calendar import SATURDAY, SUNDAY, monthrange
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache

from dateutil.easter import easter  # type: ignore[import-untyped]

LAST_WEEK = -1
_DAYS_MOVED: dict[int, int] = {SATURDAY: -1, SUNDAY: 1}


@dataclass(frozen=True, slots=True)
class FixedDate:
    """The same date in every year."""

    month: int
    day: int

    def in_year(self, year: int) -> date | None:
        """None for 29 February in a common year."""
        exists = self.day <= monthrange(year, self.month)[1]
        return date(year, self.month, self.day) if exists else None


@dataclass(frozen=True, slots=True)
class NthWeekday:
    """Such as the fourth Thursday of November. Monday is 0, and `week` is 1 to 4 or the last."""

    month: int
    weekday: int
    week: int

    def in_year(self, year: int) -> date:
        """Its date."""
        first, length = monthrange(year, self.month)
        days = range(1 + (self.weekday - first) % 7, length + 1, 7)
        return date(year, self.month, days[-1 if self.week == LAST_WEEK else self.week - 1])


@dataclass(frozen=True, slots=True)
class AfterEaster:
    """A number of days after Western Easter Sunday. Good Friday is -2."""

    days: int

    def in_year(self, year: int) -> date:
        """Its date."""
        sunday: date = easter(year)
        return sunday + timedelta(self.days)


@dataclass(frozen=True, slots=True)
class Holiday:
    """If `observed`, it moves from a Saturday to the Friday, and from a Sunday to the Monday."""

    name: str
    rule: FixedDate | NthWeekday | AfterEaster
    observed: bool = False


@dataclass(frozen=True, slots=True)
class CalendarHolidays:
    """What a calendar said about the days from `first` to `last`. Other days are unknown."""

    first: date
    last: date
    dates: frozenset[date]

    def is_holiday(self, day: date) -> bool | None:
        """None for a day that the calendar wasn't asked about."""
        return day in self.dates if self.first <= day <= self.last else None


@lru_cache(maxsize=16)
def holiday_dates(holidays: tuple[Holiday, ...], year: int) -> frozenset[date]:
    """The days of a year that count as holidays."""
    # New Year's Day on a Saturday is observed in the year before.
    dates = (_date(each, near) for each in holidays for near in (year - 1, year, year + 1))
    return frozenset(day for day in dates if day and day.year == year)


def _date(holiday: Holiday, year: int) -> date | None:
    day = holiday.rule.in_year(year)
    if day and holiday.observed:
        return day + timedelta(_DAYS_MOVED.get(day.weekday(), 0))
    return day
