import pytest

from custom_components.sep2_meter.sep2.history.hours import by_hour
from custom_components.sep2_meter.sep2.history.placement import ListedReading, place
from custom_components.sep2_meter.sep2.history.sets import ReadingSet


@pytest.mark.parametrize(("first", "step"), [(0, 1), (1, 1), (0, 10), (1, 10), (10, 10)])
def test_a_set_whose_newest_interval_is_late_begins_with_its_first_reading(first, step):
    values = [100] * 4 + [2000] * 4 + [300] * 4
    readings = [ListedReading(None, first + step * n, None, each) for n, each in enumerate(values)]
    hours = by_hour(place(readings, ReadingSet("l", None, 0, 10800 + 899, 12, 0), 900))
    assert [each.energy for each in hours.values()] == [400, 8000, 1200]
