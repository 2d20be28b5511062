from datetime import datetime, time
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from custom_components.sep2_meter.control.car.model import ChargeMode, Goal
from custom_components.sep2_meter.control.car.plan import Stretch, make_plan, next_ready_by

HOUR = 3600
DENVER = ZoneInfo("America/Denver")


def hours(*prices):
    return [Stretch(n * HOUR, (n + 1) * HOUR, price) for n, price in enumerate(prices)]


def planned(prices, energy, **more):
    plan = make_plan(0, len(prices) * HOUR, energy, 1000, prices, reserve=0, **more)
    return [(start / HOUR, end / HOUR) for start, end in plan.runs], plan.missing


@given(
    st.lists(st.floats(-0.1, 0.5).map(lambda p: round(p, 3)), min_size=2, max_size=12), st.data()
)
def test_no_hour_left_out_is_cheaper_than_one_that_is_used(prices, data):
    count = data.draw(st.integers(1, len(prices) - 1))
    plan = make_plan(0, len(prices) * HOUR, count, 1000, hours(*prices), reserve=0)
    assert sorted(each.price for each in plan.stretches) == sorted(prices)[:count]


def test_among_equal_prices_the_earliest_goes_first_unless_the_sun_may_come():
    assert planned(hours(1, 1, 1, 1), 1.5) == ([(0, 1.5)], 0)
    assert planned(hours(1, 1, 1, 1), 1.5, wait_until=2 * HOUR) == ([(2, 3.5)], 0)


def test_an_unknown_price_counts_as_an_ordinary_one():
    assert planned(hours(3, None, 1), 2) == ([(1, 3)], 0)


def test_what_does_not_fit_comes_late():
    assert planned(hours(3, 1), 3) == ([(0, 3)], 1)


@pytest.mark.parametrize(
    ("now", "ready"),
    [
        ("2027-03-12 06:00", "2027-03-12 07:00-07:00"),
        ("2027-03-12 07:00", "2027-03-13 10:00-07:00"),
        ("2027-03-13 22:00", "2027-03-14 07:00-06:00"),
    ],
)
def test_ready_by_follows_the_weekday_and_the_clock_change(now, ready):
    goal = Goal(ChargeMode.CHEAP, by_weekday={5: time(10)})
    at = datetime.fromisoformat(now).replace(tzinfo=DENVER).timestamp()
    assert next_ready_by(goal, at, DENVER) == datetime.fromisoformat(ready).timestamp()
