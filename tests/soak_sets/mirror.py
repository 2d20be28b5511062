import time
from itertools import pairwise

from simulator.mirror import SITE, Mirror


async def soak(hass, utility, options):
    mirror = Mirror(utility.sim, utility)
    mirror.post_rate = 300
    options |= {"mirror": True, "mirror_site_power": ["sensor.electricity_meter_power"]}
    yield
    readings = mirror.readings(SITE, uom=38)
    assert len(mirror.points) == 1
    assert all(a.start + a.duration <= b.start for a, b in pairwise(readings))
    assert [each.duration for each in readings if each.start > time.time() - 3000][:8] == [300] * 8
    for start, duration, value in readings:
        # A reading of the meter is shown for a while after it was taken.
        true = [utility.sim.home.power_at(at) for at in range(start - 120, start + duration)]
        assert min(true) <= value <= max(true)
    yield
