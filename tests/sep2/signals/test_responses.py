"""The timing scenarios of C.25, and delivery. Every POST is validated by the `sim` fixture."""

import pytest

from custom_components.sep2_meter.sep2.signals import MandatoryEventError, NoSuchEventError
from simulator.utility import der_modes

from .conftest import T0, field, told, values

ALL = {"response_required": 7}


@pytest.fixture
def load(utility):
    return utility.program("DemandResponseProgram")


@pytest.fixture
def der(utility):
    return utility.program("DERProgram")


async def test_by_default_only_receipt_and_the_users_own_acts_are_told(utility, load, home):
    done, left, cancelled = (load.load_control(T0 + n * 200, 100, **ALL) for n in (1, 2, 3))
    expired = load.load_control(T0 - 200, 100, **ALL)
    await home.start()
    home.board.acknowledge(done.mrid.lower(), T0)
    home.board.opt_out(left.mrid, T0)
    cancelled.status = 2
    await home.until(T0 + 1000)
    assert [utility.statuses(each) for each in (done, left, cancelled, expired)] == [
        [1, 11],
        [1, 4],
        [1],
        [],
    ]
    # Switching the option on says nothing about the past.
    await home.start(acting=True)
    assert len(utility.answers) == 5


@pytest.mark.parametrize(
    ("required", "expected"), [(0, []), (1, [1]), (2, [2, 3]), (4, [11]), (7, [1, 11, 2, 3])]
)
async def test_only_what_is_asked_for_is_told(utility, load, home, required, expected):
    event = load.load_control(T0 + 100, 100, response_required=required)
    await home.start(acting=True)
    home.board.acknowledge(event.mrid, T0)
    home.board.acknowledge(event.mrid, T0)
    await home.until(T0 + 300)
    assert utility.statuses(event) == expected


async def test_c33_already_expired(utility, load, home):
    event = load.load_control(T0 - 100, 100, randomize_duration=3600, **ALL)
    assert (await home.start(acting=True)).demand_response.events == ()
    await home.run(300)
    assert told(utility, event) == [(254, 0)]


@pytest.mark.parametrize(
    ("at", "expected"),
    [
        pytest.param(50, [(1, 0), (6, 60)], id="C.34"),
        pytest.param(290, [(1, 0), (2, 240), (6, 300)], id="C.35"),
    ],
)
@pytest.mark.parametrize("how", ["cancelled", "removed"])
async def test_cancellation(utility, load, home, at, expected, how):
    event = load.load_control(T0 + 240, 600, **ALL)
    await home.start(acting=True)
    await home.until(T0 + at)
    event.status = 2
    if how == "removed":
        load.events.clear()
    assert (await home.until(T0 + 301)).demand_response.current is None
    await home.until(T0 + 1000)
    assert told(utility, event) == expected


async def test_a_gradual_cancellation_ends_at_the_same_second_after_a_restart(load, home):
    event = load.load_control(T0, 7200, randomize_duration=-3000)
    await home.start()
    event.status = 3
    end = (await home.until(T0 + 61)).demand_response.current.end.timestamp()
    assert T0 + 61 < end <= T0 + 3060
    load.events.clear()
    await home.start()
    assert (await home.until(end - 1)).demand_response.current
    assert not (await home.until(end)).demand_response.current


@pytest.mark.parametrize("how", ["cancelled", "removed"])
async def test_an_event_cancelled_while_we_were_off_is_never_entered(clock, load, home, how):
    event = load.load_control(T0 + 100, 7200, randomize_duration=3000)
    await home.start()
    clock.jump(1000)
    event.status = 3
    if how == "removed":
        load.events.clear()
    assert (await home.start()).demand_response.current is None


async def test_an_older_server_marks_an_event_superseded(utility, load, home):
    event = load.load_control(T0, 600, **ALL)
    await home.start(acting=True)
    event.status = 4
    assert (await home.until(T0 + 61)).demand_response.current is None
    assert utility.statuses(event) == [1, 2, 7]


async def test_an_event_that_comes_back_runs_again(utility, load, home):
    event = load.load_control(T0, 600, **ALL)
    await home.start(acting=True)
    load.events.clear()
    await home.until(T0 + 61)
    load.events.append(event)
    assert (await home.until(T0 + 121)).demand_response.current.id == event.mrid
    assert utility.statuses(event) == [1, 2, 6, 2]


