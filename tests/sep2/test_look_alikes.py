"""Readings that are told apart only by a description, or by their time in a set."""

import time

import pytest

from custom_components.sep2_meter import sep2
from simulator import MINIMAL, Point
from simulator.table import Reading, Table

POWER = {"accumulationBehaviour": 12, "uom": 38, "flowDirection": 1}
TOTAL = {"accumulationBehaviour": 9, "uom": 72, "flowDirection": 1}


@pytest.fixture
def table():
    return Table([Point(1, "Home", [])], paths=MINIMAL.paths)


async def read(meter, key):
    channels = (await meter.survey()).channels
    return (await meter.read([channels[key]]))[key]


@pytest.mark.parametrize("twin_first", [True, False])
@pytest.mark.parametrize(
    ("key", "own", "twin"),
    [
        ("energy_import", "CurrentSummationDelivered", "CurrentSummationReceived"),
        ("energy_import", "CurrentSummationDelivered", "CurrentTier1SummationDelivered"),
        ("energy_import", "SummationDelivered", "TOUSummationDelivered"),
        ("energy_import", "SummationDelivered", "PreviousSummationDelivered"),
        ("energy_import", "kWh Del", "kWh Rec"),
        ("energy_import", "kWh Dlvd", "kWh Rcvd"),
        ("energy_import", "Energy", "Solar energy"),
        ("energy_import", "Energy", "Energy phase A"),
        ("power", "InstantaneousDemand", "CurrentMaxDemand"),
        ("power", "Demand", "Demand L1"),
        ("power", "Demand", "Phase B demand"),
        ("power", "Demand", "EV charger demand"),
        ("power", "Demand", "PV generation"),
        ("power", "Demand L1+L2", "Demand L2"),
        ("power", "3 phase demand", "Demand phase C"),
    ],
)
async def test_a_twin_is_not_the_homes(sim, meter, key, own, twin, twin_first):
    kind = POWER if key == "power" else TOTAL
    sim.table.points[0].readings = [
        Reading(1 + twin_first, own, kind, 2400),
        Reading(2 - twin_first, twin, kind, 0 if "Rec" in twin else 700),
    ]
    assert await read(meter, key) == 2400


def serve_samples(sim, kind, samples):
    """A reading with no ReadingLink, whose set holds a function's (start, value) pairs."""
    sim.table.points[0].readings = [Reading(1, "Log", kind, 0, link=False, sets="register")]

    def body():
        items = [
            f"<Reading><timePeriod><duration>0</duration><start>{start}</start></timePeriod>"
            f"<value>{value}</value></Reading>"
            for start, value in samples()
        ]
        return (
            f'<ReadingList xmlns="urn:ieee:std:2030.5:ns" all="{len(items)}"'
            f' results="{len(items)}">{"".join(items)}</ReadingList>'
        )

    sim.override(sim.path("Log"), body)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("key", "kind"), [("power", POWER), ("energy_import", TOTAL)])
async def test_the_latest_sample_of_a_set_is_the_present_one(sim, meter, key, kind, order):
    now = int(time.time())
    serve_samples(sim, kind, lambda: [(now - 1800, 500), (now - 900, 900), (now, 2400)][::order])
    assert await read(meter, key) == 2400


async def test_stuck_power_is_caught_in_a_set_too(sim, meter, clock):
    stamp = int(time.time())
    serve_samples(sim, POWER, lambda: [(stamp, 2400)])
    power = [(await meter.survey()).channels["power"]]
    for _ in range(5):
        await clock.run(5)
        stamp = int(time.time())
        assert await meter.read(power) == {"power": 2400}
    await clock.run(60)
    with pytest.raises(sep2.ProtocolError, match="old reading"):
        await meter.read(power)
