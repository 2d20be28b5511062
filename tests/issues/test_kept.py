"""What the user has built on either sensor outlives the takeover."""

import pytest
from homeassistant.components.energy.data import async_get_manager
from homeassistant.components.recorder import tasks
from homeassistant.config_entries import ConfigEntryState
from homeassistant.helpers import entity_registry as er
from homeassistant.util import dt as dt_util
from pytest_homeassistant_custom_component.common import MockConfigEntry

from custom_components.sep2_meter.ids import former_key
from tests.helpers import repairs
from tests.history.household import HOUR, KEYS, present
from tests.history.test_true_costs import TARIFF, assert_costs, choose_tariff
from tests.tariff.helpers import add_tariff

from .household import EXPORTED, IMPORTED, POWER, give_years, open_repair


def helper_options(power, energy):
    return {
        "statistics": {
            "entity_id": power,
            "state_characteristic": "mean",
            "sampling_size": 20,
            "keep_last_sample": False,
            "percentile": 50,
            "precision": 2,
        },
        "trend": {"entity_id": power, "invert": False},
        "history_stats": {
            "entity_id": power,
            "state": ["0"],
            "type": "count",
            "start": "{{ today_at() }}",
            "end": "{{ now() }}",
        },
        "threshold": {"entity_id": power, "hysteresis": 0, "lower": None, "upper": 1000},
        "integration": {"source": power, "method": "left", "round": 2, "unit_time": "h"},
        "derivative": {
            "source": energy,
            "round": 2,
            "time_window": {"minutes": 5},
            "unit_time": "h",
        },
        "utility_meter": {
            "source": energy,
            "cycle": "none",
            "offset": 0,
            "tariffs": [],
            "net_consumption": False,
            "delta_values": False,
            "periodically_resetting": False,
        },
        "min_max": {"entity_ids": [power], "round_digits": 2, "type": "max"},
        "template": {"template_type": "sensor", "state": f"{{{{ states('{power}') }}}}"},
    }


async def add_helpers(home, power, energy):
    helpers = []
    for domain, options in helper_options(power, energy).items():
        entry = MockConfigEntry(domain=domain, title=domain, options={"name": domain, **options})
        entry.add_to_hass(home.hass)
        with home.clock.real():
            assert await home.hass.config_entries.async_setup(entry.entry_id), domain
        helpers.append(entry)
    return helpers


async def take_over(home):
    _, confirm = await open_repair(home)
    assert (await confirm())["type"] == "create_entry"


def shown(hass, helper):
    (entity,) = er.async_entries_for_config_entry(er.async_get(hass), helper.entry_id)
    return hass.states.get(entity.entity_id).state


@pytest.mark.parametrize("whose", ["the bridge's", "ours"])
async def test_every_kind_of_helper_goes_on(home, clock, whose):
    hass = home.hass
    await home.install(history=False)
    await clock.run(150)
    sources = (home.id("power"), home.id(KEYS[0])) if whose == "ours" else (POWER, IMPORTED)
    unused = home.id(KEYS[1])
    helpers = await add_helpers(home, *sources)
    await take_over(home)
    await clock.run(1200)

    assert [home.id(key) for key in ("power", *KEYS)] == [POWER, IMPORTED, EXPORTED]
    assert er.async_get(hass).async_get(unused) is None
    for helper in helpers:
        assert hass.config_entries.async_get_entry(helper.entry_id), helper.domain
        assert helper.state is ConfigEntryState.LOADED, helper.domain
        assert shown(hass, helper) not in ("unknown", "unavailable"), helper.domain
    assert float(shown(hass, helpers[-1])) == float(hass.states.get(POWER).state)
    for helper in helpers:
        await hass.config_entries.async_unload(helper.entry_id)


@pytest.mark.parametrize(
    "text",
    [
        "automation: !include automations.yaml",
        "sensor: [{platform: statistics, entity_id: ID, state_characteristic: mean}]",
        "unreadable: [",
    ],
)
async def test_our_sensor_stays_for_what_yaml_builds_on_it(home, clock, text, caplog):
    await home.install(history=False)
    await clock.run(150)
    ours = home.id("power")
    automation = f"- use_blueprint: {{path: sep2_meter/battery.yaml, input: {{grid: {ours}}}}}"
    home.folder.joinpath("automations.yaml").write_text(automation)
    home.folder.joinpath("configuration.yaml").write_text(text.replace("ID", ours))
    await take_over(home)
    await home.hass.config_entries.async_remove(home.entry.entry_id)
    await home.install(history=False)
    await clock.run(150)
    assert (home.id("power"), home.id(former_key("power"))) == (POWER, ours)
    assert float(home.hass.states.get(ours).state) == float(home.hass.states.get(POWER).state)
    if text.startswith("unreadable"):
        caplog.clear()