@pytest.mark.parametrize(
    ("published", "duration", "expected"),
    [
        pytest.param(0, 900, [(1, 0), (2, 100), (7, 400)], id="C.36"),
        pytest.param(200, 900, [(1, 0), (2, 100), (7, 400)], id="C.37"),
        pytest.param(0, 100, [(1, 0), (2, 100), (7, 400), (15, 500), (3, 700)], id="C.38"),
        pytest.param(200, 100, [(1, 0), (2, 100), (7, 400), (15, 500), (3, 700)], id="C.39"),
    ],
)
async def test_overlapping_and_nested_events(
    modern, utility, load, home, published, duration, expected
):
    first = load.load_control(T0 + 100, 600, **ALL)
    if published:
        await home.start(acting=True)
        await home.until(T0 + published)
    second = load.load_control(T0 + 400, duration, **ALL)
    await home.start(acting=True)
    await home.until(T0 + 1400)
    assert told(utility, first) == expected
    assert told(utility, second)[1:] == [(2, 400), (3, 400 + duration)]


async def test_an_overlap_made_by_randomisation_supersedes_nothing(utility, load, home):
    first = load.load_control(T0 + 100, 100, randomize_duration=3600, **ALL)
    load.load_control(T0 + 201, 5000)
    assert (await home.start(acting=True)).demand_response.events[0].end.timestamp() == T0 + 201
    await home.until(T0 + 3900)
    assert utility.statuses(first) == [1, 2, 3]


async def test_c40_independent_modes(utility, der, home):
    first = der.der_control(T0 + 100, 300, der_modes(opModMaxLimW=50), **ALL)
    second = der.der_control(T0 + 200, 300, der_modes(opModTargetW=900), **ALL)
    await home.start(acting=True)
    assert values(await home.until(T0 + 200)) == {
        "injection_limit_percent": 50,
        "power_target": 900,
    }
    await home.until(T0 + 600)
    assert told(utility, first) == [(1, 0), (2, 100), (3, 400)]
    assert told(utility, second) == [(1, 0), (2, 200), (3, 500)]


@pytest.mark.parametrize(
    ("primacy", "limits", "outer_told", "inner_told"),
    [
        pytest.param(0, [10, 30, 40, 30, 10], [1, 2, 14, 15, 3], [1, 2, 3], id="C.41, C.43"),
        pytest.param(2, [20, 30, 30, 30, 20], [1, 2, 3], [1, 14], id="C.42"),
    ],
)
async def test_programs_with_defaults(
    modern, utility, der, home, primacy, limits, outer_told, inner_told
):
    other = utility.program("DERProgram", primacy=primacy)
    other.default, der.default = der_modes(opModMaxLimWInject=10), der_modes(opModMaxLimWInject=20)
    inner = other.der_control(T0 + 200, 100, der_modes(opModMaxLimWInject=40), **ALL)
    outer = der.der_control(T0 + 100, 300, der_modes(opModMaxLimWInject=30), **ALL)
    await home.start(acting=True)
    assert [values(await home.until(T0 + n * 100))["injection_limit"] for n in range(5)] == limits
    assert (utility.statuses(outer), utility.statuses(inner)) == (outer_told, inner_told)


@pytest.mark.parametrize(
    ("choices", "allowed", "expected", "override"),
    [
        pytest.param([50], 0, [1, 4, 10], None, id="C.44"),
        pytest.param([250], 0, [1, 2, 4, 8], "150", id="C.45"),
        pytest.param([20, 50], 0, [1, 4, 5, 2, 3], None, id="C.46"),
        pytest.param([50, 220], 0, [1, 4, 5, 2, 9], "120", id="C.47"),
        pytest.param([200, 230], 60, [1, 2, 4, 5, 8], "30", id="within the override"),
        pytest.param([200, 290], 60, [1, 2, 4, 5, 10], None, id="past the override"),
    ],
)
async def test_opting_out_and_in(utility, load, home, choices, allowed, expected, override):
    terms = f"<overrideDuration>{allowed}</overrideDuration>"
    event = load.load_control(T0 + 100, 300, terms=terms, **ALL)
    await home.start(acting=True)
    for choose, at in zip((home.board.opt_out, home.board.opt_in), choices, strict=False):
        await home.until(T0 + at)
        choose(None, T0 + at)
        choose(event.mrid, T0 + at)
    await home.start(acting=True)
    await home.until(T0 + 500)
    assert utility.statuses(event) == expected
    assert field(utility.answers[-1], "overrideDuration") == override


async def test_what_cannot_be_chosen(load, home):
    load.load_control(T0 + 100, 300, mandatory=True)
    await home.start()
    with pytest.raises(MandatoryEventError):
        home.board.opt_out(None, T0)
    for choose in (home.board.opt_in, home.board.acknowledge):
        with pytest.raises(NoSuchEventError):
            choose(None, T0)
    with pytest.raises(NoSuchEventError):
        home.board.opt_out("FF", T0, confirmed=True)
    assert not (await home.run(0)).demand_response.events[0].opted_out


