"""The options take effect without a reload."""

from homeassistant.const import EVENT_STATE_CHANGED
from pytest_homeassistant_custom_component.common import async_capture_events

from tests.helpers import add_meter, state

from .conftest import T0


async def test_the_options_are_followed_live(hass, clock, sim, utility):
    utility.poll_rate, utility.device_categories = 900, 1 << 4
    utility.program("TariffProfile").price(T0, 900, 0.062, export=True)
    program = utility.program("DemandResponseProgram", assigned=True)
    event = program.load_control(T0, 900, categories=1 << 17, response_required=3)
    entry = await add_meter(hass, sim)
    changes = async_capture_events(hass, EVENT_STATE_CHANGED)

    async def choose(**options):
        hass.config_entries.async_update_entry(entry, options=options)
        await clock.run(2)
        asked = state(hass, entry, "demand_response", "binary_sensor").state
        return state(hass, entry, "price_export").state, asked, utility.statuses(event)

    before = sim.accounts.requests
    assert await choose(flip_export_price=False) == ("-0.062", "off", [])
    assert sim.accounts.requests == before
    assert await choose(flip_export_price=True) == ("0.062", "off", [])
    car = {"device_categories": ["ev_charger"]}
    assert await choose(**car) == ("-0.062", "on", [1])
    assert await choose(**car, act_on_events=True) == ("-0.062", "on", [1, 2])
    assert await choose() == ("-0.062", "off", [1, 2])
    assert "unavailable" not in {each.data["new_state"].state for each in changes}
