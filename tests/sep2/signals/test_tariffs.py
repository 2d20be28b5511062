"""Which tariff is followed, and how its components make a price."""

import pytest

from .conftest import T0

HOUR, DAY = 3600, 86400


@pytest.fixture
def tariff(utility):
    tariff = utility.program("TariffProfile", primacy=5)
    tariff.price(T0, 9 * HOUR, 0.127)
    return tariff


def prices(state):
    if state.tariffs is None:
        return None
    return tuple(each.current and each.current.price for each in state.tariffs.values())


def another(utility, primacy=0, **properties):
    other = utility.program("TariffProfile", primacy=primacy)
    other.price(T0, 9 * HOUR, 0.041)
    for name, value in properties.items():
        setattr(other, name, value)
    return other


@pytest.mark.parametrize(
    ("charge", "flip", "earned"),
    [(-0.062, False, 0.062), (0.01, False, -0.01), (0.062, True, 0.062), (0, False, 0)],
)
async def test_the_export_price_is_what_the_home_earns(tariff, home, charge, flip, earned):
    tariff.price(T0, HOUR, charge, export=True)
    assert str(prices(await home.start(flip_export=flip))) == str((0.127, float(earned)))


async def test_components_add_up(tariff, home):
    network, levy = tariff.component(), tariff.component(flow=4)
    tariff.price(T0, HOUR, 0.023, component=network, tier=0)
    tariff.price(T0 + HOUR, HOUR, 0.073, component=network, tier=0)
    tariff.price(T0 + HOUR, HOUR, 0.01, component=levy, tier=0)
    tariff.price(T0, 9 * HOUR, -0.062, export=True)
    state = await home.start()
    assert [each.price for each in state.tariffs["import"].prices] == [0.15, 0.21, 0.127]
    assert [each.price for each in state.tariffs["export"].prices] == [0.062, 0.072, 0.062]


async def test_blocks_take_the_other_components_on_top(tariff, home):
    tariff.price(T0, HOUR, [(0, 0.023), (150, 0.073)], component=tariff.component())
    current = (await home.start()).tariffs["import"].current
    assert [(each.from_kwh, each.price) for each in current.blocks] == [(0, 0.15), (150, 0.2)]


@pytest.mark.parametrize("kind", [{"uom": 38}, {"uom": 73}, {"roles": 0x04}, {"roles": 0x08}])
async def test_a_charge_for_something_else_is_not_added(tariff, home, kind):
    tariff.price(T0, HOUR, 0.023, component=tariff.component(**kind))
    assert prices(await home.start()) == (0.127, None)


@pytest.mark.parametrize(("high", "expected"), [(0.023, 0.15), (0.5, None)])
async def test_prices_for_different_levels_of_power_are_not_added(tariff, home, high, expected):
    tariff.price(T0, HOUR, 0.023, component=tariff.component(flow_rates=(0, 20000)))
    tariff.price(T0, HOUR, high, component=tariff.component(flow_rates=(20000, 50000)))
    assert prices(await home.start()) == (expected, None)


@pytest.mark.parametrize("resource", ["type", "events", "events/*/blocks"])
@pytest.mark.parametrize("status", [403, 404, 500])
async def test_a_part_is_never_shown_as_the_whole(sim, tariff, home, resource, status):
    await home.start()
    tariff.price(T0, HOUR, 0.023, component=tariff.component())
    with sim.faults.status(status, path=f"/sig/{tariff.number}/0/{resource}"):
        known = prices(await home.run(70))
        assert known == (None, None) or resource == "type"
        assert prices(await home.start()) in (None, (None, None))
    assert prices(await home.run(1000)) == (0.15, None)


@pytest.mark.parametrize("primacy", [0, 5])
@pytest.mark.parametrize(
    "properties",
    [
        {"roles": 0x08},
        {"roles": 0x18},
        {"roles": 0x04},
        {"roles": 0x40},
        {"local_price": True},
        {"effective": T0 + 365 * DAY},
        {"currency": 999},
    ],
    ids=str,
)
async def test_a_tariff_that_is_not_the_homes_is_passed_over(
    utility, tariff, home, properties, primacy
):
    another(utility, primacy, **properties)
    assert prices(await home.start()) == (0.127, None)


async def test_a_home_with_solar_may_be_a_generator_too(utility, tariff, home):
    another(utility, roles=0x0A)
    assert prices(await home.start()) == (0.041, None)


async def test_a_generation_tariff_prices_the_export(utility, tariff, home):
    another(utility, roles=0x08).price(T0, HOUR, -0.062, export=True)
    assert prices(await home.start()) == (0.127, 0.062)


async def test_a_new_tariff_takes_over_at_its_date(utility, tariff, home):
    utility.poll_rate = 3600
    another(utility, effective=T0 + 500)
    await home.start()
    assert prices(await home.until(T0 + 499)) == (0.127, None)
    assert prices(await home.until(T0 + 501)) == (0.041, None)


@pytest.mark.parametrize("primacy", [5, 9])
@pytest.mark.parametrize("fault", [1, 403, 404, 500])
async def test_a_bad_tariff_that_we_do_not_follow_does_no_harm(
    sim, utility, tariff, home, fault, primacy
):
    other = another(utility, primacy)
    if fault == 1:
        other.currency = 1
    else:
        sim.faults.status(fault, path=f"/sig/{other.number}/*")
    assert prices(await home.start()) == (0.127, None)
    assert prices(await home.run(HOUR)) == (0.127, None)


