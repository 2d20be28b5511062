"""A tariff as its owner entered it. Times are wall-clock times, and prices are per kWh."""

from dataclasses import dataclass
from typing import Final

from .holidays import Holiday

DAY_SECONDS: Final = 86400
WEEKDAYS: Final = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
HOLIDAY: Final = "holiday"
DAYS: Final = (*WEEKDAYS, HOLIDAY)
"""The kinds of day. A holiday is not also a Monday."""
MONTHS: Final = tuple(range(1, 13))
DEMAND_MINUTES: Final = (15, 30, 60)


class TariffError(ValueError):
    """An impossible entry. `key` names its text, and `names` are that text's placeholders."""

    def __init__(self, key: str, **names: str) -> None:
        super().__init__(f"{key}: {', '.join(names.values())}" if names else key)
        self.key = key
        self.names = names


@dataclass(frozen=True, slots=True)
class Times:
    """When something applies. `start` and `end` are seconds after midnight; 0 to 0 is all day.

    Where it passes midnight, each hour counts under the day and the month that it falls in.
    """

    start: int = 0
    end: int = 0
    days: frozenset[str] = frozenset(DAYS)
    months: frozenset[int] = frozenset(MONTHS)

    @property
    def spans(self) -> tuple[tuple[int, int], ...]:
        """The parts of a day that it covers."""
        if self.start < (end := self.end or DAY_SECONDS):
            return ((self.start, end),)
        return (0, end), (self.start, DAY_SECONDS)

    def covers(self, day: str, second: int) -> bool:
        """Whether it applies at this time on this kind of day, in one of its months."""
        return day in self.days and any(start <= second < end for start, end in self.spans)

    def overlaps(self, other: Times) -> bool:
        """Whether both can apply at once."""
        return bool(self.days & other.days and self.months & other.months) and any(
            mine[0] < theirs[1] and theirs[0] < mine[1]
            for mine in self.spans
            for theirs in other.spans
        )


@dataclass(frozen=True, slots=True)
class TariffPeriod:
    """Times with a price of their own. Periods of one name are one line of the bill."""

    name: str
    times: Times
    price: float
    export_price: float | None = None


@dataclass(frozen=True, slots=True)
class UsageTier:
    """What is added to every price once this much has been imported in the billing period."""

    from_kwh: float
    extra_price: float
    months: frozenset[int] = frozenset(MONTHS)


@dataclass(frozen=True, slots=True)
class DemandCharge:
    """A price for each kW of the billing period's highest mean import over `minutes`."""

    price: float
    minutes: int = 15
    times: Times = Times()


@dataclass(frozen=True, slots=True)
class EnteredTariff:
    """One version of a tariff. `price` and `other_name` are those of all other times."""

    price: float
    other_name: str
    periods: tuple[TariffPeriod, ...] = ()
    export_price: float | None = None
    net_metering: bool = False
    """Export earns the import price wherever it has no price of its own."""
    holidays: tuple[Holiday, ...] = ()
    holiday_calendar: str | None = None
    tiers: tuple[UsageTier, ...] = ()
    demand_charges: tuple[DemandCharge, ...] = ()
    monthly_charge: float = 0
    percentage: float = 0
    billing_day: int | None = None
    """None follows the utility's server, or else is the 1st."""
    preset: str | None = None
    preset_prices: tuple[tuple[str, float], ...] = ()
    """What the owner confirmed, to offer it again. No price is worked out from it."""

    @property
    def days(self) -> tuple[str, ...]:
        """The kinds of day that occur."""
        return DAYS if self.holidays or self.holiday_calendar else WEEKDAYS

    @property
    def pays_export(self) -> bool:
        """Whether export has a price at any time."""
        prices = (self.export_price, *(each.export_price for each in self.periods))
        return self.net_metering or any(each is not None for each in prices)

    def with_percentage(self, amount: float) -> float:
        """Add riders and tax."""
        return round(amount * (1 + self.percentage / 100), 9)
