import pytest

from custom_components.sep2_meter.sep2.signals.blocks import BlockRegisters
from simulator import RICH, Cell

from .conftest import T0

HOUR = 3600
# Table D.2
BLOCKS = [(0, 0.12), (150, 0.14), (250, 0.23), (300, 0.27), (350, 0.30)]


@pytest.fixture
def tariff(utility):
    utility.poll_rate = None
    return utility.program("TariffProfile")


def price(state, direction="import"):
    current = state.tariffs[direction].current
    return current and current.price


def change(state):
    return state.tariffs["import"].next_change.timestamp() - T0


def count_blocks(sim, cells):
    reading = sim.table.reading("energy_import")
    reading.type |= {"numberOfConsumptionBlocks": 5, "numberOfTouTiers": 2}
    reading.cells = [Cell(0, 0, 1)] + [Cell(*place, kwh * 1000) for place, kwh in cells.items()]


async def test_a_flat_rate_for_ever_has_no_next_change(tariff, home):
    tariff.price(T0 - HOUR, 2**32 - 1, 0.113)
    tariff.price(T0 - HOUR, 2**32 - 1, -0.02, export=True)
    state = await home.start()
    assert (price(state), price(state, "export")) == (0.113, 0.02)
    assert state.tariffs["import"].next_change is None


async def test_table_d1_with_a_critical_peak_changes_on_the_second(tariff, home):
    for start, end, rate, tier in ((0, 8, 0.1, 1), (8, 10, 0.2, 2), (10, 18, 0.4, 3)):
        tariff.price(T0 + start * HOUR, (end - start) * HOUR, rate, tier=tier, randomize_start=300)
    tariff.price(T0 + 13 * HOUR, 2 * HOUR, 0.7, tier=4)
    state = await home.start()
    expected = [(8, 0.1, 1), (10, 0.2, 2), (13, 0.4, 3), (15, 0.7, 4), (18, 0.4, 3)]
    assert [
        ((each.end.timestamp() - T0) / HOUR, each.price, each.tier)
        for each in state.tariffs["import"].prices
    ] == expected
    for end, rate, _ in expected:
        assert (price(state), change(state)) == (rate, end * HOUR)
        assert price(await home.until(T0 + end * HOUR - 1)) == rate
        state = await home.until(T0 + end * HOUR)
    assert price(state) is None


async def test_a_gap_is_not_filled_from_before_or_from_another_provider(utility, tariff, home):
    utility.program("TariffProfile", primacy=2).price(T0, HOUR, 0.9)
    for start in (0, 100, 500):
        tariff.price(T0 + start, 100, 0.1)
    assert change(await home.start()) == 200
    state = await home.until(T0 + 200)
    assert (price(state), change(state)) == (None, 500)


@pytest.mark.parametrize(("other", "expected"), [(0.1, 0.1), (0.2, None)])
async def test_two_tariffs_of_equal_standing_must_agree(utility, tariff, home, other, expected):
    tariff.price(T0, HOUR, 0.1)
    utility.program("TariffProfile").price(T0, HOUR, other)
    assert price(await home.start()) == expected


async def test_a_tier_may_come_without_a_price(tariff, home):
    tariff.price(T0, HOUR, None, tier=3)
    current = (await home.start()).tariffs["import"].current
    assert (current.price, current.tier) == (None, 3)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("<powerOfTenMultiplier>3<", "<powerOfTenMultiplier>6<", (0.000113, None)),
        ("<flowDirection>1<", "<flowDirection>4<", (0.113, 0.113)),
        ("<flowDirection>1<", "<flowDirection>2<", (None, None)),
        ("<uom>72<", "<uom>38<", (None, None)),
        ("<serviceCategoryKind>0<", "<serviceCategoryKind>1<", (None, None)),
        ("<price>113000</price>", "", (None, None)),
        ("<price>113000<", "<price>0<", (0, None)),
        ("<TimeTariffIntervalListLink", "<ActiveTimeTariffIntervalListLink", (0.113, None)),
    ],
)
async def test_what_a_price_is_for(sim, tariff, home, old, new, expected):
    tariff.price(T0, HOUR, 0.113)
    sim.faults.rewrite(lambda xml: xml.replace(old, new))
    state = await home.start()
    assert (price(state), price(state, "export")) == expected


async def test_an_unknown_currency_is_named(tariff, home, caplog):
    tariff.currency = 1
    tariff.price(T0, HOUR, 0.113)
    assert (await home.start()).tariffs is None
    assert "currency 1 is not in ISO 4217" in caplog.text


