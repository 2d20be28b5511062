"""The prices of one kind of day in one month, by the wall clock."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

from .model import DAY_SECONDS, EnteredTariff, TariffPeriod, Times


@dataclass(frozen=True, slots=True)
class Rate:
    """What holds in a part of the day. Its prices are as entered, before tiers and percentage."""

    name: str
    price: float
    export_price: float | None


type DayPlan = tuple[tuple[int, int, Rate], ...]
"""Each part's start and end in seconds after midnight. Together they cover the day."""


@lru_cache(maxsize=256)
def day_plan(tariff: EnteredTariff, month: int, day: str) -> DayPlan:
    """Neighbours with the same rate are one part."""
    periods = [each for each in tariff.periods if month in each.times.months]
    edges = {0, DAY_SECONDS, *(edge for p in periods for span in p.times.spans for edge in span)}
    other = TariffPeriod(tariff.other_name, Times(), tariff.price)
    parts: list[tuple[int, int, Rate]] = []
    for start, end in pairwise(sorted(edges)):
        period = next((each for each in periods if each.times.covers(day, start)), other)
        export = tariff.export_price if period.export_price is None else period.export_price
        rate = Rate(period.name, period.price, export)
        if parts and parts[-1][2] == rate:
            start = parts.pop()[0]
        parts.append((start, end, rate))
    return tuple(parts)


@lru_cache(maxsize=64)
def month_prices(tariff: EnteredTariff, month: int) -> tuple[float, ...]:
    """The import prices that occur in a month, cheapest first."""
    plans = (day_plan(tariff, month, day) for day in tariff.days)
    return tuple(sorted({rate.price for plan in plans for _, _, rate in plan}))


def period_names(tariff: EnteredTariff) -> tuple[str, ...]:
    """The lines of a bill: every name that occurs in some month."""
    plans = (day_plan(tariff, month, day) for month in range(1, 13) for day in tariff.days)
    return tuple(dict.fromkeys(rate.name for plan in plans for _, _, rate in plan))
