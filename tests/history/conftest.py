import logging
from datetime import UTC, datetime
from unittest.mock import patch

import pytest

from simulator import Home, Simulator

from .database import new_database
from .household import Household

# The most that the home below uses between two polls, in Wh, and a rounding.
POLL = 61


def power(at):
    """Between 3.6 kW of import and of export, different every five minutes."""
    return (int(at // 300) * 2654435761 % 2**32) % 7201 - 3600


@pytest.fixture
def start_time():
    return datetime(2026, 10, 20, 12, 47, 7, tzinfo=UTC)


@pytest.fixture
def sets_kept():
    """A Riva keeps 60 half-days. Fewer make a test quicker."""
    return 4


@pytest.fixture
async def sim(clock, table, sets_kept):
    async with Simulator(table=table, home=Home(power, step=300), latency=0.2) as sim:
        sim.table.sets_kept = sets_kept
        yield sim


@pytest.fixture
def database(pytestconfig, tmp_path):
    with new_database(pytestconfig.getoption("dburl"), tmp_path) as database:
        yield database


@pytest.fixture
async def home(clock, sim, mdns, database, tmp_path, caplog):
    caplog.set_level(logging.WARNING)
    (folder := tmp_path / "config").mkdir()
    household = Household(clock, sim, folder, database)
    with (
        patch("homeassistant.components.zeroconf.async_get_instance", return_value=mdns),
        # A test reads back what was written, whether or not it has reached the disk.
        patch("atomicwrites._proper_fsync", lambda _: None),
    ):
        yield household
        await household.stop()
    errors = [each for each in caplog.get_records("call") if each.levelno >= logging.ERROR]
    assert [each.getMessage() for each in errors] == []
    assert "Blocked attempt to insert duplicated" not in "".join(
        each.getMessage() for each in caplog.get_records("call")
    )
