"""Lists far longer than the horizon."""

import time

import pytest

from simulator.utility import der_modes

from .conftest import T0, values

QUARTER, DAY, MONTH = 900, 86400, 2976


@pytest.fixture(autouse=True)
def lists_everything(utility):
    utility.kept_after = utility.published_ahead = 9999 * DAY


def add_prices(utility, count, past=0, length=QUARTER):
    tariff = utility.program("TariffProfile")
    for n in range(-past, count - past):
        tariff.price(T0 + n * length, length, (127 + n % 50) / 1000)
    return tariff


def add_limits(utility, count, past=0, **common):
    program = utility.program("DERProgram")
    program.default = der_modes(opModExpLimW=9000, opModImpLimW=9000)
    for n in range(-past, count - past):
        program.der_control(T0 + n * QUARTER, QUARTER, der_modes(opModExpLimW=n % 50), **common)
    return program


@pytest.mark.parametrize("past", [0, MONTH // 2, MONTH - 1])
async def test_a_month_of_prices(sim, utility, home, past):
    add_prices(utility, MONTH, past)
    sim.latency = 0.3
    assert (await home.start()).tariffs["import"].current.price == 0.127
    assert time.time() < T0 + 60
    await home.until(T0 + 120)
    assert sim.accounts.requests < 300


@pytest.mark.parametrize("past", [0, MONTH // 2, MONTH - 1])
async def test_a_month_of_limits(sim, utility, home, past):
    add_limits(utility, MONTH, past, response_required=3)
    sim.latency = 0.3
    assert values(await home.start(acting=True))["export_limit"] == 0
    assert time.time() < T0 + 60
    await home.until(T0 + 120)
    assert sim.accounts.requests < 300


async def test_the_horizon_moves_on(utility, home):
    utility.poll_rate = 3600
    add_prices(utility, 200, length=3600)
    await home.start()
    known = (await home.run(600)).tariffs["import"].prices
    assert [each.price for each in known] == [(127 + n % 50) / 1000 for n in range(100)]
    known = (await home.until(T0 + 10 * 3600)).tariffs["import"].prices
    assert (known[0].price, len(known)) == (0.137, 97)


async def test_limits_past_the_horizon_are_unknown_and_not_the_default(utility, home):
    add_limits(utility, MONTH)
    await home.start()
    *known, rest = home.board.limits(time.time())["export_limit"]
    assert [each.value for each in known] == [n % 50 for n in range(192)]
    assert (rest.start.timestamp(), rest.end, rest.value) == (T0 + 2 * DAY, None, None)


async def test_a_limit_that_began_long_ago_still_holds(sim, utility, home):
    program = add_limits(utility, 1000, past=900)
    event = program.der_control(T0 - 5 * DAY, 9 * DAY, der_modes(opModImpLimW=1500))
    assert values(await home.start())["import_limit"] == 1500
    before = sim.accounts.requests
    for _ in range(5):
        del program.events[:30]
        assert values(await home.run(60))["import_limit"] == 1500
    assert sim.accounts.requests - before < 5 * 25
    event.status = 2
    assert values(await home.run(60))["import_limit"] == 9000
    program.der_control(T0 - 3 * DAY, 9 * DAY, der_modes(opModImpLimW=700))
    assert values(await home.run(900))["import_limit"] == 700


@pytest.mark.parametrize("order", [lambda e: -e.start, lambda e: e.created, lambda e: e.mrid[::-1]])
async def test_a_list_out_of_order_is_read_whole(utility, home, order):
    utility.order = order
    add_limits(utility, 600, past=50).der_control(T0, 600, der_modes(opModImpLimW=1500))
    assert values(await home.start()) == {"export_limit": 0, "import_limit": 1500}
    assert values(await home.run(70)) == {"export_limit": 0, "import_limit": 1500}


async def test_short_pages_and_no_length(sim, utility, home):
    add_limits(utility, 300, past=150)
    with sim.faults.short_pages(7):
        assert values(await home.start())["export_limit"] == 0
    sim.faults.rewrite(lambda xml: xml.replace(' all="300"', ""))
    await home.start()
    assert values(await home.until(T0 + QUARTER))["export_limit"] == 1


@pytest.mark.parametrize("fault", ["looping_pages", "endless_pages"])
async def test_a_list_without_an_end_is_given_up(sim, utility, home, fault):
    add_limits(utility, 30)
    getattr(sim.faults, fault)(path="*/events")
    assert (await home.start()).controls == {}
    assert "list" in home.client.diagnostics()["errors"][0]
    assert sim.accounts.requests < 420


async def test_requests_grow_no_faster_than_the_events_in_the_horizon(sim, utility, home):
    utility.poll_rate, requests = 900, []
    for times in (1, 10):
        utility.programs.clear()
        before, count = sim.accounts.requests, 96 * times
        tariff = utility.program("TariffProfile")
        for n in range(count):
            tariff.price(time.time() + n * DAY // count, DAY // count, 0.127)
        state = await home.start()
        while state.tariffs["import"].prices[-1].id != tariff.events[-1].mrid:
            state = await home.run(10)
        requests.append(sim.accounts.requests - before)
    assert requests[1] < 10 * requests[0]
