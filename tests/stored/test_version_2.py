"""`version_2.json` is what the files of release 0.2.0 held as a home was stopped at `STOPPED`.

It has all that the first sample has, and a tariff whose price rose that day. Its car had 0.77 of
3 kWh, in a window that the utility had granted, and its battery was set to hold. Its peak guard
had shed two loads, and the owner had switched the pool back on. A second meter had been deleted.

The bill and the costs rest on the Energy dashboard's file and on the recorder's statistics, so the
sample has those too. Five-minute rows are there for the last hour only, as if after a purge.
"""

import json
import socket
import time
from xml.etree import ElementTree

import pytest
from homeassistant.components.recorder.db_schema import Statistics, StatisticsShortTerm
from homeassistant.const import EVENT_STATE_CHANGED
from homeassistant.core import callback
from homeassistant.helpers import entity_registry as er
from homeassistant.util import dt as dt_util

from custom_components.sep2_meter.const import DOMAIN
from custom_components.sep2_meter.history.recorder import async_in_recorder
from simulator import RICH, Home, Simulator
from simulator.batteries import BatteryPage
from simulator.cars.owner import ChargerPage
from simulator.mirror import SITE
from tests.helpers import add_meter, repairs, state
from tests.history.conftest import database, home  # noqa: F401
from tests.history.household import HOUR, KEYS, present
from tests.signals.conftest import T0, act

from .samples import missing_entities, read_sample, write_files
from .surroundings import HEATER, POOL, EverySet, add_devices

STOPPED = T0 + 8251
STARTED = STOPPED + 60
REGISTER, OFFSET = 503_114, 11_500_011
WINDOW = {"start": T0 + 7500, "end": T0 + 3 * HOUR, "power": 4000}
HOUSE, CAR, CHARGED = 1000, 3840, 0.774


@pytest.fixture
def start_time():
    return STARTED


@pytest.fixture
async def sim(clock):
    past = Home(lambda at: HOUSE + CAR * (at >= WINDOW["start"]), imported=REGISTER, exported=0)
    async with Simulator(RICH, past, latency=0.2) as sim:
        sim.table.sets_kept = 4
        yield sim


@pytest.fixture
def deleted_meter(clock):
    return Simulator()


@pytest.fixture
def port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


@pytest.fixture
def stored(sim, deleted_meter, port):
    texts = {"FORMER_METER": "F0" * 20, "DELETED_SFDI": deleted_meter.sfdi}
    return read_sample("version_2.json", sim, ports={"NOTIFICATION_PORT": port}, **texts)


@pytest.fixture
def server(sim, stored):
    """It has the reservation and the log from before, and one entry that is new."""
    server = EverySet(sim)
    server.reservations.requests.add(ElementTree.fromstring(stored["reservation_request"]))
    server.reservations.grant(server.reservations.asked[0], **WINDOW)
    server.logs.add(2, "before the set-up", ago=sim.now() - (T0 - 600))
    server.logs.add(8, "heard", ago=sim.now() - (T0 + HOUR))
    server.logs.add(9, "during the restart", ago=30)
    return server


async def fill_recorder(household, statistics):
    """In the order of the sample, since the history's file names statistics by their numbers."""
    await household.start()
    for each in statistics:
        for period, table in (("hour", Statistics), ("5minute", StatisticsShortTerm)):
            rows = [
                {"start": dt_util.utc_from_timestamp(start), "state": value, "sum": total}
                for start, value, total in each[period]
            ]
            household.recorder.async_import_statistics(each["metadata"], rows, table)
    await async_in_recorder(household.hass, lambda _: None)
    await household.stop()


@pytest.fixture
async def house(home, sim, stored, server):  # noqa: F811
    """Just started, with its `car` still charging. `logged` is what the log's entity fires."""
    await fill_recorder(home, stored["statistics"])
    write_files(home, stored)
    home.components, home.logged = ["energy"], []
    await home.start()

    @callback
    def note(event):
        if (new := event.data["new_state"]) and "logged_at" in new.attributes:
            home.logged.append(new.attributes["details"])

    home.hass.bus.async_listen(EVENT_STATE_CHANGED, note)
    home.car, home.battery = await add_devices(home.hass, sim.home, heater=False)
    sim.home.power, home.car.link.lag = HOUSE, 0
    home.car.by_hand("enabled", True)
    home.car.push()
    yield home
    for entry in home.hass.config_entries.async_loaded_entries(DOMAIN):
        await home.hass.config_entries.async_unload(entry.entry_id)


def shown(house, key, platform="sensor"):
    return state(house.hass, house.entry, key, platform)


def kept(house, name):
    return json.loads((house.folder / f".storage/{DOMAIN}.ENTRY.{name}").read_text())["data"]


