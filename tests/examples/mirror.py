from simulator.mirror import SITE, Mirror

HEADING = "Reporting readings"


def scene(sim):
    mirror = Mirror(sim)
    yield
    assert [each.value for each in mirror.readings(SITE, uom=38)][:3] == [-1500] * 3
