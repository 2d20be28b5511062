from simulator.prepayment import Prepayment

HEADING = "Prepaid credit"


def scene(sim):
    Prepayment(sim)
    printed = yield
    assert printed == ["12.50 GBP ok", "connected"]
