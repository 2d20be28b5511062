import pytest
from homeassistant.components import persistent_notification
from lxml import etree

from custom_components.sep2_meter.const import DOMAIN
from simulator import NO_METERING
from simulator.utility import Utility
from tests.simulator.client import schema

T0 = 1_800_000_000


@pytest.fixture
def start_time():
    return T0


@pytest.fixture
def table():
    return NO_METERING


@pytest.fixture
def utility(integration, sim, caplog):
    utility = Utility(sim, poll_rate=60)
    yield utility
    for answer in utility.answers:
        schema().assertValid(etree.fromstring(answer.body))
    assert [each for each in caplog.get_records("call") if each.levelname == "ERROR"] == []


async def act(hass, action, **data):
    response = action.startswith("get_")
    return await hass.services.async_call(
        DOMAIN, action, data, blocking=True, return_response=response
    )


async def restart(hass, clock, entry):
    assert await hass.config_entries.async_reload(entry.entry_id)
    await clock.run(20)


def notifications(hass):
    return list(persistent_notification._async_get_or_create_notifications(hass).values())
