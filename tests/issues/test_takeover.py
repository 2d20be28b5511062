import asyncio

import pytest
from homeassistant.components.energy.data import async_get_manager
from homeassistant.config_entries import ConfigEntryDisabler
from homeassistant.helpers import entity_registry as er

from tests.helpers import repairs
from tests.history.conftest import POLL
from tests.history.household import DAY, HOUR, KEYS, present

from .household import EXPORTED, IMPORTED, THEIRS, give_years, mqtt_entities, open_repair, until


async def test_the_same_ids_and_statistics_carry_on(home, bridge, clock, sim):
    hass, registry, stopped = home.hass, er.async_get(home.hass), present()
    past = [*range(stopped - 400 * 24, stopped - 60, 240), *range(stopped - 60, stopped)]
    await give_years(home, past)
    registry.async_update_entity(IMPORTED, name="Bought", icon="mdi:cash")
    await home.set_prices(stat_energy_from=IMPORTED, stat_energy_to=None, number_energy_price=0.2)
    before = {each: await home.rows(each) for each in (IMPORTED, EXPORTED)}
    uuids = [registry.async_get(each).id for each in THEIRS]
    await clock.run(1.5 * HOUR)

    await home.install()
    await home.caught_up()
    former = home.id(KEYS[1])
    await home.set_prices(stat_energy_from=IMPORTED, number_energy_price=0.2)
    form, confirm = await open_repair(home)
    assert (
        f"`{EXPORTED}` stays, and replaces `{former}`"
        in form["description_placeholders"]["sensors"]
    )
    assert len(mqtt_entities(hass)) == len(await asyncio.to_thread(bridge.retained)) == 3

    assert (await confirm())["type"] == "create_entry"
    await until(clock, lambda: bridge.retained() == [])
    await home.settle()
    assert [home.id(key) for key in ("power", *KEYS)] == THEIRS
    assert [registry.async_get(each).id for each in THEIRS] == uuids
    assert (mqtt_entities(hass), repairs(hass), hass.states.get(former)) == ([], {}, None)
    shown = hass.states.get(IMPORTED)
    assert float(shown.state) == pytest.approx(sim.imported.value, abs=POLL)
    assert (shown.attributes["unit_of_measurement"], shown.attributes["icon"]) == ("Wh", "mdi:cash")
    assert (await async_get_manager(hass)).data["energy_sources"][0]["stat_energy_to"] == EXPORTED

    for entity_id, rows in before.items():
        after = await home.rows(entity_id)
        assert {hour: after[hour] for hour in rows} == rows
    await home.assert_true(range(stopped, present()), POLL)
    await home.assert_totals_are_the_registers()
    costs = await home.changes(f"{IMPORTED}_cost")
    for hour in range(stopped, present()):
        assert costs[hour] == pytest.approx(home.truth(hour) * 0.2 / 1000, abs=0.02)

    # The bridge is started again by mistake.
    await asyncio.to_thread(bridge.announce, sim.lfdi)
    await until(clock, lambda: len(mqtt_entities(hass)) == 3)
    assert [home.id(key) for key in ("power", *KEYS)] == THEIRS
    assert repairs(hass) == {}


async def test_hours_that_only_we_have_are_carried_over(home, clock, sim):
    stopped = present()
    await give_years(home, range(stopped - 3, stopped))
    mqtt_entry = home.hass.config_entries.async_entries("mqtt")[0]
    with clock.real():
        await home.hass.config_entries.async_set_disabled_by(
            mqtt_entry.entry_id, ConfigEntryDisabler.USER
        )
    await home.next_hour()
    clock.jump(12 * DAY)
    await home.purge()
    await home.install()
    await home.settle()
    ours = sorted(await home.rows())
    sim.table.sets_kept = 1

    _, confirm = await open_repair(home)
    await confirm()
    await home.settle()
    assert home.id(KEYS[0]) == IMPORTED
    await home.assert_true(range(ours[1], present()), POLL)
    await home.assert_totals_are_the_registers()


async def test_another_meters_bridge_is_left_alone(home, sim):
    sim.replace()
    await home.install(history=False)
    await home.clock.run(30)
    assert repairs(home.hass) == {}


async def test_the_offer_goes_with_the_bridges_sensors(home, clock):
    await home.install(history=False)
    await clock.run(30)
    _, confirm = await open_repair(home)
    for each in THEIRS:
        er.async_get(home.hass).async_remove(each)
    await until(clock, lambda: not repairs(home.hass))
    assert (await confirm())["reason"] == "nothing_to_take"


async def test_the_broker_has_gone_with_the_bridge(home, bridge, clock, caplog):
    await home.install(history=False)
    await clock.run(30)
    bridge.broker.terminate()
    await until(clock, lambda: home.hass.states.get(IMPORTED).state == "unavailable")
    _, confirm = await open_repair(home)
    assert (await confirm())["type"] == "create_entry"
    await clock.run(30)
    assert [home.id(key) for key in ("power", *KEYS)] == THEIRS
    assert float(home.hass.states.get(IMPORTED).state) > 12_000_000
    # MQTT logs that it could not clear the retained messages.
    caplog.clear()
