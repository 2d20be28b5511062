"""Costs under a price that varies, against the simulator's own account of each quarter-hour."""

import time
from datetime import UTC, datetime

import pytest
from homeassistant.components.recorder.models import StatisticMeanType
from homeassistant.components.recorder.statistics import async_import_statistics
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.event import async_track_utc_time_change

from simulator.utility import Utility
from simulator.utility_day import add_day_of_signals
from tests.helpers import state
from tests.tariff.helpers import add_tariff

from .conftest import POLL
from .household import DAY, HOUR, KEYS, present

SUFFIXES = dict(zip(KEYS, ("cost", "compensation"), strict=True))
QUARTER = 900
PEAKS = [("03:30", "09:45"), ("13:15", "14:30"), ("22:45", "01:15")]
TARIFF = {
    "price": 0.1,
    "export_price": 0.04,
    "periods": [
        {"name": f"Peak {n}", "start": start, "end": end, "price": 0.3, "export_price": 0.12}
        for n, (start, end) in enumerate(PEAKS)
    ],
}
ENTITY = "sensor.energy_price"


def time_of_use(at, key):
    clock = f"{datetime.fromtimestamp(at, UTC):%H:%M}"
    is_peak = any(a <= clock < b if a < b else not b <= clock < a for a, b in PEAKS)
    return (0.3 if is_peak else 0.1) * (1 if key == KEYS[0] else 0.4)


def true_cost(home, hour, key, price):
    starts = range(hour * HOUR, (hour + 1) * HOUR, QUARTER)
    energy = home.sim.home.energy
    return sum(energy(at, at + QUARTER)[KEYS.index(key)] * price(at, key) for at in starts) / 1000


async def costs_of(home, key=KEYS[0]):
    return await home.changes(f"{home.id(key)}_{SUFFIXES[key]}")


async def assert_costs(home, hours, price=time_of_use, tolerance=0.001, keys=KEYS):
    assert hours
    for key in keys:
        costs = await costs_of(home, key)
        expected = {hour: true_cost(home, hour, key, price) for hour in hours}
        assert {hour: costs.get(hour) for hour in hours} == pytest.approx(expected, abs=tolerance)
        assert min(costs.values()) > -1e-6


async def choose_tariff(home, export="price_export"):
    await home.set_prices(
        entity_energy_price=home.id("price_import"), entity_energy_price_export=home.id(export)
    )


@pytest.fixture
async def home(home):
    home.components = ["energy"]
    await home.install()
    await home.caught_up()
    return home


async def test_the_first_days_are_priced_when_the_tariff_is_chosen(home, clock):
    await home.set_prices(number_energy_price=9.0, number_energy_price_export=9.0)
    await add_tariff(home.hass, home.entry, **TARIFF)
    await clock.run(70)
    await home.off_for(5)
    await choose_tariff(home)
    await clock.run(70)
    await assert_costs(home, range(present() - 36, present()))


@pytest.mark.parametrize(
    ("away", "days", "sets_kept"), [("off_for", 3, 8), ("meter_away_for", 14, 30)]
)
async def test_an_outage(home, clock, away, days):
    await add_tariff(home.hass, home.entry, **TARIFF)
    await choose_tariff(home)
    await home.settle()
    first = present()
    await clock.run(600)
    await getattr(home, away)(days * DAY + 0.5 * HOUR)
    await home.purge()
    await home.caught_up()
    await clock.run(5)
    await assert_costs(home, range(first + 1, present()))
    await home.next_hour()
    # The hour in which it ended never shows the outage, even before the meter gives its quarters.
    await assert_costs(home, [present() - 1], tolerance=0.15)
    await home.caught_up()
    await assert_costs(home, range(first - 36, present()), tolerance=POLL * 0.3 / 1000)


