"""A year of a battery that takes modes, against the optimum in hindsight.

A year is too long to run Home Assistant through, so this drives the controller's forecast, plan and
choice alone, every quarter of an hour. The optimum knows the whole year and may set any power, but
like the battery it never discharges into the grid.
"""

import math
import random
from collections import defaultdict
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import highspy

from custom_components.sep2_meter.control.battery import forecast
from custom_components.sep2_meter.control.battery.model import (
    BatteryMode,
    BatterySettings,
    Operation,
)
from custom_components.sep2_meter.control.battery.operate import Situation, choose_operation
from custom_components.sep2_meter.control.battery.plan import BatteryPlan
from custom_components.sep2_meter.tariff.prices import PriceSource, Side

from .car_nights import ZONE

_FIRST = int(datetime(2027, 1, 1, tzinfo=ZONE).timestamp())
_STEP, _HOUR, _DAY = 900, 3600, 86400
_HOURS = _STEP / _HOUR
_BATTERY = BatterySettings()
_USABLE = _BATTERY.capacity * (100 - _BATTERY.min_soc) / 100
_ONE_WAY = math.sqrt(_BATTERY.efficiency / 100)
_MOST = _BATTERY.max_charge_power / 1000 * _HOURS


@dataclass(frozen=True)
class Quarter:
    """The home's kWh without a battery, and the prices."""

    start: int
    net: float
    import_price: float
    export_price: float

    def bill(self, into_battery: float) -> float:
        """What it costs."""
        grid = self.net + into_battery
        return grid * (self.import_price if grid > 0 else self.export_price)


@dataclass(frozen=True)
class BatteryYear:
    """Savings are against the same battery left alone."""

    saving: float
    best_saving: float
    worst_month: float
    commands_a_day: float


def run_year(prices: PriceSource, seed: int, solar_peak: float, days: int = 365) -> BatteryYear:
    """The home has no record on its first day, and no solar forecast."""
    quarters = _home(prices, seed, solar_peak, days)
    alone, _ = _run(quarters, None)
    planned, commands = _run(quarters, prices)
    return BatteryYear(
        saving=sum(alone.values()) - sum(planned.values()),
        best_saving=sum(alone.values()) - _optimum(quarters),
        worst_month=min(alone[month] - planned[month] for month in alone),
        commands_a_day=commands / days,
    )


def _home(prices: PriceSource, seed: int, solar_peak: float, days: int) -> list[Quarter]:
    """An evening peak, air conditioning in summer, appliances at random, and days of cloud."""
    rng, quarters = random.Random(seed), []
    for day in range(days):
        summer = -math.cos((day + 10) / 365 * math.tau)
        busy, heat, clear = rng.uniform(0.7, 1.4), rng.uniform(0.3, 1), rng.betavariate(3, 1.2)
        midnight = _FIRST + day * _DAY
        imports, exports = _prices(prices, "import", midnight), _prices(prices, "export", midnight)
        for number in range(_DAY // _STEP):
            hour = number * _HOURS
            watts = 350 + busy * (500 * _hump(hour, 7, 1.2) + 1100 * _hump(hour, 19, 2.2))
            watts += 2500 * heat * max(summer, 0) * _hump(hour, 16, 3)
            watts += rng.uniform(1000, 4000) if 6 < hour < 22 and rng.random() < 0.08 else 0
            height = math.cos(min(abs(hour - 12) / (6 + 1.4 * summer), 1) * math.pi / 2)
            watts -= solar_peak * (0.8 + 0.15 * summer) * height * clear * rng.uniform(0.8, 1)
            start = midnight + number * _STEP
            quarters.append(Quarter(start, watts / 1000 * _HOURS, imports[number], exports[number]))
    return quarters


def _hump(hour: float, middle: float, width: float) -> float:
    return math.exp(-(((hour - middle) / width) ** 2) / 2)


def _prices(prices: PriceSource, side: Side, midnight: int) -> list[float]:
    first = datetime.fromtimestamp(midnight, UTC)
    slots = list(prices.slots(side, first, first + timedelta(days=1)))
    times = (first + timedelta(seconds=each) for each in range(0, _DAY, _STEP))
    return [next((s.price or 0 for s in slots if s.start <= at < s.end), 0.0) for at in times]


def _run(quarters: list[Quarter], prices: PriceSource | None) -> tuple[dict[int, float], int]:
    """Each month's bill, and the number of commands. Without prices it is left alone."""
    bills: dict[int, float] = defaultdict(float)
    recorded: dict[int, float] = defaultdict(float)
    stored, operation, commands = 0.0, Operation.NORMAL, 0
    for each in quarters:
        now, charge = each.start, _BATTERY.min_soc + stored / _BATTERY.capacity * 100
        if prices:
            if (now - _FIRST) % forecast.REPLAN_EVERY == 0:
                past = range(max(now - forecast.LOOK_BACK, _FIRST), now, _HOUR)
                home = forecast.HomeEnergy({at: recorded[at] for at in past})
                ahead = forecast.stretches(prices, home, now, ZONE)
                plan = BatteryPlan(ahead, _BATTERY, can_charge=True)
            situation = Situation(
                mode=BatteryMode.AUTO,
                present=operation,
                state_of_charge=charge,
                planned=plan.best(now, charge, operation),
            )
            before, (operation, _) = operation, choose_operation(situation, _BATTERY)
            commands += operation is not before
        wanted = _MOST if operation is Operation.CHARGE else min(-each.net, _MOST)
        least = -min(_MOST, stored * _ONE_WAY) if operation is Operation.NORMAL else 0
        taken = min(max(wanted, least), (_USABLE - stored) / _ONE_WAY)
        stored += taken * _ONE_WAY if taken > 0 else taken / _ONE_WAY
        bills[datetime.fromtimestamp(now, ZONE).month] += each.bill(taken)
        recorded[now // _HOUR * _HOUR] += each.net * 1000
    return bills, commands


def _optimum(quarters: list[Quarter]) -> float:
    """Four variables a quarter: charged from surplus and from the grid, discharged, and stored."""
    solver = highspy.Highs()  # type: ignore[no-untyped-call]
    solver.silent()
    costs, tops = [], []
    for each in quarters:
        costs += [each.export_price, each.import_price, -each.import_price, 0]
        tops += [max(-each.net, 0), _MOST, min(max(each.net, 0), _MOST), _USABLE]
    solver.addCols(len(costs), costs, [0] * len(costs), tops, 0, [], [], [])
    for at in range(0, len(costs), 4):
        solver.addRow(0, _MOST, 2, [at, at + 1], [1, 1])
        columns = [at, at + 1, at + 2, at + 3, *([at - 1] if at else [])]
        solver.addRow(0, 0, len(columns), columns, [_ONE_WAY, _ONE_WAY, -1 / _ONE_WAY, -1, 1])
    solver.run()
    assert solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return float(solver.getObjectiveValue()) + sum(each.bill(0) for each in quarters)
