"""A sensor meets statistics that it didn't make, or its own from an earlier entry."""

import pytest
from homeassistant.components.recorder.models import StatisticMeanType
from homeassistant.components.recorder.statistics import async_import_statistics
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers import entity_registry as er
from homeassistant.util import dt as dt_util

from simulator import Home, Simulator
from tests.helpers import add_meter, entity_id

from .conftest import POLL
from .household import DAY, HOUR, KEYS, present

OLD = "sensor.old_energy"


def import_past(home, statistic_id, hours, offset):
    register = home.sim.imported
    recent = present() - 200
    # Further back than that, the simulator would take long to say.
    states = {hour: register.value_at((hour + 1) * HOUR - 5) for hour in hours if hour >= recent}
    first = min(states.values())
    states |= {hour: first - (recent - hour) * 300 for hour in hours if hour < recent}
    base = min(states.values())
    rows = [
        {"start": dt_util.utc_from_timestamp(h * HOUR), "state": s + offset, "sum": s - base}
        for h, s in sorted(states.items())
    ]
    metadata = {
        "mean_type": StatisticMeanType.NONE,
        "has_sum": True,
        "name": None,
        "source": "recorder",
        "statistic_id": statistic_id,
        "unit_class": "energy",
        "unit_of_measurement": "Wh",
    }
    async_import_statistics(home.hass, metadata, rows)


@pytest.mark.parametrize(
    ("after", "stopped", "offset"),
    [
        pytest.param(0, 0, 0, id="at once"),
        pytest.param(70, 10, 0, id="while filling"),
        pytest.param(400, 0, 0, id="when filled"),
        pytest.param(400, 10, -40_000, id="a lower register"),
        pytest.param(70, 10, 9_000_000, id="a higher register"),
    ],
)
async def test_an_old_sensors_id_in_the_first_hour(home, clock, caplog, after, stopped, offset):
    await home.start()
    now = present()
    import_past(
        home, OLD, [*range(now - 730 * 24, now - 200, 97), *range(now - 200, now - stopped)], offset
    )
    await clock.run(1)
    before = await home.rows(OLD)
    await home.install()
    while home.id(KEYS[0]) is None:
        await clock.run(1)
    await clock.run(after)
    er.async_get(home.hass).async_update_entity(home.id(KEYS[0]), new_entity_id=OLD)
    await clock.run(1)
    # The recorder logs that it can't move the new rows to an id that has statistics.
    caplog.clear()
    await home.settle()
    await home.settle()

    held_from = min(await home.rows(KEYS[1]))
    rows = await home.rows(OLD)
    assert {h: row for h, row in rows.items() if h < held_from} == {
        h: row for h, row in before.items() if h < held_from
    }
    if not offset:
        await home.assert_true(range(held_from, present()), POLL)


async def test_a_past_that_is_imported_in_the_first_hour(home, clock):
    await home.install()
    await clock.run(70)
    now = present()
    import_past(home, home.id(KEYS[0]), range(now - 400, now - 60), 0)
    await clock.run(1)
    before = {hour: row for hour, row in (await home.rows()).items() if hour < now - 60}
    await home.settle()
    after = await home.rows()
    assert {hour: after[hour] for hour in before} == before


def registered(home):
    entities = er.async_entries_for_config_entry(er.async_get(home.hass), home.entry.entry_id)
    devices = dr.async_entries_for_config_entry(dr.async_get(home.hass), home.entry.entry_id)
    return {(e.id, e.entity_id, e.unique_id, e.name) for e in entities}, {d.id for d in devices}


def cost_sensors(home):
    return dict(home.hass.data["energy"]["cost_sensors"])


@pytest.fixture
async def priced(home, clock):
    home.components = ["energy"]
    await home.install()
    await clock.run(150)
    await home.set_prices(number_energy_price=0.25, number_energy_price_export=0.08)
    await home.settle()


@pytest.mark.usefixtures("priced")
@pytest.mark.parametrize("between", ["nothing", "a restart", "a new meter", "weeks", "no record"])
async def test_costs_carry_on_when_the_meter_is_added_again(home, clock, sim, between):
    sensors = cost_sensors(home)
    before = {each: await home.changes(each) for each in sensors.values()}
    assert all(sum(each.values()) > 1 for each in before.values())
    await home.hass.config_entries.async_remove(home.entry.entry_id)
    if between == "a restart":
        await home.off_for(60)
        await clock.run(30)
    elif between == "a new meter":
        sim.replace(5, 5)
    elif between == "weeks":
        clock.jump(31 * DAY)
        er.async_get(home.hass).async_purge_expired_orphaned_entities()
    elif between == "no record":
        home.folder.joinpath(".storage/sep2_meter.deleted").unlink()
    await home.install()
    await clock.run(400)
    assert cost_sensors(home) == sensors
    await home.off_for(60)
    await home.settle()
    await home.next_hour()
    assert cost_sensors(home) == sensors
    for key in KEYS:
        cost = sensors[home.id(key)]
        after = await home.changes(cost)
        assert {hour: after[hour] for hour in before[cost]} == pytest.approx(before[cost])
        assert after[present() - 1] > 0


@pytest.mark.parametrize("known", [True, False], ids=["answering", "not yet answering"])
async def test_the_same_entities_come_back(home, clock, sim, known):
    entry = await home.install(history=False)
    await clock.run(150)
    registry = er.async_get(home.hass)
    assert registry.async_get(home.id("power")).unique_id == f"{entry.entry_id}_power"
    registry.async_update_entity(home.id(KEYS[0]), new_entity_id="sensor.energy_in", name="Bought")
    await clock.run(1)
    before = registered(home)
    for _ in range(2):
        await home.hass.config_entries.async_remove(home.entry.entry_id)
        data = {} if known else {"meter_lfdi": None, "enrolled": False}
        await add_meter(home.hass, sim, options={"history": False}, settle=150, **data)
        home.hass.config_entries._async_schedule_save()
        assert registered(home) == before
        await home.off_for(60)
        assert registered(home) == before


async def test_another_meter_gets_entities_of_its_own(home, clock):
    await home.install(history=False)
    await clock.run(150)
    er.async_get(home.hass).async_update_entity(home.id("power"), new_entity_id="sensor.garage")
    await home.hass.config_entries.async_remove(home.entry.entry_id)
    async with Simulator(home=Home(700), latency=0.2) as other:
        entry = await add_meter(home.hass, other, options={"history": False})
        assert entity_id(home.hass, entry, "power") == "sensor.electricity_meter_power"
        await home.stop()