async def test_the_sum_carries_on_where_nothing_is_filled(home, clock):
    await home.set_prices(number_energy_price=0.2)
    await home.settle()
    before = await costs_of(home)
    home.hass.config_entries.async_update_entry(home.entry, options={"history": False})
    await home.set_prices()
    await home.meter_away_for(12 * DAY)
    await home.purge()
    await clock.run(100)
    await home.hass.config_entries.async_unload(home.entry.entry_id)
    await home.hass.config_entries.async_setup(home.entry.entry_id)
    # The recorder compiles before the price is noticed.
    await clock.run_until(time.time() // 300 * 300 + 598)
    await home.set_prices(number_energy_price=0.2)
    await home.next_hour()
    after = await costs_of(home)
    assert {hour: after[hour] for hour in before} == pytest.approx(before)
    assert min(after.values()) >= 0


async def test_a_change_prices_only_the_days_from_its_date(home, clock):
    subentry = await add_tariff(home.hass, home.entry, **TARIFF)
    await choose_tariff(home)
    await home.settle()
    await home.next_hour()
    midnight = present() // 24 * 24
    start = datetime.fromtimestamp((midnight - 3) * HOUR, UTC)
    currency, cost = home.hass.config.currency, f"{home.id(KEYS[0])}_cost"
    home.recorder.async_adjust_statistics(cost, start, 5, currency)
    flat = {"since": "2026-10-20", "price": 0.5, "export_price": 0.5, "other_name": "Flat"}
    versions = [*subentry.data["versions"], flat]
    home.hass.config_entries.async_update_subentry(
        home.entry, subentry, data={"versions": versions}
    )
    await clock.run(70)
    await assert_costs(home, range(midnight, present() - 2), lambda *_: 0.5)
    await assert_costs(home, range(present() - 2, present()), lambda *_: 0.5, 0.04)
    await assert_costs(home, range(midnight - 20, midnight - 3))
    adjusted = true_cost(home, midnight - 3, KEYS[0], time_of_use) + 5
    assert (await costs_of(home))[midnight - 3] == pytest.approx(adjusted, abs=0.001)

    await home.fill()
    await home.caught_up()
    await clock.run(70)
    await assert_costs(home, range(midnight - 20, midnight))


async def test_tiers_count_from_the_billing_day_while_older_hours_arrive(home, clock, sim):
    tiers = [{"from_kwh": 3, "extra_price": 0.05}]
    await add_tariff(home.hass, home.entry, tiers=tiers, billing_day=20, net_metering=True)
    await choose_tariff(home, export="price_import")
    await clock.run(70)
    await home.stop()
    home.database.erase()
    await home.start()
    await home.caught_up()
    await clock.run(70)
    costs, midnight = await costs_of(home), present() // 24 * 24
    for hours in (range(min(costs), midnight), range(midnight, present())):
        total = 0.0
        for hour in hours:
            kwh = home.truth(hour) / 1000
            above = min(max(total + kwh - 3, 0), kwh)
            assert costs[hour] == pytest.approx(kwh * 0.1 + above * 0.05, abs=0.001)
            total += kwh
        assert total > 3
    earned = await costs_of(home, KEYS[1])
    assert earned[present() - 1] == pytest.approx(
        home.truth(present() - 1, KEYS[1]) * 0.15 / 1000, abs=0.001
    )


@pytest.mark.parametrize(("unit", "scale"), [("USD/kWh", 1), ("USD/MWh", 1000)])
async def test_somebody_elses_recorded_prices(home, clock, unit, scale):
    def show(_=None):
        price = time_of_use(time.time(), KEYS[0]) * scale
        home.hass.states.async_set(ENTITY, str(price), {"unit_of_measurement": unit})

    async def tick(_):
        show()

    show()
    stop = async_track_utc_time_change(home.hass, tick, minute="/15", second=0)
    await home.set_prices(entity_energy_price=ENTITY)
    await home.settle()
    first = present()
    await home.sim.stop()
    await clock.run(2.3 * HOUR)
    await home.sim.start()
    await home.settle()
    stop()
    await assert_costs(home, [first + 1], keys=KEYS[:1])
    await assert_costs(home, range(first, present()), tolerance=0.03, keys=KEYS[:1])
    assert min(await costs_of(home)) == first - 1


@pytest.mark.parametrize("entity_id", [ENTITY, "sensor.not_recorded"])
async def test_an_outage_without_recorded_prices_is_spread(home, entity_id):
    home.hass.states.async_set(entity_id, "0.2", {"unit_of_measurement": "USD/kWh"})
    await home.set_prices(entity_energy_price=entity_id)
    await home.settle()
    first = present()
    await home.off_for(5.5 * HOUR)
    home.hass.states.async_set(entity_id, "0.2", {"unit_of_measurement": "USD/kWh"})
    await home.settle()
    await assert_costs(home, range(first, present()), lambda *_: 0.2, 0.03, KEYS[:1])


async def test_hourly_means_stand_in_for_states_that_were_purged(home, clock):
    def mean(at, _key=None):
        return 0.1 + at // HOUR % 7 / 100

    hours = range(present() - 20, present())
    rows = [
        {"start": datetime.fromtimestamp(hour * HOUR, UTC), "mean": mean(hour * HOUR)}
        for hour in hours
    ]
    metadata = {
        "mean_type": StatisticMeanType.ARITHMETIC,
        "has_sum": False,
        "name": None,
        "source": "recorder",
        "statistic_id": ENTITY,
        "unit_class": None,
        "unit_of_measurement": "USD/kWh",
    }
    async_import_statistics(home.hass, metadata, rows)
    home.hass.states.async_set(ENTITY, "0.9", {"unit_of_measurement": "USD/kWh"})
    await home.set_prices(entity_energy_price=ENTITY)
    await clock.run(70)
    await assert_costs(home, hours, mean, keys=KEYS[:1])
    assert min(await costs_of(home)) == hours.start


async def test_an_outage_that_is_not_filled_is_spread(home):
    home.hass.states.async_set(ENTITY, "0.2", {"unit_of_measurement": "USD/kWh"})
    await home.set_prices(entity_energy_price=ENTITY)
    await home.settle()
    home.hass.config_entries.async_update_entry(home.entry, options={"history": False})
    first = present()
    await home.meter_away_for(5.5 * HOUR)
    await home.next_hour()
    energy, costs = await home.changes(), await costs_of(home)
    share = energy[first + 5] / 5 * 0.2 / 1000
    assert share > 0.05
    assert [costs[hour] for hour in range(first + 1, first + 6)] == pytest.approx([share] * 5)


async def test_the_bill_agrees_with_the_dashboard(home, clock):
    await add_tariff(home.hass, home.entry, billing_day=20, **TARIFF)
    await clock.run(310)
    now = datetime.fromtimestamp(present() * HOUR, UTC)
    usage = await home.entry.runtime_data.bills.usage.async_read(now, in_quarters=True)
    hours = range(present() - 12, present())
    billed = sum(
        each.imported * time_of_use(each.start.timestamp(), KEYS[0])
        for each in usage
        if each.start.timestamp() // HOUR in hours
    )
    await choose_tariff(home)
    await clock.run(70)
    costs = await costs_of(home)
    assert billed == pytest.approx(sum(costs[hour] for hour in hours), abs=1e-6)


async def test_a_servers_recorded_prices(home, clock, sim):
    Utility(sim, poll_rate=60)
    add_day_of_signals(sim)
    await home.hass.config_entries.async_reload(home.entry.entry_id)
    await clock.run(120)
    # Under this name the household's recorder includes it.
    er.async_get(home.hass).async_update_entity(home.id("price_import"), new_entity_id=ENTITY)
    await home.set_prices(entity_energy_price=home.id("price_import"))
    await home.next_hour()
    first, price = present(), float(state(home.hass, home.entry, "price_import").state)
    await home.meter_away_for(2.2 * HOUR)
    await home.caught_up()
    await assert_costs(home, [first + 1], lambda *_: price, keys=KEYS[:1])
    assert first - 5 not in await costs_of(home)
    await home.hass.config_entries.async_unload(home.entry.entry_id)
