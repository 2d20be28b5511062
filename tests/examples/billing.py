from simulator.billing import Agreement, Billing, Period

HEADING = "Bills"


def scene(sim):
    period = Period(sim.now() - 86400, 30 * 86400, 4210)
    Billing(sim).add(Agreement("Power", periods=[period], projection=(600_000, 12630)))
    printed = yield
    assert printed == ["so far 42.10 USD", "projected [Decimal('600000')] Wh"]
