from decimal import Decimal

import pytest

from custom_components.sep2_meter.sep2 import prepayment
from custom_components.sep2_meter.sep2.prepayment import Credit, PrepaymentClient
from custom_components.sep2_meter.sep2.utility import Directory
from custom_components.sep2_meter.sep2.xml import parse
from simulator import NO_METERING
from simulator.messages import element, fields
from simulator.prepayment import DISCONNECTED, Prepayment

from .garbling import assert_garbling_gives_only_protocol_errors, served_documents


@pytest.fixture
def table():
    return NO_METERING


async def test_balance_and_supply(sim, meter):
    server = Prepayment(sim)
    server.change = DISCONNECTED, sim.now() + 5000
    client = PrepaymentClient(Directory(meter))
    with served_documents(sim, "/ppy*") as served:
        await client.poll(await meter.survey())
    (found,) = client.prepayments
    balance, supply = client.balance(found), client.supply(found)
    assert (balance.credit, balance.status, balance.low) == ((Decimal("12.5"), "GBP"), "ok", False)
    assert (balance.emergency_credit, supply.on_emergency_credit) == ((5, "GBP"), False)
    assert (supply.status, supply.next_status) == ("connected", "disconnected")
    assert {each.method for each in sim.requests} == {"GET"}
    readers = {
        "Prepayment": lambda node: prepayment.read_prepayment(node, None),
        "AccountBalance": lambda node: prepayment.read_balance(node, found.low_level),
        "PrepayOperationStatus": prepayment.read_supply,
    }
    assert_garbling_gives_only_protocol_errors(served, readers)


@pytest.mark.parametrize(
    ("kwh", "currency", "value", "status", "credit", "low"),
    [
        (None, 840, 3, None, (3, "USD"), True),
        (None, 840, 9, None, (9, "USD"), False),
        (None, 840, 9, 1, (9, "USD"), True),
        (None, 978, 3, 77, (3, "EUR"), None),
        (None, 978, -3, None, (-3, "EUR"), True),
        (None, 0, 3, None, None, None),
        (1, 840, 42, None, (42_000, "Wh"), None),
        (42, 0, 0, None, (42_000, "Wh"), None),
        (42, 840, 9, None, (9, "USD"), False),
        (42, 0, 9, None, None, None),
    ],
)
def test_units_and_low_credit(kwh, currency, value, status, credit, low):
    energy = kwh and element("energyUnit", fields(multiplier=3, value=kwh))
    amount = fields(monetaryUnit=currency, multiplier=0, value=value)
    content = element("availableCredit", energy, amount), fields(creditStatus=status)
    node = parse(element("AccountBalance", *content).encode())
    balance = prepayment.read_balance(node, Credit(Decimal(5), "USD"))
    assert (balance.credit, balance.low) == (credit, low)
