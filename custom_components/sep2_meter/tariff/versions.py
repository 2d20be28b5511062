"""A tariff through time: its dated versions, and its billing periods."""

from dataclasses import dataclass
from datetime import date, timedelta

from .billing_dates import is_billing_day
from .model import EnteredTariff

_DAY = timedelta(1)


@dataclass(frozen=True, slots=True)
class TariffVersions:
    """The first version covers all the past. Each change holds from the midnight of its date."""

    first: EnteredTariff
    changes: tuple[tuple[date, EnteredTariff], ...] = ()
    billing_dates: tuple[date, ...] = ()
    """The server's, for the versions that have no billing day."""

    def on(self, day: date) -> EnteredTariff:
        """The version in force."""
        return next((each for since, each in reversed(self.changes) if since <= day), self.first)

    def changed(self, since: date, tariff: EnteredTariff, today: date) -> TariffVersions:
        """A backdated change holds up to today. Changes that are planned for later stay."""
        kept = [each for each in self.changes if not since <= each[0] <= max(since, today)]
        changes, before = [], self.first
        for day, each in sorted([*kept, (since, tariff)], key=lambda change: change[0]):
            if each != before:
                changes.append((day, each))
            before = each
        return TariffVersions(self.first, tuple(changes))

    @property
    def all(self) -> tuple[EnteredTariff, ...]:
        """Every version, the oldest first."""
        return self.first, *(each for _, each in self.changes)

    @property
    def calendars(self) -> frozenset[str]:
        """The calendars that any version takes holidays from."""
        return frozenset(each.holiday_calendar for each in self.all if each.holiday_calendar)

    def billing_period(self, day: date) -> tuple[date, date]:
        """The first day of the billing period that a day is in, and that of the next."""
        first, following = day, day + _DAY
        while not self._is_billing_day(first):
            first -= _DAY
        while not self._is_billing_day(following):
            following += _DAY
        return first, following

    def _is_billing_day(self, day: date) -> bool:
        return is_billing_day(day, self.on(day).billing_day, self.billing_dates)