async def test_many_prices_are_read_in_portions_and_then_left_alone(sim, tariff, home):
    for n in range(96):
        tariff.price(T0 + n * 900, 900, n / 100)
    assert len((await home.start()).tariffs["import"].prices) < 30
    state = await home.run(100)
    assert [each.price for each in state.tariffs["import"].prices] == [n / 100 for n in range(96)]
    before = sim.accounts.requests
    tariff.events[3].blocks = [(0, 5.0)]
    assert price(await home.until(T0 + 3 * 900)) == 5.0
    assert sim.accounts.requests - before < 40


async def test_a_price_published_at_the_last_moment_is_found(tariff, home):
    tariff.price(T0, 300, 0.1)
    await home.start()
    await home.until(T0 + 299)
    tariff.price(T0 + 300, 300, 0.2)
    assert price(await home.until(T0 + 302)) == 0.2


async def test_a_price_that_stops_loading_becomes_unknown(sim, tariff, home):
    tariff.price(T0, 5 * HOUR, 0.1)
    await home.start()
    with sim.faults.status(500, path="*/blocks"):
        assert price(await home.run(1000)) == 0.1
        assert price(await home.run(1500)) is None
    assert price(await home.run(300)) == 0.1


async def test_a_block_is_unknown_without_a_meter(tariff, home):
    tariff.price(T0, HOUR, BLOCKS)
    current = (await home.start()).tariffs["import"].current
    assert (current.price, current.block) == (None, None)
    assert [(each.from_kwh, each.price) for each in current.blocks] == BLOCKS


@pytest.mark.parametrize("table", [RICH])
async def test_the_meter_tells_the_block(sim, tariff, home):
    tariff.price(T0, 5 * HOUR, BLOCKS)
    count_blocks(sim, {(0, 1): 150, (0, 2): 99})
    assert price(await home.start()) == 0.14
    count_blocks(sim, {(0, 1): 150, (0, 2): 100, (0, 3): 1})
    await home.run(61)
    count_blocks(sim, {(0, 1): 150, (0, 2): 100, (0, 3): 2})
    assert price(await home.run(60)) == 0.23
    with sim.faults.status(500, path=lambda request: not request.path.startswith("/sig")):
        assert price(await home.run(1300)) is None


@pytest.mark.parametrize("table", [RICH])
async def test_blocks_can_count_within_each_tier(sim, tariff, home):
    tariff.tiered_blocks = True
    tariff.price(T0, 100, BLOCKS, tier=1)
    tariff.price(T0 + 100, 100, [(start, 1 + rate) for start, rate in BLOCKS], tier=2)
    count_blocks(sim, {(0, 1): 160, (0, 2): 5, (1, 1): 150, (1, 2): 5, (2, 1): 10})
    assert price(await home.start()) == 0.14
    assert price(await home.until(T0 + 100)) == 1.12


@pytest.mark.parametrize(
    ("readings", "expected"),
    [
        pytest.param([(0, 0, 0)], 1, id="a new period"),
        pytest.param([(150, None, None)], 1, id="the threshold belongs to the lower block"),
        pytest.param([(150, 100, 7)], 3, id="the last block"),
        pytest.param([(900, 0, 0)], None, id="counts for ever"),
        pytest.param([(900, 400, 7), (900, 400, 7)], None, id="has not moved"),
        pytest.param([(900, 400, 7), (900, 401, 7), (900, 401, 7)], 2, id="has moved"),
        pytest.param([(900, 400, 7), (901, 401, 7)], None, id="two have moved"),
        pytest.param([(900, 400, 7), (900, 400, 8), (901, 400, 9)], 1, id="rolls over"),
        pytest.param([(150, 100, 7), (150, 100, 8), (1, 0, 0)], 1, id="is emptied"),
        pytest.param([(900, 400, 7), (900, 401, 7), (None, None, 7)], 2, id="misses a value"),
        pytest.param([(150, 100, 7), (150, 100, 8), (1, None, None)], 1, id="is blanked"),
        pytest.param([(150, 9, None), (150, 10, None), (151, 10, None)], 1, id="second month"),
    ],
)
def test_the_block_from_its_registers(readings, expected):
    registers = BlockRegisters()
    for counts in readings:
        registers.observe(dict(enumerate(counts, start=1)))
    assert registers.block([(1, 0), (2, 150), (3, 250)]) == expected
