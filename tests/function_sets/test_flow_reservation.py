import math
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from custom_components.sep2_meter.control.car.granted import plan_within, usable
from custom_components.sep2_meter.control.car.model import Levels
from custom_components.sep2_meter.control.reservations import Need, Window
from custom_components.sep2_meter.diagnostics import async_get_config_entry_diagnostics
from simulator.flow_reservation import FlowReservations
from simulator.utility import Utility
from tests.control.car.conftest import AMP, Garage
from tests.helpers import add_meter
from tests.tariff.helpers import add_tariff

NOON = int(datetime(2027, 6, 7, 12, tzinfo=UTC).timestamp())
DEAR = {"name": "Peak", "start": "12:45", "end": "14:00", "price": 0.3}
OFF = {"history": False, "power_interval": 30, "fast_power": False}


def minute(number):
    return NOON + 60 * number


@pytest.fixture
def start_time():
    return NOON


@pytest.fixture
def server(sim):
    return FlowReservations(sim, Utility(sim, poll_rate=120))


@pytest.fixture
async def plug_in(integration, hass, sim, server, caplog):
    """Its own plan is to charge 1 kWh at once, in eight minutes."""
    cars = []

    async def plug_in(*, on=True, form=None, **car):
        await hass.config.async_set_time_zone("UTC")
        entry = await add_meter(hass, sim, options=OFF | {"flow_reservation": on}, settle=20)
        await add_tariff(hass, entry, periods=[DEAR], net_metering=True)
        garage = Garage(hass, sim, entry)
        cars.append(await garage.car())
        vars(cars[0]).update(car)
        page = await garage.control(cars[0], "off", **form or {})
        await page.set(ready_by="13:00:00", wanted_energy=1, charge_mode="cheap")
        return entry, cars[0], page

    yield plug_in
    cars[0].stop()
    assert not [each for each in caplog.get_records("call") if each.levelname == "ERROR"]


def reservation(page):
    return page.state("charge_status").attributes.get("reservation")


async def test_it_charges_in_the_window_through_a_restart(hass, clock, sim, server, plug_in):
    sim.clock_offset = 200
    window = {"start": minute(5) + 200, "end": minute(25) + 200, "power": 4000}
    server.decide = lambda asked: server.grant(asked, **window)
    entry, car, page = await plug_in()
    await clock.run_until(minute(4))
    (asked,) = server.asked
    assert asked.end == pytest.approx(minute(45) + 200, abs=2)
    assert (asked.energy, asked.power) == (pytest.approx(1000, abs=20), 32 * AMP)
    assert (car.power, page.status, reservation(page)) == (0, "waiting_for_cheap", "granted")
    before = car.energy
    await clock.run_until(minute(7))
    assert (before, car.power, page.status) == (
        pytest.approx(0, abs=0.05),
        16 * AMP,
        "charging_cheap",
    )
    await hass.config_entries.async_reload(entry.entry_id)
    for _ in range(30):
        await clock.run(5)
        assert car.power == 16 * AMP
    report = await async_get_config_entry_diagnostics(hass, entry)
    assert report["function_sets"]["flow_reservation"]["reservations"] == {
        page.subentry_id: "granted"
    }
    await clock.run_until(minute(24))
    assert (car.power, page.status) == (0, "target_reached")
    assert [each.cancelled for each in server.asked] == [True]


@pytest.mark.parametrize(
    ("answer", "shown"),
    [(None, "requested"), ({"start": NOON, "end": NOON}, "denied"), ({"power": 900}, "granted")],
)
async def test_with_no_window_to_use_it_keeps_its_own_plan(clock, server, plug_in, answer, shown):
    server.decide = lambda asked: answer and server.grant(asked, **answer)
    _, car, page = await plug_in()
    await clock.run_until(minute(4))
    assert (car.power, reservation(page), len(server.asked)) == (32 * AMP, shown, 1)


async def test_a_charger_of_one_current_keeps_to_its_window(clock, server, plug_in):
    """It asks for the power that it has seen the car take, which is less than it offers."""
    server.decide = lambda asked: server.grant(asked, start=minute(15))
    _, car, page = await plug_in(form={"min_current": 32}, car_amps=16)
    await page.set(charge_mode="now")
    await clock.run(120)
    await page.set(charge_mode="cheap")
    await clock.run_until(minute(6))
    assert (car.power, reservation(page)) == (0, "granted")
    await clock.run_until(minute(16))
    assert car.power > 0


async def test_nothing_is_asked_unless_it_is_switched_on(clock, sim, plug_in):
    _, car, page = await plug_in(on=False)
    await clock.run(60)
    assert (car.power, reservation(page)) == (32 * AMP, None)
    assert not [each for each in sim.requests if "/fr" in each.path]


@pytest.mark.parametrize("ending", ["mode", "option", "charger"])
async def test_what_is_no_longer_wanted_is_cancelled(hass, clock, server, plug_in, ending):
    server.decide = lambda asked: server.grant(asked, start=minute(20))
    entry, _, page = await plug_in()
    await clock.run(40)
    if ending == "mode":
        await page.set(ready_by="12:40:00")
        await clock.run(320)
        assert [each.cancelled for each in server.asked] == [True, False]
        await page.set(charge_mode="solar")
    elif ending == "option":
        hass.config_entries.async_update_entry(entry, options=OFF)
    else:
        hass.config_entries.async_remove_subentry(entry, page.subentry_id)
    await clock.run(80)
    assert {each.cancelled for each in server.asked} == {True}


@pytest.mark.parametrize("levels", [[7680.4], [7440.4, 7680.4], [8000]])
def test_neither_rounding_nor_the_voltage_costs_a_window_or_an_ampere(levels):
    (window,) = usable([Window(0, 600, math.inf, 7680)], Levels(levels), levels[-1])
    assert window.power == levels[-1]


@given(
    st.lists(st.integers(0, 40_000), unique=True, max_size=6).map(sorted),
    st.sampled_from([500, 1440, 3000, 11_000]),
    st.sampled_from([0.5, math.inf]),
    st.integers(1, 60),
)
def test_a_plan_in_any_windows_brings_the_energy_in_time(edges, power, energy, wanted):
    levels = Levels(amps * AMP for amps in range(6, 33))
    granted = (Window(*span, energy, power) for span in zip(edges[::2], edges[1::2], strict=False))
    windows, need = list(usable(granted, levels, 7680)), Need(0, 30_000, wanted, 7680, 30_000)
    if plan := plan_within(windows, 0, need, [], 150):
        brought = 0
        for start, end, _ in plan.stretches:
            inside = [each.power for each in windows if each.start <= start < each.end]
            brought += (end - start) * min([7680, *inside]) / 3.6e6
            assert end <= need.deadline + 0.001
        assert brought == pytest.approx(wanted)
        assert all(each.power <= power for each in windows)