async def test_a_failing_tariff_is_not_replaced_by_a_worse(sim, utility, tariff, home):
    another(utility, 9)
    await home.start()
    with sim.faults.status(500, path=f"/sig/{tariff.number}/*"):
        assert prices(await home.run(1100)) == (0.127, None)
        assert prices(await home.run(200)) is None
        assert prices(await home.start()) is None


@pytest.mark.parametrize("status", [403, 500])
async def test_a_failing_export_price_leaves_the_import_price(sim, tariff, home, status):
    tariff.price(T0, 9 * HOUR, -0.062, export=True)
    await home.start()
    with sim.faults.status(status, path="*/export/events"):
        assert prices(await home.run(1100)) == (0.127, 0.062)
        assert prices(await home.run(200)) == (0.127, None)
    assert prices(await home.run(70)) == (0.127, 0.062)


@pytest.mark.parametrize("status", [403, 404, 500])
async def test_prices_and_messages_do_without_time(sim, utility, tariff, home, status):
    utility.program("MessagingProgram").message(T0, HOUR, "Hello")
    sim.faults.status(status, path="/tm")
    state = await home.start()
    assert (prices(state), len(state.messages)) == ((0.127, None), 1)


async def test_a_failing_program_leaves_the_messages_of_the_others(sim, utility, home):
    first, second = (utility.program("MessagingProgram") for _ in range(2))
    first.message(T0, HOUR, "Old")
    await home.start()
    second.message(T0 + 1, HOUR, "New")
    sim.faults.status(500, path=f"/sig/{first.number}/*")
    assert [each.text for each in (await home.run(70)).messages] == ["Old", "New"]


@pytest.mark.parametrize("slots", [1, 24])
async def test_components_for_each_of_many_days(sim, utility, home, slots):
    utility.kept_after = utility.published_ahead = 99 * DAY
    tariff, length = utility.program("TariffProfile"), DAY // slots
    for day in range(-30, 5):
        for flow, uom, price in ((1, 72, 0.127), (19, 72, -0.062), (1, 73, 9), (19, 73, 9)):
            component = tariff.component(flow=flow, uom=uom)
            for start in range(T0 + day * DAY, T0 + (day + 1) * DAY, length):
                tariff.price(start - HOUR, length, price + day, component=component)
    assert prices(await home.start()) == (0.127, 0.062)
    assert sim.accounts.requests < 300
    await home.run(300)
    utility.poll_rate, before = 86400, sim.accounts.requests
    await home.run(60)
    assert sim.accounts.requests - before < 40
    if slots == 1:
        home.clock.jump(3 * DAY)
        assert prices(await home.run(5)) == (3.127, -2.938)


@pytest.mark.parametrize("path", ["missing", "import/events"], ids=["gone", "names no component"])
async def test_an_unusable_combined_list_gives_way_to_the_components_own(sim, tariff, home, path):
    tariff.price(T0, HOUR, 0.023, component=tariff.component())
    link = (
        '<c:CombinedTimeTariffIntervalListLink xmlns:c="https://csipaus.org/ns/v1.3"'
        f' href="/sig/{tariff.number}/{path}"/></TariffProfile>'
    )
    sim.faults.rewrite(lambda xml: xml.replace("</TariffProfile>", link))
    assert prices(await home.start()) == (0.15, None)
    assert prices(await home.run(70)) == (0.15, None)


def laid_out(state):
    return [each.price for each in state.tariffs["import"].prices]


async def test_a_surcharge_alone_is_not_the_price(utility, home):
    tariff = utility.program("TariffProfile")
    tariff.price(T0 - HOUR, 2 * HOUR, 0.127)
    tariff.price(T0 - HOUR, 30 * DAY, 0.023, component=tariff.component(), tier=0)
    assert laid_out(await home.start()) == [0.15]
    assert prices(await home.run(HOUR + 60)) == (None, None)
    tariff.price(T0 + HOUR, HOUR, 0.227)
    assert prices(await home.run(120)) == (0.25, None)


@pytest.mark.parametrize("tiers", [(0, 0), (0, 1), (1, 1)])
async def test_cheap_hourly_prices_run_out_too(utility, home, tiers):
    tariff = utility.program("TariffProfile")
    for hour in range(8):
        tariff.price(T0 + hour * HOUR, HOUR, 0.02, tier=tiers[0])
    tariff.price(T0 - HOUR, 30 * DAY, 0.1, component=tariff.component(), tier=tiers[1])
    assert laid_out(await home.start()) == [0.12] * 8


async def test_a_dear_peak_surcharge_may_end(tariff, home):
    tariff.price(T0 + HOUR, HOUR, 0.5, component=tariff.component(), tier=2)
    assert laid_out(await home.start()) == [0.127, 0.627, 0.127]


@pytest.mark.parametrize("flow", [20, 21])
async def test_a_charge_on_the_total_flow_is_paid_both_ways(tariff, home, flow):
    tariff.price(T0, HOUR, -0.062, export=True)
    tariff.price(T0, HOUR, 0.023, component=tariff.component(flow=flow), tier=0)
    assert prices(await home.start()) == (0.15, 0.039)


async def test_a_generation_rate_alone_is_not_the_import_price(utility, home):
    another(utility, roles=0x08).price(T0, HOUR, -0.062, export=True)
    assert prices(await home.start()) == (None, 0.062)
