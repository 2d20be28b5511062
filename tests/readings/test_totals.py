import time

import pytest
from homeassistant.const import EVENT_STATE_CHANGED

from custom_components.sep2_meter.diagnostics import async_get_config_entry_diagnostics
from tests.helpers import add_meter, repairs, state

SLOW = {"power_interval": 60}


def watt_hours(hass, entry, key="energy_import"):
    return round(float(state(hass, entry, key).state) * 1000)


@pytest.fixture
def shown(integration, hass):
    """Every value that the imported total has had, in Wh."""
    values = []

    def note(event):
        new = event.data["new_state"]
        if new and new.entity_id.endswith("_energy_imported") and new.state[0].isdigit():
            values.append(float(new.state) * 1000)

    hass.bus.async_listen(EVENT_STATE_CHANGED, note)
    return values


@pytest.mark.parametrize("glitch", ["false_zero", "fall", "spike"])
async def test_a_glitch_never_reaches_the_sensor(shown, hass, sim, clock, glitch):
    strike, first = getattr(sim.imported, glitch), sim.imported.value
    strike()
    entry = await add_meter(hass, sim, options=SLOW)
    assert watt_hours(hass, entry) == pytest.approx(sim.imported.value, abs=15)
    strike(times=3)
    await clock.run(60)
    await hass.config_entries.async_unload(entry.entry_id)
    strike(times=3)
    await hass.config_entries.async_setup(entry.entry_id)
    await clock.run(30)
    assert watt_hours(hass, entry) == pytest.approx(sim.imported.value, abs=15)
    assert len(shown) >= 3
    assert shown == sorted(shown)
    assert first <= shown[0] <= shown[-1] <= sim.imported.value + 0.01


async def test_a_lasting_glitch_makes_the_sensor_unavailable(integration, hass, sim, clock):
    entry = await add_meter(hass, sim, options=SLOW)
    sim.imported.false_zero(times=None)
    await clock.run(600)
    assert state(hass, entry, "energy_import").state == "unavailable"
    sim.imported.mend()
    await clock.run(75)
    assert watt_hours(hass, entry) == pytest.approx(sim.imported.value, abs=45)


async def test_a_true_zero_is_shown(integration, hass, sim, clock):
    sim.exported.reset(0)
    entry = await add_meter(hass, sim, options=SLOW, settle=130)
    assert watt_hours(hass, entry, "energy_export") == 0
    await clock.run(2 * 3600)
    assert repairs(hass) == {}


async def test_a_rollover_is_remembered(shown, hass, sim, clock, hass_storage, caplog):
    sim.imported.reset(10**8 - 100)
    sim.imported.roll_over(10**8)
    entry = await add_meter(hass, sim, options=SLOW, settle=300)
    assert "The sensor carries on from" in caplog.text
    await hass.config_entries.async_reload(entry.entry_id)
    await clock.run(30)
    assert watt_hours(hass, entry) == pytest.approx(10**8 + sim.imported.value, abs=25)
    assert shown == sorted(shown)
    report = await async_get_config_entry_diagnostics(hass, entry)
    assert report["registers"]["energy_import"]["offset"] == "100000000"

    await hass.config_entries.async_remove(entry.entry_id)
    assert not any(entry.entry_id in key for key in hass_storage)


async def test_a_frozen_export_raises_its_own_repair(integration, hass, sim, clock):
    entry = await add_meter(hass, sim, options=SLOW)
    hass.config_entries.async_update_entry(entry, title="Barn (north)")
    sim.home.power = -1500
    sim.exported.freeze()
    await clock.run(70 * 60)
    assert list(repairs(hass)) == ["frozen_energy_export"]
    assert repairs(hass)["frozen_energy_export"].translation_placeholders["title"] == "Barn (north)"
    await hass.config_entries.async_unload(entry.entry_id)
    assert repairs(hass) == {}


@pytest.mark.parametrize("watts", [0, 500])
async def test_a_total_that_is_put_forward_a_few_kilowatt_hours(
    integration, hass, sim, clock, watts
):
    sim.home.power = watts
    entry = await add_meter(hass, sim, options=SLOW)
    for more in (1500, 5000, 3000, 9000):
        sim.imported.reset(sim.imported.value + more)
        await clock.run(75)
        assert watt_hours(hass, entry) == pytest.approx(sim.imported.value, abs=15)


@pytest.mark.parametrize(("watts", "refresh"), [(8_000, 900), (120_000, 900), (40_000, 3600)])
async def test_a_total_that_moves_in_rare_large_steps(
    integration, hass, sim, clock, watts, refresh
):
    sim.home.power, sim.table.reading("energy_import").refresh = watts, refresh
    entry = await add_meter(hass, sim, options=SLOW)
    for _ in range(3):
        step = (time.time() // refresh + 1) * refresh
        await clock.run_until(step + 80)
        assert watt_hours(hass, entry) == sim.imported.value_at(step)
    assert repairs(hass) == {}


async def test_a_small_spike_after_a_restart_adds_nothing_for_good(shown, hass, sim, clock):
    entry = await add_meter(hass, sim, options=SLOW)
    await hass.config_entries.async_unload(entry.entry_id)
    clock.jump(1500)
    sim.imported.spike(by=1500)
    await hass.config_entries.async_setup(entry.entry_id)
    await clock.run(3000)
    assert watt_hours(hass, entry) == pytest.approx(sim.imported.value, abs=45)
    assert shown == sorted(shown)
