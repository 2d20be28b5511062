"""History and a controller that wants power each second share the meter."""

import time
from datetime import UTC, datetime
from itertools import pairwise

import pytest

from tests.readings.test_live_power import busiest_minute

from .household import present


@pytest.mark.parametrize("start_time", [datetime(2026, 10, 20, 12, 27, tzinfo=UTC)])
@pytest.mark.parametrize("sets_kept", [60])
async def test_thirty_days_fill_within_65_requests_a_minute(home, clock, sim):
    entry = await home.install(power_interval=5)
    began, set_up = time.time(), present()
    await clock.run(30)
    entry.runtime_data.readings.live.async_hurry("car", True)
    sim.requests.clear()
    while home.progress != "100":
        assert time.time() - began < 30 * 60
        await clock.run(60)
    await home.assert_true(range(set_up - 59 * 12, set_up))

    power = [each.time for each in sim.requests if each.path == sim.path("power")]
    gaps = [later - earlier for earlier, later in pairwise(power)]
    assert busiest_minute(sim) <= 65
    assert len(power) / (power[-1] - power[0]) * 60 > 45
    assert sum(gap > 2.5 for gap in gaps) < len(gaps) / 40
