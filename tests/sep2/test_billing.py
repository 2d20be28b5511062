import re
import time
from decimal import Decimal

import pytest

from custom_components.sep2_meter.sep2 import billing
from custom_components.sep2_meter.sep2.billing import BillingClient, Charge
from custom_components.sep2_meter.sep2.utility import Directory
from simulator import NO_METERING
from simulator.billing import GAS, NAME, NUMBER, Agreement, Billing, Period
from simulator.utility import Utility

from .garbling import assert_garbling_gives_only_protocol_errors, served_documents

DAY = 86400


@pytest.fixture
def table():
    return NO_METERING


@pytest.fixture
def server(sim):
    server, start = Billing(sim, Utility(sim)), sim.now() - 10 * DAY
    periods = [Period(start, 30 * DAY, 4210, 9876), Period(start - 30 * DAY, 30 * DAY, 9876)]
    server.add(Agreement("Power", periods=periods, projection=(600_000, 12630), target=(5, -1)))
    return server


async def polled(meter):
    client = BillingClient(Directory(meter))
    await client.poll(await meter.survey())
    return client


async def test_periods_projections_and_targets(sim, meter, server):
    sim.faults.short_pages(1)
    with served_documents(sim, "/bill*") as served:
        client = await polled(meter)
        (agreement,) = client.agreements
        assert not [each for each in sim.requests if "/pro" in each.path]
        (projection,), (target,) = (
            await client.projections(agreement),
            await client.targets(agreement),
        )
    period, account = client.present_period(agreement), agreement.account
    assert (period.to_date, period.last_bill) == (Decimal("42.10"), Decimal("98.76"))
    assert (len(client.periods(agreement)), agreement.electricity) == (2, True)
    assert (account.name, account.number, account.currency) == (NAME, NUMBER, "USD")
    assert not re.search(f"{NAME}|{NUMBER}", repr(agreement))
    (reading,) = projection.readings
    assert (reading.value, projection.unit, reading.end) == (600_000, "Wh", period.end)
    assert reading.charges == (Charge(Decimal("126.30"), "consumption", None),)
    assert target.readings[0].charges[0].amount == Decimal("-0.01")
    assert await client.history(agreement) == []
    with pytest.raises(ValueError, match="at least 1"):
        await client.targets(agreement, 0)

    readers = {
        "CustomerAccount": billing.read_account,
        "BillingPeriod": lambda node: billing.read_period(node, account),
        "BillingReading": lambda node: billing.read_reading(node, account, Decimal(1), (0, 1)),
    }
    assert_garbling_gives_only_protocol_errors(served, readers)


async def test_a_failing_agreement_hides_no_other_and_old_figures_lapse(sim, meter, server, clock):
    server.add(Agreement("Gas", GAS, [Period(sim.now(), DAY, 1)]))
    server.add(Agreement("New", None))
    sim.faults.status(500, path="*/ca/2/bp")
    client = await polled(meter)
    power, gas, new = client.agreements
    assert (gas.electricity, client.periods(gas)) == (False, None)
    assert (new.electricity, client.periods(new)) == (None, ())
    assert client.present_period(power)
    await clock.run(1300)
    assert client.present_period(power) is None


async def test_the_end_of_a_period_has_the_next_read(sim, meter, server):
    server.agreements[0].periods = [Period(sim.now() - DAY, DAY + 100, 5)]
    client = BillingClient(Directory(meter))
    assert await client.poll(await meter.survey()) - time.time() == pytest.approx(100, abs=5)


@pytest.mark.parametrize("start_time", [1361580000])
async def test_the_standards_exchanges(sim, meter, annex_c):
    def example(step):
        """The examples show the first item of lists that are longer."""
        text = next(annex_c.glob(f"{step}_*")).read_text()
        return re.sub(r'(<\w+List [^>]*all=")\d+', r"\g<1>1", text)

    sim.add_link("CustomerAccountListLink", "/bill", 1)
    account = example("C18_step02")
    sim.route("/bill", f'<CustomerAccountList all="1" results="1">{account}</CustomerAccountList>')
    for step in (
        "C18_step06",
        "C18_step08",
        *(f"C19_step0{n}" for n in "2468"),
        *(f"C20_step0{n}" for n in "246"),
    ):
        sim.route(re.search(r'href="([^"]*)', example(step))[1], example(step))
    client = await polled(meter)
    (agreement,) = client.agreements
    period = client.present_period(agreement)
    assert (period.to_date, period.last_bill) == (Decimal("83.55"), Decimal("140.73"))
    (day,), (projection,) = await client.history(agreement), await client.projections(agreement)
    (hour,), (block,) = day.readings, projection.readings
    assert (hour.value, day.unit, hour.tier) == (38, "Wh", 3)
    assert hour.charges[0].amount == Decimal("0.4294")
    assert (block.start, block.block, block.value, projection.unit) == (1361664000, 2, 400000, None)
