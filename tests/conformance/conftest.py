import pytest

from simulator import NO_METERING


@pytest.fixture
def start_time():
    return 1_800_000_433


@pytest.fixture
def table():
    return NO_METERING
