from simulator.billing import Agreement, Billing, Period
from tests.helpers import state


async def soak(hass, utility, options):
    period = Period(utility.sim.now() - 86400, 30 * 86400, 4210, 9876)
    Billing(utility.sim, utility).add(Agreement("Power", periods=[period]))
    entry = yield
    assert state(hass, entry, "bill_to_date").state == "42.1"
    assert len(entry.data["billing_dates"]) == 2
    yield