@pytest.mark.parametrize("price", ["fixed", "changed", "entity"])
async def test_the_dashboards_costs_come_along(home, clock, price):
    hass, stopped = home.hass, present()
    await give_years(home, range(stopped - 30, stopped))
    await home.install()
    await clock.run(150)
    await home.set_prices(number_energy_price=0.25, number_energy_price_export=0.08)
    await home.settle()
    if price == "changed":
        await home.set_prices(number_energy_price=9.0, number_energy_price_export=9.0)
    elif price == "entity":
        hass.states.async_set("sensor.price", "0.3", {"unit_of_measurement": "USD/kWh"})
        await home.set_prices(
            entity_energy_price="sensor.price", entity_energy_price_export="sensor.price"
        )
    await home.next_hour()
    await clock.run(HOUR / 2)
    suffixes = ("cost", "compensation")
    before = [await home.changes(f"{home.id(k)}_{s}") for k, s in zip(KEYS, suffixes, strict=True)]
    assert len(before[0]) > 36

    await take_over(home)
    switched = present()
    await home.settle()
    await home.next_hour()
    for key, entity_id, was in zip(KEYS, (IMPORTED, EXPORTED), before, strict=True):
        after = await home.changes(hass.data["energy"]["cost_sensors"][entity_id])
        assert {hour: after.get(hour) for hour in was} == pytest.approx(was, abs=1e-6)
        rate = {"fixed": (0.25, 0.08), "changed": (9, 9), "entity": (0.3, 0.3)}[price]
        rate = rate[KEYS.index(key)] / 1000
        for hour in (switched, switched + 1):
            assert after[hour] == pytest.approx(home.truth(hour, key) * rate, abs=200 * rate)


async def test_a_tariff_prices_the_hours_that_are_taken_over(home, clock):
    stopped = present()
    await give_years(home, range(stopped - 90, stopped - 10))
    await home.install()
    await home.caught_up()
    await add_tariff(home.hass, home.entry, **TARIFF)
    await choose_tariff(home)
    await home.next_hour()
    await take_over(home)
    await home.settle()
    await assert_costs(home, range(stopped - 9, stopped))
    await assert_costs(home, range(stopped - 36, present()), tolerance=0.03)
    # The meter no longer has these hours' quarters, but their energy is known.
    assert (await home.changes(f"{IMPORTED}_cost"))[stopped - 80] > 0


async def test_the_bridges_own_costs_stay(home, clock):
    await home.set_prices(stat_energy_from=IMPORTED, stat_energy_to=None, number_energy_price=0.1)
    await clock.run(310)
    start = dt_util.utc_from_timestamp(present() * HOUR)
    home.recorder.async_adjust_statistics(f"{IMPORTED}_cost", start, 7, home.hass.config.currency)
    await home.next_hour()
    paid = await home.changes(f"{IMPORTED}_cost")
    await home.install()
    await clock.run(150)
    await home.set_prices(number_energy_price=0.25)
    await home.settle()
    offered = await home.changes(f"{home.id(KEYS[0])}_cost")
    await take_over(home)
    await clock.run(1)
    assert await home.changes(f"{IMPORTED}_cost") == pytest.approx(offered | paid)


async def test_the_takeover_needs_neither_the_recorders_nor_the_dashboards_interface(
    home, clock, monkeypatch
):
    await home.install()
    await home.caught_up()
    ours = home.id(KEYS[0])
    await home.set_prices()
    monkeypatch.delattr(tasks.RecorderTask, "run")
    monkeypatch.setitem(home.hass.data, "energy", {})
    monkeypatch.delattr(type(await async_get_manager(home.hass)), "async_update")
    await take_over(home)
    await clock.run(150)
    assert set(repairs(home.hass)) == {"history_stopped", "costs_stopped"}
    assert float(home.hass.states.get(IMPORTED).state) > 0
    # The dashboard still has it.
    assert float(home.hass.states.get(ours).state) > 0
