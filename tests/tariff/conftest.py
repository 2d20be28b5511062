import logging

import pytest

from tests.helpers import add_meter

from .helpers import at


@pytest.fixture
def start_time():
    """A Friday, shortly before the peak."""
    return at("2027-01-15 16:50")


@pytest.fixture
async def entry(integration, hass, sim, caplog):
    await hass.config.async_update(time_zone="America/Denver", currency="USD")
    yield await add_meter(hass, sim, options={"power_interval": 60})
    assert [each for each in caplog.get_records("call") if each.levelno >= logging.ERROR] == []
