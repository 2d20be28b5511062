"""The plan alone, played against a home that does as was foreseen."""

from datetime import UTC, datetime, timedelta

import pytest

from custom_components.sep2_meter.control.battery.forecast import HomeEnergy, stretches
from custom_components.sep2_meter.control.battery.model import BatterySettings, Operation
from custom_components.sep2_meter.control.battery.plan import BatteryPlan
from custom_components.sep2_meter.tariff.model import EnteredTariff
from custom_components.sep2_meter.tariff.prices import ListedPrices, PriceSlot
from custom_components.sep2_meter.tariff.schedule import TariffSchedule
from custom_components.sep2_meter.tariff.versions import TariffVersions

MIDNIGHT = datetime(2027, 6, 7, tzinfo=UTC)
T0, HOUR = int(MIDNIGHT.timestamp()), 3600
PEAKED = [0.1] * 17 + [0.3] * 4 + [0.1] * 3
SUN = [4000 if 9 <= hour < 15 else 0 for hour in range(24)]


def listed(imports, export=0.0):
    def slots(prices):
        starts = [MIDNIGHT + timedelta(hours=hour) for hour in range(len(prices) + 1)]
        return [PriceSlot(*each) for each in zip(starts, starts[1:], prices, strict=False)]

    return ListedPrices({"import": slots(imports), "export": slots([export] * len(imports))})


def hours(day, first, last):
    return {T0 + hour * HOUR: day[hour % 24] for hour in range(first * 24, last * 24)}


def play(prices, home=None, day=(1500,) * 24, charge=10, can_charge=True, **settings):
    """A day's operations, as a letter for each hour."""
    home = home or HomeEnergy(hours(day, -7, 0))
    ahead = stretches(listed(prices * 2), home, T0, UTC)
    plan = BatteryPlan(ahead, BatterySettings(**settings), can_charge=can_charge)
    operation, letters = Operation.NORMAL, ""
    for hour, watts in enumerate(day):
        operation = plan.best(T0 + hour * HOUR, charge, operation)
        taken = {"normal": -watts, "hold": max(-watts, 0), "charge": 5000}[operation]
        charge = min(max(charge + taken / 135, 10), 100)
        letters += operation[0]
    return letters


def test_it_charges_before_the_peak_and_is_normal_in_it():
    letters = play(PEAKED)
    assert "c" in letters[:17]
    assert letters[17:21] == "nnnn"


def test_one_that_cannot_charge_keeps_what_the_peak_needs():
    assert play(PEAKED, charge=55, can_charge=False)[:21] == "h" * 17 + "nnnn"


@pytest.mark.parametrize("price", [0.15, 0, 150])
@pytest.mark.parametrize("charge", [10, 100])
def test_one_price_leaves_it_alone(price, charge):
    assert play([price] * 24, charge=charge) == "n" * 24


@pytest.mark.parametrize(("efficiency", "pays"), [(95, True), (80, False)])
def test_it_charges_only_where_that_pays_after_losses(efficiency, pays):
    prices = [0.1] * 17 + [0.12] * 4 + [0.1] * 3
    assert ("c" in play(prices, efficiency=efficiency)) is pays


def test_it_charges_when_it_is_paid_to():
    assert play([0.1] * 5 + [-0.05] * 2 + [0.1] * 17)[5:8] == "ccn"


@pytest.mark.parametrize(("forecast", "charges"), [(SUN, False), ([50] * 24, True)])
def test_the_solar_forecast_decides_whether_the_grid_is_needed(forecast, charges):
    net = [500 - sun for sun in SUN]
    home = HomeEnergy(hours(net, -7, 0), hours(SUN, -7, 0), hours(forecast, 0, 2))
    assert ("c" in play(PEAKED, home, day=[500 - sun for sun in forecast])) is charges


def test_the_recorded_load_decides_how_much_is_kept():
    empty_in_the_evening = [1500] * 17 + [0] * 4 + [1500] * 3
    assert play(PEAKED, day=empty_in_the_evening, charge=55) == "n" * 24


def test_a_plan_ends_where_the_price_is_unknown():
    ahead = stretches(listed([0.1, 0.2, None, 0.3]), HomeEnergy(), T0 + 600, UTC)
    assert [(each.start - T0, each.import_price) for each in ahead] == [(600, 0.1), (HOUR, 0.2)]
    plan = BatteryPlan(ahead, BatterySettings(), can_charge=True)
    assert plan.best(T0 + 2 * HOUR, 50, Operation.HOLD) is None


@pytest.mark.parametrize("fraction", [0, 3e-7, 8e-7, 0.9999997])
def test_a_plan_can_begin_between_two_microseconds(fraction):
    schedule = TariffSchedule(TariffVersions(EnteredTariff(price=0.1, other_name="Flat")), UTC)
    first, *_ = stretches(schedule, HomeEnergy(), T0 + fraction, UTC)
    assert (first.start, first.end, first.import_price) == (T0 + fraction, T0 + HOUR, 0.1)