async def test_entities_settings_and_function_sets(house, stored, server, port, deleted_meter):
    hass, entry = house.hass, house.entry
    await house.clock.run(150)
    assert (missing_entities(house, stored), repairs(hass)) == (set(), {})
    (saved,) = stored["files"][0]["data"]["entries"]
    assert entry.options == saved["options"]

    assert house.logged == ["during the restart"]
    assert shown(house, "bill_to_date").state == "4.2"
    assert server.notifier.uris == {f"https://localhost:{port}/sep2_meter/ntfy"}
    assert server.mirror.readings(SITE, uom=38)[-1].value == HOUSE + CAR
    rated = server.der.values("DERCapability")
    assert (rated["rtgMaxW"], rated["rtgMaxChargeRateW"]) == (5000, 4000)

    assert shown(house, "demand_response", "binary_sensor").state == "off"
    assert server.utility.answers == []
    await act(hass, "opt_in")
    assert shown(house, "demand_response", "binary_sensor").state == "on"
    shed = await hass.services.async_call(
        DOMAIN, "track_shed_loads", {"guard": "automation.guard"}, True, return_response=True
    )
    assert shed == {"loads": ["switch.heater"]}

    async with deleted_meter:
        await add_meter(hass, deleted_meter, options={"history": False}, settle=15)
        assert er.async_get(hass).async_get_entity_id("sensor", DOMAIN, "DELETED_power")


async def test_the_pin_is_checked_and_the_billing_dates_need_no_server(house, server):
    server.registrar.pin, server.agreement.periods = 123455, []
    await house.clock.run(60)
    assert "wrong_pin" in repairs(house.hass)
    assert shown(house, "bill_so_far").attributes["period_start"] == "2027-01-14T00:00:00+00:00"


async def test_the_controllers_history_and_bill(house, server):
    hass, car = house.hass, house.car
    charger, guard = ChargerPage(hass, "EV_CHARGER"), ChargerPage(hass, "PEAK_GUARD")
    await house.clock.run(70)
    total = float(shown(house, KEYS[0]).state) * 1000
    assert total == pytest.approx(house.sim.home.totals(time.time()).imported + OFFSET, abs=100)
    assert [shown(house, f"price_{way}").state for way in ("import", "export")] == ["0.12", "0.04"]

    goal = [charger.state(key).state for key in ("charge_mode", "ready_by", "wanted_energy")]
    assert goal == ["cheap", "12:00:00", "3.0"]
    assert (charger.status, car.power, car.commands) == ("charging_cheap", CAR, [])
    assert charger.state("charge_status").attributes["reservation"] == "granted"
    assert float(charger.state("session_energy").state) == pytest.approx(CHARGED + 0.04, abs=0.05)
    assert (BatteryPage(hass, "BATTERY").status, house.battery.power) == ("holding", 0)
    status = guard.state("guard_status").attributes
    assert (status["shed"], status["left_on"]) == ([HEATER], [POOL])
    assert [hass.states.get(load).state for load in (HEATER, POOL)] == ["off", "on"]

    await house.clock.run_until(T0 + 3 * HOUR + 60)
    assert (charger.status, car.energy) == ("target_reached", pytest.approx(3 - CHARGED, abs=0.1))
    energy, cost = (float(charger.state(f"session_{key}").state) for key in ("energy", "cost"))
    assert (energy, cost) == (pytest.approx(3, abs=0.1), pytest.approx(energy * 0.12, abs=0.01))
    assert len(server.reservations.asked) == 1
    await guard.set(guard_mode="off")
    await house.clock.run(10)
    assert hass.states.is_state(HEATER, "on")

    midnight = present() - 11
    await house.assert_true(range(midnight - 24, midnight + 10))
    costs = await house.changes(f"{house.id(KEYS[0])}_cost")
    hourly = [costs[hour] for hour in range(midnight - 24, midnight + 10)]
    yesterday = [0.1] * 11 + [0.3] * 3 + [0.1] * 10
    assert hourly == pytest.approx(yesterday + [0.12] * 10, abs=0.001)
    bill, today = shown(house, "bill_so_far"), house.truth(midnight, hours=11) / 1000
    demand = 2 * (HOUSE + CAR) / 1000
    assert float(bill.state) == pytest.approx(sum(yesterday) + today * 0.12 + 7 + demand, abs=0.2)
    assert (bill.attributes["missing_hours"], bill.attributes["demand_is_estimate"]) == (0, False)
    assert shown(house, "price_import").state == "0.3"
    assert kept(house, "quarter_hours")["import"].keys() == {str(T0 + HOUR), str(T0 + 2 * HOUR)}
    assert kept(house, "history")[KEYS[0]]["began"] == T0 // HOUR
