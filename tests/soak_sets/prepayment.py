from simulator.prepayment import DISCONNECTED, Prepayment
from tests.helpers import state


async def soak(hass, utility, options):
    Prepayment(utility.sim, utility).change = DISCONNECTED, utility.sim.now() + 1000
    entry = yield
    assert state(hass, entry, "prepaid_credit").state == "12.5"
    assert state(hass, entry, "supply_status").state == "disconnected"
    yield
