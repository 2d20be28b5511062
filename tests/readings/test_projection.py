import pytest
from hypothesis import given
from hypothesis import strategies as st

from custom_components.sep2_meter.readings.projection import Projection

START = 1_800_000_000


def project(*stretches):
    """Each stretch is (from second, to second, watts), read every 5 s."""
    projection = Projection(max_gap=20)
    for first, last, watts in stretches:
        for second in range(first, last + 1, 5):
            projection.add(START + second, watts)
    return projection.watts


@pytest.mark.parametrize(
    ("stretches", "watts"),
    [
        ([(0, 10, 2000)], 2000),
        ([(0, 300, 6000), (305, 600, 0)], 2017),
        ([(0, 450, 1000), (455, 500, 5000)], 2989),
        ([(0, 450, -4000), (455, 895, 2000)], 994),
        ([(-900, -35, 9000), (-30, 0, 1000)], 1000),
        ([(0, 200, 3000), (260, 600, 3000)], 3000),
        ([(100, 600, 3000)], 3000),
        ([(0, 800, 9000), (0, 10, 1000)], 1000),
    ],
)
def test_projection(stretches, watts):
    assert project(*stretches) == pytest.approx(watts, abs=1)


@pytest.mark.parametrize(
    "stretches",
    [
        [],
        [(0, 5, 2000)],
        [(0, 5, 2000), (5, 5, 2000)],
        [(300, 800, 2000)],
        [(0, 100, 2000), (400, 600, 2000)],
        [(0, 700, 2000), (760, 760, 2000)],
        [(0, 700, 2000), (1800, 1800, 2000)],
    ],
)
def test_unknown_with_too_few_readings(stretches):
    assert project(*stretches) is None


@given(st.lists(st.tuples(st.floats(0.5, 40), st.floats(-9000, 9000)), min_size=3, max_size=60))
def test_stays_within_what_was_read(readings):
    projection, at = Projection(max_gap=20), START - 100
    for gap, watts in readings:
        at += gap
        projection.add(at, watts)
    demands = [max(watts, 0) for _, watts in readings]
    assert projection.watts is None or min(demands) - 1 <= projection.watts <= max(demands) + 1