async def test_modes_are_named_to_a_modern_server(modern, utility, der, home):
    curve = '<opModVoltVar href="/curve"/>'
    both = der_modes(opModMaxLimW=50, opModMaxLimWAbsorb=2000, opModVoltVar=curve)
    event = der.der_control(T0 + 100, 300, both, **ALL)
    der.der_control(T0 + 200, 100, der_modes(opModMaxLimW=10))
    await home.start(acting=True)
    await home.until(T0 + 500)
    assert {answer.subject for answer in utility.answers} == {event.mrid}
    assert [
        (each.status, field(each, "modesResponded"), field(each, "modesResponded2"))
        for each in utility.answers
    ] == [
        (1, "00900000", "00000080"),
        (251, "00800000", None),
        (2, "00100000", "00000080"),
        (7, "00100000", None),
        (15, "00100000", None),
        (3, "00100000", "00000080"),
    ]


async def test_an_older_server_hears_only_of_whole_events(utility, der, home):
    curve = '<opModVoltVar href="/curve"/>'
    mixed = der_modes(opModImpLimW=50, opModExpLimW=20, opModVoltVar=curve)
    event = der.der_control(T0 + 100, 300, mixed, **ALL)
    only_curve = der.der_control(T0 + 100, 300, der_modes(opModVoltVar=curve), **ALL)
    der.der_control(T0 + 200, 100, der_modes(opModExpLimW=10))
    await home.start(acting=True)
    await home.until(T0 + 500)
    assert (utility.statuses(event), utility.statuses(only_curve)) == ([1, 2, 3], [1, 252])


async def test_a_default_control_is_answered(modern, utility, der, home):
    utility.default_response_required = 3
    der.default = der_modes(opModConnect=True, opModMaxLimW=80)
    der.der_control(T0 + 100, 100, der_modes(opModMaxLimW=10))
    await home.start(acting=True)
    await home.until(T0 + 250)
    der.default = der_modes(opModMaxLimW=70)
    assert values(await home.until(T0 + 500)) == {"injection_limit_percent": 70}
    assert [(each.status, field(each, "modesResponded")) for each in utility.answers] == [
        (1, "00100004"),
        (2, "00100004"),
        (7, "00100000"),
        (2, "00100000"),
        (6, "00000004"),
        (1, "00100000"),
    ]


async def test_a_2013_server_is_answered_in_its_namespace(sim, utility, der, home):
    sim.edition = None
    sim.faults.namespace_2013()
    der.der_control(T0, 100, der_modes(opModConnect=False), **ALL)
    await home.start()
    assert utility.answers[0].body.startswith(b'<Response xmlns="http://zigbee.org/sep">')


async def test_nothing_is_claimed_for_the_time_that_we_were_off(clock, utility, load, home):
    begun, missed = (load.load_control(T0 + n * 1000, 500, **ALL) for n in (0, 1))
    await home.start(acting=True)
    clock.jump(1550)
    await home.start(acting=True)
    assert (utility.statuses(begun), utility.statuses(missed)) == ([1, 2], [1])


@pytest.mark.parametrize("status", [403, 404, 500, 503])
async def test_a_failed_response_is_sent_again_in_order_and_once(sim, utility, load, home, status):
    event = load.load_control(T0 + 100, 100, **ALL)
    with sim.faults.status(status, path="/sig/rsp") as fault:
        await home.start(acting=True)
        await home.until(T0 + 1200)
        assert 2 <= fault.hits <= 7
        await home.start(acting=True)
    await home.run(60)
    await home.start(acting=True)
    await home.run(600)
    assert told(utility, event) == [(1, 0), (2, 100), (3, 200)]


async def test_a_hopeless_response_holds_up_no_other_and_is_given_up(
    clock, sim, utility, load, home, caplog
):
    hopeless, other = (load.load_control(T0 + n * 500, 100, **ALL) for n in (1, 2))
    sim.faults.status(500, path=lambda request: hopeless.mrid.encode() in request.body)
    await home.start()
    await home.run(20)
    assert utility.statuses(other) == [1]
    clock.jump(8 * 86400)
    await home.run(0)
    assert "never took the response 'received'" in caplog.text
    assert home.board.dump()["responses"] == []


async def test_a_reply_address_on_another_host_gets_nothing(sim, load, home, caplog):
    load.load_control(T0, 100, **ALL)
    sim.faults.rewrite(lambda xml: xml.replace('"/sig/rsp', '"https://127.0.0.2:1/sig/rsp'))
    assert (await home.start()).demand_response.current
    assert "another host" in caplog.text
    assert home.connection.opened == 1


@pytest.mark.parametrize(("off", "expected"), [(120, [1, 2, 3]), (1800, [1, 2])])
async def test_an_event_that_we_slept_through_in_part_is_not_completed(
    clock, utility, load, home, off, expected
):
    event = load.load_control(T0 + 100, 3600, **ALL)
    await home.start(acting=True)
    await home.until(T0 + 600)
    clock.jump(off)
    await home.start(acting=True)
    await home.start(acting=True)
    await home.until(T0 + 3800)
    assert utility.statuses(event) == expected
