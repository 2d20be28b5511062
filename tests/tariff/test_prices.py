from datetime import date, datetime, timedelta

import pytest
from homeassistant.components.calendar import CalendarEntity, CalendarEvent
from homeassistant.components.calendar.const import DATA_COMPONENT
from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers import entity_registry as er
from homeassistant.setup import async_setup_component

from simulator import NO_METERING
from simulator.utility import Utility
from tests.helpers import entity_id, state

from .helpers import PEAK, add_tariff, ask, at

KEYS = ("price_import", "price_export", "price_tier", "next_price_change")


def shown(hass, entry):
    return [getattr(state(hass, entry, key), "state", None) for key in KEYS]


async def test_the_sensors_change_on_the_second_without_the_meter(hass, clock, sim, entry):
    assert shown(hass, entry) == [None] * 4
    await sim.stop()
    await add_tariff(hass, entry, periods=[PEAK], export_price=0.04)
    await clock.run_until(at("2027-01-15 16:59:59.9"))
    assert shown(hass, entry) == ["0.1", "0.04", "1", "2027-01-16T00:00:00+00:00"]
    await clock.run(0.2)
    peak = ["0.3", "0.04", "2", "2027-01-16T04:00:00+00:00"]
    assert shown(hass, entry) == peak
    assert state(hass, entry, "price_tier").attributes["tier_name"] == "Peak"
    assert state(hass, entry, "price_import").attributes["unit_of_measurement"] == "USD/kWh"
    assert await hass.config_entries.async_reload(entry.entry_id)
    assert shown(hass, entry) == peak


async def test_a_clock_or_a_time_zone_that_is_set(hass, clock, entry):
    await add_tariff(hass, entry, periods=[PEAK])
    for when, price in (("2027-01-18 18:00", "0.3"), ("2027-01-15 16:00", "0.1")):
        clock.set_wall(at(when))
        await clock.run(61)
        assert state(hass, entry, "price_import").state == price
    await hass.config.async_update(time_zone="America/Chicago")
    await clock.run(1)
    assert state(hass, entry, "price_import").state == "0.3"


async def test_removing_the_tariff_leaves_the_meter_as_it_was(hass, clock, entry):
    def registered():
        entities = er.async_entries_for_config_entry(er.async_get(hass), entry.entry_id)
        devices = dr.async_entries_for_config_entry(dr.async_get(hass), entry.entry_id)
        return {each.id for each in (*entities, *devices)}, set(hass.states.async_entity_ids())

    before = registered()
    for price in (0.1, 0.2):
        subentry = await add_tariff(hass, entry, price=price)
        assert shown(hass, entry) == [str(price), None, "1", "unknown"]
        assert state(hass, entry, "bill_so_far").state == "unknown"
        hass.config_entries.async_remove_subentry(entry, subentry.subentry_id)
        await clock.run(1)
        assert registered() == before


@pytest.fixture
def served(sim, start_time):
    utility = Utility(sim, poll_rate=60)
    utility.program("TariffProfile").price(int(start_time.timestamp()) - 600, 7200, 0.5, tier=3)


@pytest.mark.parametrize("table", [NO_METERING])
async def test_the_entered_tariff_holds_over_the_servers(served, hass, clock, entry):
    servers, sensor = shown(hass, entry), entity_id(hass, entry, "price_import")
    assert servers[::2] == ["0.5", "3"]
    span = {"start": "2027-01-15 17:00", "end": "2027-01-15 17:30"}
    [theirs] = (await ask(hass, "get_prices", **span))["import"]

    subentry = await add_tariff(hass, entry, periods=[PEAK])
    await clock.run(130)
    assert hass.states.get(sensor).state == "0.1"
    [ours] = (await ask(hass, "get_prices", **span))["import"]
    assert ours == theirs | {"price": 0.3, "tier": 2, "name": "Peak", "event_id": None}

    hass.config_entries.async_remove_subentry(entry, subentry.subentry_id)
    await clock.run(1)
    assert shown(hass, entry) == servers


async def test_get_prices_gives_a_week_or_the_span_that_is_asked_for(hass, entry):
    await add_tariff(hass, entry, periods=[PEAK])
    prices = await ask(hass, "get_prices")
    first, last = prices["import"][0]["start"], prices["import"][-1]["end"]
    assert datetime.fromisoformat(last) - datetime.fromisoformat(first) == timedelta(7)
    assert (len(prices["import"]), prices["export"]) == (11, [])
    prices = await ask(hass, "get_prices", start="2026-10-30 20:00", end="2026-11-03T01:00Z")
    assert [(each["start"], each["end"], each["price"]) for each in prices["import"]] == [
        ("2026-10-30T20:00:00-06:00", "2026-10-30T21:00:00-06:00", 0.3),
        ("2026-10-30T21:00:00-06:00", "2026-11-02T17:00:00-07:00", 0.1),
        ("2026-11-02T17:00:00-07:00", "2026-11-02T18:00:00-07:00", 0.3),
    ]


async def test_mistakes_in_an_action_are_named(hass, entry):
    await add_tariff(hass, entry)
    flat = {"summer_price": "nan", "winter_price": 1}
    for action, data, key in (
        ("get_prices", {"end": "2027-01-01 00:00"}, "span_empty"),
        ("get_prices", {"end": "2029-01-01 00:00"}, "span_too_long"),
        ("get_prices", {"start": "9999-12-31 23:00"}, "span_year"),
        ("compare_tariffs", {"start": "2027-02-01 00:00"}, "span_empty"),
        ("compare_tariffs", {"prices": {"xcel": {}}}, "unknown_preset"),
        ("compare_tariffs", {"prices": {"xcel_co_flat": {"price": 1}}}, "preset_prices"),
        ("compare_tariffs", {"prices": {"xcel_co_flat": flat}}, "preset_prices"),
        ("compare_tariffs", {}, "compare_no_recorder"),
    ):
        with pytest.raises(ServiceValidationError) as caught:
            await ask(hass, action, **data)
        assert caught.value.translation_key == key


class DaysOff(CalendarEntity):
    entity_id, event, broken = "calendar.days_off", None, False

    def __init__(self, *spans):
        self.spans = list(spans)

    async def async_get_events(self, hass, start_date, end_date):
        if self.broken:
            raise HomeAssistantError("offline")
        return [CalendarEvent(start, end, "Off") for start, end in self.spans]


async def test_holidays_from_a_calendar_that_comes_late_changes_and_fails(hass, clock, entry):
    async def evenings():
        spans = (
            {"start": f"2027-01-{d} 18:00", "end": f"2027-01-{d} 19:00"} for d in range(18, 22)
        )
        return [(await ask(hass, "get_prices", **each))["import"][0]["price"] for each in spans]

    await add_tariff(hass, entry, periods=[PEAK], holiday_calendar=DaysOff.entity_id)
    assert await evenings() == [None] * 4
    meeting = at("2027-01-20 09:00"), at("2027-01-20 10:00")
    calendar = DaysOff((date(2027, 1, 18), date(2027, 1, 20)), meeting)
    assert await async_setup_component(hass, "calendar", {})
    await hass.data[DATA_COMPONENT].async_add_entities([calendar])
    await clock.run(1)
    assert await evenings() == [0.1, 0.1, 0.3, 0.3]

    calendar.spans.append((date(2027, 1, 21), date(2027, 1, 22)))
    await clock.run(3601)
    assert await evenings() == [0.1, 0.1, 0.3, 0.1]
    calendar.broken = True
    await clock.run(3601)
    assert await evenings() == [0.1, 0.1, 0.3, 0.1]
