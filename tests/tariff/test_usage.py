import pytest

from custom_components.sep2_meter.tariff.usage import HOUR, Step, quarters_of, steps_of, usage_of


def test_an_outage_is_one_long_step_and_a_sum_that_began_anew_is_unknown():
    hourly = {HOUR: 10, 2 * HOUR: 11, 9 * HOUR: 18, 400 * HOUR: 0.5, 401 * HOUR: 1}
    assert steps_of(hourly, {401 * HOUR: 1, 401 * HOUR + 300: 1.25}, {}) == [
        (HOUR, 2 * HOUR, 1),
        (2 * HOUR, 9 * HOUR, 7),
        (400 * HOUR, 401 * HOUR, 0.5),
        (401 * HOUR, 401 * HOUR + 300, 0.25),
    ]


def test_only_an_hour_that_was_watched_throughout_has_quarters():
    sums = {at: at / 900 for at in range(0, 2 * HOUR + 1, 300) if at != HOUR + 600}
    assert quarters_of(sums) == {0: [1, 1, 1, 1]}


def test_quarters_follow_a_small_correction_of_their_hour_and_give_way_to_a_large_one():
    quarters = {0: [1, 1, 2, 0]}
    small = steps_of({0: 0, HOUR: 4.04}, {}, quarters)
    assert [each.kwh for each in small] == pytest.approx([1.01, 1.01, 2.02, 0])
    assert steps_of({0: 0, HOUR: 9}, {}, quarters) == [(0, HOUR, 9)]


def test_export_is_laid_over_the_imports_intervals():
    imports = [Step(0, 900, 1), Step(900, HOUR, 2), Step(HOUR, 2 * HOUR, 3)]
    usage = usage_of(imports, [Step(0, HOUR, 4)])
    assert [(each.imported, each.exported) for each in usage] == [(1, 1), (2, 3), (3, None)]
