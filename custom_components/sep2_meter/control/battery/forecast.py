"""What the coming hours will cost and what the home will draw in them. No I/O."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from itertools import pairwise
from statistics import median

from ...tariff.prices import PriceSource, Side
from .plan import Stretch

HOUR = 3600
LOOK_BACK = 21 * 24 * HOUR
REPLAN_EVERY = 4 * HOUR
_HORIZON = 40 * HOUR
# A light, a usual and a heavy hour: how likely each is, and how the sun compares with its forecast.
_LIKELIHOODS = (0.2, 0.6, 0.2)
_SUN = (1.2, 1.0, 0.5)
_UNRECORDED = (300.0, 1000.0, 2500.0)

type Hours = Mapping[int, float]
"""Mean watts, by the Unix time at which an hour of UTC starts."""


@dataclass(frozen=True, slots=True)
class HomeEnergy:
    """What is known of a home's hours."""

    net: Hours = field(default_factory=dict)
    """What it would have drawn from the grid without the battery."""
    solar: Hours = field(default_factory=dict)
    solar_forecast: Hours = field(default_factory=dict)


def stretches(prices: PriceSource, home: HomeEnergy, now: float, zone: tzinfo) -> list[Stretch]:
    """From now until the horizon, or until the import price is unknown."""
    end = (now + _HORIZON) // HOUR * HOUR
    imports, exports = _priced(prices, "import", now, end), _priced(prices, "export", now, end)
    changes = (edge for *edges, _ in imports + exports for edge in edges if now < edge < end)
    edges = sorted({now, *changes, *range(int(end), int(now), -HOUR)})
    net = _usual(home.net, zone)
    sunlit = {at: watts + home.solar[at] for at, watts in home.net.items() if at in home.solar}
    # A forecast leaves out the night, so it holds for all the days that it names.
    forecast_days = {datetime.fromtimestamp(at, zone).date() for at in home.solar_forecast}
    used = _usual(sunlit, zone) if forecast_days else {}
    found = []
    for start, stop in pairwise(edges):
        if (import_price := _price_at(imports, start)) is None:
            break
        hour = int(start // HOUR * HOUR)
        local = datetime.fromtimestamp(hour, zone)
        loads = net.get(local.hour, _UNRECORDED)
        if local.date() in forecast_days and (local.hour in used or local.hour not in net):
            sun, uses = home.solar_forecast.get(hour, 0), used.get(local.hour, _UNRECORDED)
            loads = tuple(use - sun * share for use, share in zip(uses, _SUN, strict=True))
        outlook = tuple(zip(loads, _LIKELIHOODS, strict=True))
        found.append(Stretch(start, stop, import_price, _price_at(exports, start) or 0, outlook))
    return found


def _priced(
    prices: PriceSource, side: Side, start: float, end: float
) -> list[tuple[float, float, float | None]]:
    # A datetime rounds to the microsecond, which could leave `start` itself without a price.
    span = (datetime.fromtimestamp(each, UTC) for each in (int(start), end))
    return [(s.start.timestamp(), s.end.timestamp(), s.price) for s in prices.slots(side, *span)]


def _price_at(priced: list[tuple[float, float, float | None]], at: float) -> float | None:
    return next((price for start, end, price in priced if start <= at < end), None)


def _usual(hours: Hours, zone: tzinfo) -> dict[int, tuple[float, ...]]:
    """The lightest, the usual and the heaviest of each hour of the day."""
    by_hour = defaultdict(list)
    for at, watts in hours.items():
        by_hour[datetime.fromtimestamp(at, zone).hour].append(watts)
    return {hour: (min(each), median(each), max(each)) for hour, each in by_hour.items()}
