from simulator.flow_reservation import FlowReservations
from simulator.utility import Utility

HEADING = "Flow reservation"


def scene(sim):
    server = FlowReservations(sim, Utility(sim))
    printed = yield
    assert printed[0].startswith("granted (Flow(")
    assert [(each.energy, each.cancelled) for each in server.asked] == [(12_000, True)]
