"""Meters with several series of one type, or with one that is not the register's."""

import time

import pytest

from custom_components.sep2_meter.diagnostics import async_get_config_entry_diagnostics
from simulator.histories import HISTORIES, add_twin
from tests.helpers import repairs

from .conftest import POLL
from .household import HOUR, KEYS, present

MISFIT = "history_misfit_energy_import"


def imported(factor):
    return lambda meter, at: int(meter.imported.truth(at)) * factor


def net(meter, at):
    return int(meter.imported.truth(at)) - int(meter.exported.truth(at))


def exported(meter, at):
    return int(meter.exported.truth(at))


def both_ways(meter, at):
    return int(meter.imported.truth(at)) + int(meter.exported.truth(at))


@pytest.mark.parametrize("name", ["net_twin", "nameless_twin", "daily_twin"])
async def test_the_delivered_quarter_hours_are_chosen_at_once(home, clock, sim, name):
    HISTORIES[name](sim.table)
    await home.install()
    await clock.run(6 * 60)
    assert home.progress == "100"
    await home.assert_true(range(present() - 36, present()))
    assert repairs(home.hass) == {}


@pytest.mark.parametrize("empty", [False, True])
async def test_the_finest_series_that_has_intervals(home, sim, empty):
    changes = {"value": None} if empty else {}
    add_twin(sim.table, **changes).type["intervalLength"] = 300
    sim.table.slots_per_set = 144
    await home.install()
    await home.caught_up()
    await home.assert_true(range(present() - 36, present()))
    report = await async_get_config_entry_diagnostics(home.hass, home.entry)
    series = report["history"]["series"][KEYS[0]]
    assert [each["interval_length"] for each in series if each["used"]] == [900 if empty else 300]


@pytest.mark.parametrize("value", [imported(0), imported(10), exported, both_ways])
async def test_the_register_decides_between_twins_with_one_name(home, sim, value):
    add_twin(sim.table, value=value)
    await home.install()
    set_up = present()
    await home.settle()
    await home.assert_true(range(set_up - 36, present()), POLL)
    assert repairs(home.hass) == {}

    restarted = time.time()
    await home.off_for(2 * HOUR)
    await home.clock.run(150)
    await home.assert_true(range(set_up - 36, present()), POLL)
    assert len(home.history_requests(restarted)) <= 6


async def test_a_wrong_series_with_the_right_name_is_replaced(home, clock, sim):
    add_twin(sim.table, value=imported(3))
    sim.table.reading("intervals_import").description = "Net"
    await home.install()
    set_up = present()
    await clock.run(4 * HOUR)
    await home.settle()
    await home.assert_true(range(set_up - 36, present()), POLL)
    await home.assert_totals_are_the_registers()
    assert repairs(home.hass) == {}


@pytest.mark.parametrize("value", [imported(0.5), net, both_ways])
async def test_a_repair_says_that_no_series_fits_until_one_does(home, clock, sim, value):
    series = sim.table.reading("intervals_import")
    right, series.value = series.value, value
    await home.install()
    set_up = present()
    await clock.run(3 * HOUR)
    assert list(repairs(home.hass)) == [MISFIT]
    assert home.progress == "100"
    await home.off_for(30)
    await clock.run(60)
    assert list(repairs(home.hass)) == [MISFIT]

    series.value = right
    await clock.run(1.8 * HOUR)
    assert repairs(home.hass) == {}
    await home.settle()
    await home.assert_true(range(set_up - 24, present()), POLL)
    await home.assert_totals_are_the_registers()


async def test_a_right_series_is_checked_and_then_left_alone(home, clock):
    await home.install()
    await clock.run(3 * HOUR)
    checked = time.time()
    await clock.run(2 * HOUR)
    assert (repairs(home.hass), home.history_requests(checked)) == ({}, [])
    report = await async_get_config_entry_diagnostics(home.hass, home.entry)
    assert report["history"]["series"][KEYS[0]] == [
        {"interval_length": 900, "fit": "fits", "used": True}
    ]
