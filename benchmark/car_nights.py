"""A year of nights on the cheap plan, against the optimum in hindsight.

A year is too long to run Home Assistant through, so this drives the controller's planner alone,
every 10 s. The car follows one round late, and one command in ten fails.
"""

import math
import random
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import highspy
from homeassistant.util import dt as dt_util

from custom_components.sep2_meter.control.car.model import ChargeMode, ChargerSettings, Goal
from custom_components.sep2_meter.control.car.planner import ChargePlanner
from custom_components.sep2_meter.tariff.presets import load_presets
from custom_components.sep2_meter.tariff.prices import ListedPrices, PriceSlot, PriceSource
from custom_components.sep2_meter.tariff.schedule import TariffSchedule
from custom_components.sep2_meter.tariff.stored import read_tariff
from custom_components.sep2_meter.tariff.versions import TariffVersions

ZONE = ZoneInfo("America/Denver")
_FIRST = datetime(2027, 1, 1, tzinfo=ZONE)
_POWER = 7680
_ROUND = 10


@dataclass
class Year:
    """The sums over all nights."""

    cost: float = 0.0
    optimum: float = 0.0
    late: int = 0
    """Nights on which the car was short although it could have been ready."""


def colorado() -> PriceSource:
    """Xcel's time-of-use tariff."""
    preset = load_presets()["xcel_co_tou"]
    return TariffSchedule(
        TariffVersions(read_tariff(preset.with_prices(preset.known_prices))), ZONE
    )


def hourly(seed: int) -> PriceSource:
    """A price that differs every hour, with an evening peak."""
    rng, first, hour = random.Random(seed), _FIRST.astimezone(UTC), timedelta(hours=1)
    slots = []
    for number in range(367 * 24):
        price = 0.14 + 0.06 * math.cos((number % 24 - 18) / 12 * math.pi) + rng.gauss(0, 0.025)
        slots.append(PriceSlot(first + number * hour, first + (number + 1) * hour, price))
    return ListedPrices({"import": slots})


def run_year(prices: PriceSource, seed: int, nights: int = 365) -> Year:
    """The car comes between 16:00 and 23:00, and wants 5 to 60 kWh by 7:00."""
    rng, year, zone = random.Random(seed), Year(), dt_util.get_default_time_zone()
    dt_util.set_default_time_zone(ZONE)
    try:
        for night in range(nights):
            day = _FIRST + timedelta(days=night)
            start = (day + timedelta(hours=rng.uniform(16, 23))).astimezone(UTC)
            end = datetime.combine(day + timedelta(days=1), time(7), ZONE).astimezone(UTC)
            slots, wanted = list(prices.slots("import", start, end)), rng.uniform(5, 60)
            cost, got = _night(slots, start.timestamp(), end.timestamp(), wanted, rng)
            if (best := _optimum(slots, start, end, wanted)) is not None:
                year.cost, year.optimum = year.cost + cost, year.optimum + best
                year.late += got < wanted
    finally:
        dt_util.set_default_time_zone(zone)
    return year


def _night(
    slots: list[PriceSlot], start: float, end: float, wanted: float, rng: random.Random
) -> tuple[float, float]:
    source = ListedPrices({"import": slots})
    planner, goal = (
        ChargePlanner(lambda: source, ChargerSettings()),
        Goal(ChargeMode.CHEAP, energy=wanted),
    )
    planner.begin(start)
    prices = [(each.end.timestamp(), each.price or 0.0) for each in slots]
    now, told, draws, cost, got = start, False, False, 0.0, 0.0
    while now < end:
        outlook = planner.look_ahead(now, goal, None, _POWER, running=told, idle=False, daily=False)
        seconds = min(_ROUND, end - now)
        if draws:
            planner.count(now, seconds, _POWER, 0)
            got += (energy := _POWER * seconds / 3.6e6)
            cost += energy * next(price for until, price in prices if now + seconds / 2 < until)
        elif outlook.done:
            break
        if rng.random() >= 0.1:
            told = outlook.charge_now or outlook.late
        now, draws = now + seconds, told
    return cost, got


def _optimum(slots: list[PriceSlot], start: datetime, end: datetime, wanted: float) -> float | None:
    solver = highspy.Highs()  # type: ignore[no-untyped-call]
    solver.silent()
    hours = [(min(each.end, end) - max(each.start, start)) / timedelta(hours=1) for each in slots]
    energies = [solver.addVariable(0, _POWER / 1000 * each) for each in hours]
    solver.addConstr(solver.qsum(energies) == wanted)
    solver.minimize(
        solver.qsum(kwh * each.price for kwh, each in zip(energies, slots, strict=True))
    )
    solved = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return float(solver.getObjectiveValue()) if solved else None
