import pytest

from custom_components.sep2_meter.diagnostics import async_get_config_entry_diagnostics
from simulator import NO_METERING
from simulator.billing import GAS, NUMBER, Agreement, Billing
from simulator.prepayment import DISCONNECTED, ON_CREDIT, Prepayment
from simulator.utility import Utility
from tests.helpers import add_meter, state

ENTITIES = (("prepaid_credit",), ("low_credit", "binary_sensor"), ("supply_status",))


@pytest.fixture
def table():
    return NO_METERING


@pytest.fixture
def server(integration, sim):
    return Prepayment(sim, Utility(sim))


def shown(hass, entry):
    return [(found := state(hass, entry, *each)) and found.state for each in ENTITIES]


async def test_credit_runs_out_and_the_supply_is_cut(hass, clock, sim, server):
    entry = await add_meter(hass, sim)
    assert shown(hass, entry) == ["12.5", "off", "connected"]
    credit = state(hass, entry, "prepaid_credit").attributes
    assert (credit["unit_of_measurement"], credit["emergency_credit"]) == ("GBP", 5)

    server.credit, server.change = -30, (DISCONNECTED, sim.now() + 1000)
    await clock.run(920)
    assert shown(hass, entry) == ["-0.3", "on", "connected"]
    supply = state(hass, entry, "supply_status").attributes
    assert (supply["next_status"], supply["on_emergency_credit"]) == ("disconnected", True)
    await clock.run(90)
    assert shown(hass, entry)[2] == "disconnected"

    sim.faults.status(500, path="*/ab")
    await clock.run(1300)
    assert shown(hass, entry) == ["unavailable", "unavailable", "disconnected"]
    report = str(await async_get_config_entry_diagnostics(hass, entry))
    assert ("HTTP 500" in report, NUMBER in report) == (True, False)


async def test_credit_in_energy_and_with_no_status(hass, sim, server):
    server.in_energy, server.tells_status, server.credit = True, False, 150
    entry = await add_meter(hass, sim)
    assert shown(hass, entry)[:2] == ["1.5", "on"]
    assert state(hass, entry, "prepaid_credit").attributes["unit_of_measurement"] == "kWh"


@pytest.mark.parametrize("other", [{"mode": ON_CREDIT}, {"service": GAS}])
async def test_no_entities_unless_electricity_is_prepaid(hass, sim, server, other):
    vars(server).update(other)
    assert shown(hass, await add_meter(hass, sim)) == [None] * 3


@pytest.mark.parametrize(("service", "credit"), [(0, "12.5"), (GAS, None)])
async def test_a_prepayment_that_only_an_agreement_links_to(
    integration, hass, sim, service, credit
):
    utility = Utility(sim)
    Prepayment(sim, utility, listed=False).service = None
    Billing(sim, utility).add(Agreement("Home", service, prepayment=Prepayment.PATH))
    assert shown(hass, await add_meter(hass, sim))[0] == credit
