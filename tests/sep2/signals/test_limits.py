"""Limits and responses on servers that behave as utilities' do."""

import pytest

from simulator.utility import STATUSES_OF_2018, der_modes

from .conftest import T0, told, values

ALL = {"response_required": 3}


@pytest.fixture
def der(utility):
    utility.poll_rate = 10
    program = utility.program("DERProgram")
    program.default = der_modes(opModExpLimW=5000)
    return program


async def exports(home, *seconds):
    return [values(await home.until(T0 + each)).get("export_limit") for each in seconds]


@pytest.mark.parametrize("restart", [None, "stored", "afresh"])
async def test_a_superseded_limit_holds_until_its_successor_starts(utility, der, home, restart):
    utility.supersedes_early = True
    first = der.der_control(T0, 600, der_modes(opModExpLimW=1500), **ALL)
    await home.start(acting=True)
    await home.until(T0 + 95)
    der.der_control(T0 + 130, 100, der_modes(opModExpLimW=0))
    await home.until(T0 + 105)
    if restart == "afresh":
        home.board = None
    if restart:
        await home.start(acting=True)
    assert await exports(home, 106, 129, 130, 229, 230) == [1500, 1500, 0, 0, 5000]
    assert told(utility, first)[-1] == (7, 130)


async def test_a_limit_superseded_before_it_starts_runs_until_then(utility, der, home):
    utility.supersedes_early = True
    for n, watts in enumerate((1500, 1000, 500), start=1):
        der.der_control(T0 + n * 50, 200, der_modes(opModExpLimW=watts))
    await home.start()
    assert await exports(home, 49, 50, 99, 100, 150, 350) == [5000, 1500, 1500, 1000, 500, 5000]


async def test_a_limit_that_is_superseded_by_nothing_known_ends(der, home):
    event = der.der_control(T0, 600, der_modes(opModExpLimW=1500))
    await home.start()
    event.status = 4
    assert await exports(home, 11) == [5000]


async def test_a_superseded_price_and_event_hold_too(utility, home):
    utility.supersedes_early = True
    tariff, load = utility.program("TariffProfile"), utility.program("DemandResponseProgram")
    for start, price in ((0, 0.127), (30, 0.9)):
        tariff.price(T0 + start, 600, price)
        load.load_control(T0 + start, 600, name=str(price))
    await home.start()
    for at, price in ((29, 0.127), (30, 0.9)):
        state = await home.until(T0 + at)
        assert state.tariffs["import"].current.price == price
        assert state.demand_response.current.terms["name"] == str(price)


@pytest.mark.parametrize(
    ("modes", "expected"),
    [
        ({"opModEnergize": False}, False),
        ({"opModEnergize": False, "opModConnect": True}, False),
        ({"opModEnergize": True, "opModConnect": False}, False),
        ({"opModEnergize": True, "opModConnect": True}, True),
        ({"opModEnergize": True}, None),
    ],
)
async def test_what_may_not_be_energised_is_not_connected(der, home, modes, expected):
    der.der_control(T0, 60, der_modes(**modes))
    assert values(await home.start()).get("der_connect") is expected


async def test_a_rejected_response_is_logged_once_and_holds_up_nothing(
    sim, utility, der, home, caplog
):
    utility.known_statuses = {2, 3}
    events = [der.der_control(T0 + n, 50, der_modes(opModExpLimW=1), **ALL) for n in (10, 60)]
    await home.start(acting=True)
    await home.run(300)
    assert [told(utility, each) for each in events] == [[(2, 10), (3, 60)], [(2, 60), (3, 110)]]
    assert sum(each.method == "POST" for each in sim.requests) == 6
    assert [each.levelname for each in caplog.records if "rejected" in each.message].count(
        "WARNING"
    ) == 1
    assert home.board.responses_waiting == 0


@pytest.mark.parametrize(("mode", "overridden"), [("opModMaxLimW", 14), ("opModExpLimW", 7)])
async def test_a_2018_server_gets_only_statuses_that_it_knows(utility, home, mode, overridden):
    utility.known_statuses = STATUSES_OF_2018
    program = utility.program("DERProgram")
    outer = program.der_control(T0 + 10, 100, der_modes(**{mode: 50}), **ALL)
    utility.program("DERProgram", primacy=0).der_control(T0 + 30, 30, der_modes(**{mode: 0}))
    curve = der_modes(opModVoltVar='<opModVoltVar href="/curve"/>')
    unsupported = program.der_control(T0 + 200, 10, curve, **ALL)
    await home.start(acting=True)
    await home.run(300)
    assert utility.statuses(outer) == [1, 2, overridden, 2, 3]
    assert utility.statuses(unsupported) == [1, 252]
