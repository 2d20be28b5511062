"""A series of intervals against its register, over many homes."""

import random
from itertools import accumulate

import pytest

from custom_components.sep2_meter.history.series_fit import Fit, RegisterLog, judge
from custom_components.sep2_meter.sep2.history import Interval

MINUTES = 6 * 60


def totals(seed):
    """By the minute, for a home whose loads come and go."""
    rng, watts = random.Random(seed), []
    while len(watts) < MINUTES:
        watts += [rng.choice([0, 300, 300, 2500, 11_000])] * rng.randint(1, 40)
    return list(accumulate((each / 60 for each in watts), initial=5_000_000))


def verdict(seed, factor=lambda _: 1, refresh=1, step=1):
    truth, log = totals(seed), RegisterLog()
    for minute in range(7, MINUTES):
        log.add(minute * 60, truth[minute - minute % refresh] // step * step)
    intervals = [
        Interval(at * 60, 900, (int(truth[at + 15]) - int(truth[at])) * factor(at))
        for at in range(0, MINUTES, 15)
    ]
    return judge(intervals, log, 1 + step)


@pytest.mark.parametrize("refresh", [1, 5, 15, 60])
@pytest.mark.parametrize("step", [1, 100, 1000])
def test_a_right_series_is_never_found_wrong(refresh, step):
    assert Fit.MISFITS not in {verdict(seed, refresh=refresh, step=step) for seed in range(40)}


@pytest.mark.parametrize("factor", [0.95, 1, 1.05])
def test_a_series_that_is_nearly_right_fits(factor):
    assert {verdict(seed, lambda _: factor) for seed in range(40)} == {Fit.FITS}


@pytest.mark.parametrize("factor", [0, 0.1, 0.5, 2, 10, 1000])
def test_a_wrong_series_is_found_out(factor):
    assert {verdict(seed, lambda _: factor) for seed in range(40)} == {Fit.MISFITS}


def test_one_wrong_interval_is_a_glitch():
    found = {verdict(seed, lambda at: 50 if at == 300 else 1) for seed in range(40)}
    assert Fit.SUSPECT in found
    assert Fit.MISFITS not in found


def test_a_register_that_was_not_watched_says_nothing():
    log = RegisterLog()
    for at in (0, 60, 120, 7200, 7260):
        log.add(at, at)
    assert judge([Interval(at, 900, 5) for at in range(0, 7200, 900)], log, 1) is Fit.UNKNOWN
