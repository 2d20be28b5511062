"""`version_1.json` is what the files of release 0.1.0 held as a home was stopped at `STOPPED`.

Its meter had been replaced, its history was half read, its owner had opted out of the demand
response event, and a peak guard had shed a heater.
"""

import pytest

from custom_components.sep2_meter.const import DOMAIN
from simulator import RICH, Home, Simulator
from tests.helpers import state
from tests.history.conftest import database, home  # noqa: F401
from tests.history.household import KEYS, present
from tests.signals.conftest import T0, act

from .samples import missing_entities, read_sample, write_files
from .surroundings import add_programs

STOPPED = T0 + 900
REGISTER, OFFSET = 500_195, 11_500_048


@pytest.fixture
def start_time():
    return STOPPED


@pytest.fixture
async def sim(clock):
    async with Simulator(RICH, Home(1000, imported=REGISTER, exported=0), latency=0.2) as sim:
        sim.table.sets_kept = 4
        yield sim


@pytest.fixture
def utility(sim):
    return add_programs(sim)


@pytest.fixture
async def stored(home, sim, utility):  # noqa: F811
    stored = read_sample("version_1.json", sim)
    write_files(home, stored)
    await home.start()
    await home.clock.run(70)
    yield stored
    await home.hass.config_entries.async_unload(home.entry.entry_id)


async def test_every_entity_is_still_offered(stored, home):  # noqa: F811
    assert not missing_entities(home, stored)


@pytest.mark.usefixtures("stored")
async def test_everything_carries_on(home, utility):  # noqa: F811
    hass, entry = home.hass, home.entry
    assert state(hass, entry, "power").state == "1000"
    total = float(state(hass, entry, KEYS[0]).state) * 1000
    assert total == pytest.approx(REGISTER + OFFSET, abs=20)
    assert state(hass, entry, "demand_response", "binary_sensor").state == "off"
    assert utility.answers == []
    await act(hass, "opt_in")
    assert state(hass, entry, "demand_response", "binary_sensor").state == "on"
    shed = await hass.services.async_call(
        DOMAIN, "track_shed_loads", {"guard": "automation.guard"}, True, return_response=True
    )
    assert shed == {"loads": ["switch.heater"]}
    await home.settle()
    await home.assert_true(range(present() - 24, present() - 2))
