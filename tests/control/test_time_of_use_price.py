import re
from datetime import datetime
from pathlib import Path

import pytest
from homeassistant.components.energy.validate import (
    ENERGY_PRICE_UNITS,
    ValidationIssues,
    _async_validate_price_entity,
)
from homeassistant.setup import async_setup_component
from homeassistant.util import dt as dt_util
from homeassistant.util.yaml import parse_yaml

from custom_components.sep2_meter.blueprints import async_install_blueprints

PRICE = "sensor.electricity_price"
TARIFF = {"off_peak_price": 0.1, "peak_price": 0.3, "peak_hours": "17:00-21:00"}


@pytest.fixture
async def price_at(clock, hass):
    async def price_at(when, config=None, **inputs):
        clock.set_wall(datetime.fromisoformat(when).replace(tzinfo=dt_util.get_default_time_zone()))
        await async_install_blueprints(hass)
        use = {"path": "sep2_meter/time_of_use_price.yaml", "input": TARIFF | inputs}
        await async_setup_component(
            hass, "template", config or {"template": {"use_blueprint": use}}
        )
        await hass.async_block_till_done()
        return hass.states.get(PRICE)

    yield price_at
    await hass.data["sensor"].async_remove_entity(PRICE)


SEASONS = {"summer_peak_price": 0.4, "summer_off_peak_price": 0}
MID = {"mid_peak_price": 0.2, "mid_peak_hours": ["7:00-22:00"]}


@pytest.mark.parametrize(
    ("when", "inputs", "price"),
    [
        ("2027-01-11 17:00", {}, 0.3),
        ("2027-01-11 21:00", {}, 0.1),
        ("2027-01-09 18:00", {}, 0.1),
        ("2027-01-09 18:00", {"peak_days": ["sat"]}, 0.3),
        ("2027-01-11 01:00", {"peak_hours": ["06:00-09:00", "22:00-02:00"]}, 0.3),
        ("2027-01-11 23:59", {"peak_hours": ["22:00-24:00"]}, 0.3),
        ("2027-01-11 08:00", MID, 0.2),
        ("2027-01-11 18:00", MID, 0.3),
        ("2027-06-01 18:00", SEASONS, 0.4),
        ("2027-09-30 12:00", SEASONS, 0),
        ("2027-10-01 18:00", SEASONS, 0.3),
        ("2027-01-11 18:00", SEASONS | {"summer_start": "12-01", "summer_end": "02-28"}, 0.4),
        ("2027-06-01 18:00", {"summer_peak_hours": ["13:00-16:00"]}, 0.1),
        ("2027-01-01 18:00", {"holidays": ["01-01"]}, 0.1),
        ("2027-07-05 18:00", {"holidays": parse_yaml("[2027-07-05]")}, 0.1),
        ("2027-05-31 18:00", {"holidays": ["last mon of may"]}, 0.1),
        ("2027-05-24 18:00", {"holidays": ["last mon of may"]}, 0.3),
        ("2027-11-25 18:00", {"holidays": ["4th Thu of Nov"]}, 0.1),
    ],
)
async def test_prices(price_at, when, inputs, price):
    assert float((await price_at(when, **inputs)).state) == price


async def test_changes_on_the_minute(price_at, clock, hass):
    assert (await price_at("2027-01-11 16:59:30")).state == "0.1"
    await clock.run(31)
    assert hass.states.get(PRICE).state == "0.3"


async def test_follows_a_holiday_calendar_and_never_guesses(price_at, hass):
    await price_at("2027-01-11 18:00", holiday_calendar="calendar.holidays")
    for state, price in (("on", "0.1"), ("off", "0.3"), ("unavailable", "unknown")):
        hass.states.async_set("calendar.holidays", state)
        await hass.async_block_till_done()
        assert hass.states.get(PRICE).state == price


@pytest.mark.parametrize(
    ("inputs", "problem"),
    [
        ({"peak_hours": "5pm-9pm"}, "5pm-9pm"),
        ({"holidays": ["25-12"]}, "25-12"),
        ({"peak_days": ["monday"]}, "monday"),
        ({"summer_start": "June"}, "June"),
        ({"peak_price": "0,30"}, "0,30"),
        ({"mid_peak_hours": "13:00-15:00"}, "mid_peak_price"),
    ],
)
async def test_a_slip_gives_no_price_and_is_named(price_at, inputs, problem):
    state = await price_at("2027-01-11 12:00", **inputs)
    assert state.state == "unknown"
    assert problem in state.attributes["problem"]


async def test_the_manuals_example_suits_the_energy_dashboard(price_at, hass):
    manual = (Path(__file__).parents[2] / "docs" / "time-of-use.md").read_text()
    example = parse_yaml(re.search(r"```yaml\n(.*?)```", manual, re.DOTALL)[1])
    state = await price_at("2027-07-06 18:00", example)
    issues = ValidationIssues()
    _async_validate_price_entity(hass, PRICE, issues, ENERGY_PRICE_UNITS, "unit")
    assert not issues.issues
    assert state.state == "0.21"


@pytest.mark.parametrize("span", ["00:00-00:00", "00:00-24:00", "07:00-07:00"])
async def test_a_span_that_ends_where_it_starts_is_the_whole_day(price_at, span):
    state = await price_at("2027-01-11 12:00", peak_hours=span, peak_price=0.9)
    assert state.state == "0.9"
