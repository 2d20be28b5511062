from functools import reduce

import pytest

from custom_components.sep2_meter.readings.polling import Miss, Misses, next_tick


def after(*misses):
    return reduce(lambda so_far, miss: so_far.after(miss, 100), misses, Misses())


@pytest.mark.parametrize(("now", "tick"), [(10, 15), (12, 15), (13, 18), (40, 45), (7, 12)])
def test_ticks_keep_their_spacing_and_never_bunch(now, tick):
    assert next_tick(10, now, 5) == tick


def test_only_a_reading_that_keeps_breaking_the_connection_is_rested():
    assert after(*[Miss.NO_REPLY] * 3).rest_until == after(*[Miss.BAD_REPLY] * 9).rest_until == 0
    assert after(*[Miss.NO_REPLY] * 4).rest_until == 130


def test_a_leap_gets_a_second_look_but_not_for_ever():
    leap = after(*[Miss.IMPLAUSIBLE] * 9, Miss.LEAP)
    assert (leap.worth_retrying, leap.pause) == (True, 1)
    assert not after(*[Miss.LEAP, Miss.IMPLAUSIBLE] * 3).worth_retrying
