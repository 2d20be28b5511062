import logging
import time
from itertools import pairwise

import pytest
from homeassistant.const import EVENT_HOMEASSISTANT_STOP
from homeassistant.core import callback
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers import entity_registry as er

from simulator import RICH, Simulator

from ..helpers import add_meter, advertise, fix, repairs, state

pytestmark = pytest.mark.usefixtures("integration")
MAIN = ("power", "energy_import", "energy_export")


@pytest.fixture
async def entry(hass, sim):
    entry = await add_meter(hass, sim, options={"history": False}, settle=90)
    yield entry
    assert sim.accounts.peak_connections == 1


@pytest.fixture
def lapses(hass, entry):
    """The entities that have been unavailable, unknown or disconnected from now on."""
    seen = set()

    @callback
    def note(event):
        new = event.data["new_state"]
        if new.state in ("unavailable", "unknown", "off") and "projected" not in new.entity_id:
            seen.add(new.entity_id)

    hass.bus.async_listen("state_changed", note)
    return seen


def connected(hass, entry):
    return state(hass, entry, "connectivity", "binary_sensor").state == "on"


def said(caplog):
    ours = (each for each in caplog.records if each.name.startswith("custom_components"))
    return [each.getMessage() for each in ours if each.levelno >= logging.INFO]


def bad_handshake(sim):
    sim.faults.bad_handshake(times=1)
    sim.disconnect()


BLIPS = {
    "disconnect": lambda sim: sim.disconnect(),
    "reboot": lambda sim: sim.reboot(),
    "drop": lambda sim: sim.faults.drop(times=2),
    "drop in mid-reply": lambda sim: sim.faults.drop_mid_reply(times=1),
    "bad handshake": bad_handshake,
    "slow": lambda sim: sim.faults.slow(9, times=1),
    "hang": lambda sim: sim.faults.hang(times=1),
    "a total hangs": lambda sim: sim.faults.hang(times=1, path=sim.path("energy_import")),
    "busy": lambda sim: sim.faults.status(503, times=1),
    "refused once": lambda sim: sim.faults.status(403, times=1),
    "error": lambda sim: sim.faults.status(500, times=1),
    "absurd values": lambda sim: sim.faults.absurd_value(times=2),
    "moved paths": lambda sim: sim.update_firmware("4.0", prefix="/v2"),
}


@pytest.mark.parametrize("blip", BLIPS)
async def test_a_blip_never_shows(hass, sim, clock, entry, lapses, caplog, blip):
    BLIPS[blip](sim)
    await clock.run(240)
    assert (lapses, said(caplog), repairs(hass)) == (set(), [], {})


async def test_a_meter_that_closes_after_every_reply(sim, clock, entry, lapses):
    sim.faults.close_after_reply()
    sim.requests.clear()
    await clock.run(1800)
    assert (lapses, sim.accounts.full_handshakes) == (set(), 1)
    assert len(sim.requests) <= 20 * 30


@pytest.mark.parametrize(("interval", "limit"), [(1, 20), (5, 20), (30, 90)])
async def test_old_is_never_shown_as_live(hass, sim, clock, interval, limit):
    entry = await add_meter(hass, sim, options={"power_interval": interval}, settle=90)
    sim.faults.hang()
    await clock.run(0.5)
    for key, seconds in (("power", limit), ("energy_import", 180), ("power_import_peak", 2700)):
        read = state(hass, entry, key).last_reported
        await clock.run_until(read.timestamp() + seconds - 0.1)
        found = state(hass, entry, key)
        assert (found.state != "unavailable", found.last_reported) == (True, read)
        await clock.run(0.2)
        assert state(hass, entry, key).state == "unavailable"
    assert not connected(hass, entry)


async def test_last_reported_advances_on_a_steady_value(hass, clock, entry):
    before = state(hass, entry, "power").last_reported
    await clock.run(5)
    assert (state(hass, entry, "power").last_reported - before).total_seconds() == pytest.approx(
        5, abs=0.3
    )


OUTAGES = {
    "filtered": lambda sim: (sim.faults.filtered(), sim.disconnect()),
    "hanging": lambda sim: sim.faults.hang(),
    "dropping": lambda sim: sim.faults.drop(),
    "429": lambda sim: sim.faults.status(429, retry_after=3600),
    "503": lambda sim: sim.faults.status(503),
}


@pytest.mark.parametrize("outage", OUTAGES)
@pytest.mark.parametrize("seconds", [1900, 1912, 1924, 1936])
async def test_an_outage(hass, sim, clock, entry, caplog, outage, seconds):
    OUTAGES[outage](sim)
    await clock.run(300)
    assert (connected(hass, entry), repairs(hass)) == (False, {})
    before = sim.accounts.requests
    await clock.run(seconds - 300)
    assert sim.accounts.requests - before <= 4 * (seconds - 300) / 60
    assert set(repairs(hass)) == {"outage"}

    sim.faults.clear()
    await clock.run(60)
    assert "unavailable" not in [state(hass, entry, key).state for key in MAIN]
    assert (connected(hass, entry), repairs(hass)) == (True, {})
    gone, back = said(caplog)
    assert gone.startswith("Electricity meter is unavailable: ")
    assert back == "Electricity meter is back"


async def test_retry_after_is_honoured(sim, clock, entry):
    sim.faults.status(503, retry_after=12, times=1)
    sim.requests.clear()
    await clock.run(20)
    assert sim.requests[1].time - sim.requests[0].time >= 12


async def test_strain_on_readings_alone_is_backed_off_too(hass, sim, clock, entry):
    sim.faults.status(503, path="*/r")
    sim.faults.status(503, path="*/rs")
    await clock.run(300)
    sim.requests.clear()
    await clock.run(600)
    assert len(sim.requests) <= 10 * 10


async def test_start_up_while_the_meter_is_down(hass, sim, clock, entry):
    await hass.config_entries.async_unload(entry.entry_id)
    sim.faults.filtered()
    began = time.time()
    assert await hass.config_entries.async_setup(entry.entry_id)
    assert time.time() - began < 1
    for key in (*MAIN, "power_import_peak"):
        found = state(hass, entry, key)
        assert (found.state, found.attributes.get("restored")) == ("unavailable", None)
    sim.faults.clear()
    await clock.run(60)
    assert state(hass, entry, "power").state == "2439"


@pytest.mark.parametrize("broken", MAIN[:2])
@pytest.mark.parametrize("status", [404, 500, 503, 403, "hang", "garbage"])
async def test_one_failing_reading_takes_no_other_along(
    hass, sim, clock, entry, lapses, broken, status
):
    path = sim.path(broken)
    if status == "hang":
        sim.faults.hang(path=path)
    elif status == "garbage":
        sim.override(path, body=b"<Reading><value>")
    else:
        sim.faults.status(status, path=path)
    sim.requests.clear()
    await clock.run(2400)
    assert lapses == {state(hass, entry, broken).entity_id}
    assert len(sim.requests) <= 25 * 40
    listed = repairs(hass)["unreadable"].translation_placeholders["readings"]
    assert listed.count("\n") == 0
    sim.faults.clear()
    await clock.run(120)
    assert (state(hass, entry, broken).state != "unavailable", repairs(hass)) == (True, {})


@pytest.mark.parametrize("table", [RICH])
@pytest.mark.parametrize("status", [403, 404, 500])
async def test_a_failing_list_takes_no_other_point_along(hass, sim, clock, entry, lapses, status):
    sim.faults.status(status, path="/api/sep/points/8/channels")
    sim.disconnect()
    await clock.run(1000)
    assert lapses == {state(hass, entry, "gas_1_volume_import").entity_id}


@pytest.mark.parametrize("path", ["/tm", "/sdev/sdi", "/rt/22"])
@pytest.mark.parametrize("fault", ["hang", "drop"])
async def test_a_side_resource_that_breaks_the_connection(hass, sim, clock, path, fault):
    getattr(sim.faults, fault)(path=path)
    entry = await add_meter(hass, sim, settle=60)
    assert state(hass, entry, "power").state == "2439"


async def test_device_information_that_hangs_later(sim, clock, entry, lapses):
    sim.faults.hang(path="/sdev/sdi")
    sim.disconnect()
    await clock.run(2000)
    assert not lapses


async def test_a_repeated_power_reading_is_not_live(hass, sim, clock, entry):
    fault = sim.faults.stuck(path=sim.path("power"))
    sim.home.base.set(900, after=6)
    await clock.run(36)
    assert state(hass, entry, "power").state == "unavailable"
    await clock.run(1900)
    assert "repeats" in repairs(hass)["unreadable"].translation_placeholders["readings"]
    fault.clear()
    await clock.run(6)
    assert state(hass, entry, "power").state == "900"


async def test_a_meter_that_stamps_power_once_a_minute_is_believed(hass, sim, clock):
    sim.table.reading("power").refresh = 60
    entry = await add_meter(hass, sim, settle=200)
    for _ in range(24):
        await clock.run(5)
        assert state(hass, entry, "power").state == "2439"


async def test_a_meter_that_has_never_given_a_value(hass, sim):
    sim.faults.no_value()
    await add_meter(hass, sim, settle=1900)
    assert (
        "Power: “the meter gives no"
        in repairs(hass)["unreadable"].translation_placeholders["readings"]
    )


@pytest.mark.parametrize("what", ["points", "readings"])
async def test_lists_that_are_empty_while_the_meter_starts(hass, sim, clock, entry, what):
    holder = sim.table if what == "points" else sim.table.points[0]
    kept = getattr(holder, what)
    setattr(holder, what, [])
    sim.reboot()
    await clock.run(200)
    setattr(holder, what, kept)
    await clock.run(60)
    assert state(hass, entry, "power").state == "2439"


async def test_a_closing_meter_that_stops_resuming(sim, clock, entry, lapses):
    sim.faults.close_after_reply()
    await clock.run(60)
    sim.latency = 1
    sim.faults.call(lambda: setattr(sim, "_context", sim._fresh_context()))
    sim.requests.clear()
    await clock.run(600)
    assert (lapses, len(sim.requests) <= 20 * 10) == (set(), True)


async def test_a_search_gets_round_to_every_meter(hass, sim, mdns):
    async with Simulator() as a, Simulator() as b, Simulator() as c:
        for number, other in enumerate((a, b, c)):
            other.accept_anyone = False
            advertise(mdns, other, name=f"a{number}-{other.sfdi}")
        advertise(mdns, sim)
        entry = await add_meter(hass, sim, host=None, meter_lfdi=None, enrolled=False)
        assert state(hass, entry, "power").state == "2439"


async def test_an_address_where_a_stranger_was_is_tried_again(hass, sim, clock, entry, mdns):
    await sim.stop()
    stranger = Simulator()
    await stranger.start("127.0.0.2", sim.port)
    advertise(mdns, sim, host="127.0.0.2")
    await clock.run(120)
    await stranger.stop()
    await sim.start("127.0.0.2")
    await clock.run(300)
    assert state(hass, entry, "power").state == "2439"


async def test_a_type_that_fails_at_first_is_asked_for_again(hass, sim, clock):
    with sim.faults.status(500, path="/rt/3"):
        entry = await add_meter(hass, sim)
    assert (state(hass, entry, "power").state, state(hass, entry, "energy_import")) == (
        "2439",
        None,
    )
    await clock.run(90)
    assert float(state(hass, entry, "energy_import").state) == pytest.approx(12_000.05, abs=0.05)


@pytest.mark.parametrize("how", [{"prefix": "/v2"}, {"renumber": True}, {}])
async def test_new_firmware_keeps_the_entities_and_their_meaning(hass, sim, clock, entry, how):
    registry, seen = er.async_get(hass), []
    before = set(registry.entities)
    hass.bus.async_listen("state_changed", callback(lambda event: seen.append(event.data)))
    sim.update_firmware("4.0.1", **how)
    await clock.run(200)
    power, imported = state(hass, entry, "power"), state(hass, entry, "energy_import")
    assert (power.state, set(registry.entities)) == ("2439", before)
    assert not [each for each in seen if each["entity_id"] == power.entity_id]
    assert float(imported.state) * 1000 == pytest.approx(sim.imported.value, abs=45)
    (device,) = dr.async_entries_for_config_entry(dr.async_get(hass), entry.entry_id)
    assert device.sw_version == "4.0.1"


async def test_a_new_address_is_followed(hass, sim, clock, entry, mdns):
    await sim.stop()
    await clock.run(600)
    await sim.start("127.0.0.2")
    advertise(mdns, sim)
    await clock.run(60)
    assert (entry.data["host"], state(hass, entry, "power").state) == ("127.0.0.2", "2439")


async def test_an_advertisement_alone_redirects_nothing(sim, clock, entry, mdns):
    async with Simulator() as impostor:
        advertise(mdns, impostor, name=f"itrondnsserver-{sim.sfdi}")
        await sim.stop()
        await clock.run(600)
    assert (entry.data["port"], impostor.requests) == (sim.port, [])


async def test_another_device_at_the_address(hass, hass_client, sim, clock, entry):
    before = set(er.async_get(hass).entities)
    sim.replace(imported=5000)
    sim.requests.clear()
    await clock.run(600)
    assert (sim.requests, set(repairs(hass))) == ([], {"other_device"})
    assert state(hass, entry, "power").state == "unavailable"

    sim.accept_anyone = False
    assert (await fix(hass, hass_client, "other_device", {}))["type"] == "create_entry"
    await clock.run(60)
    assert set(repairs(hass)) == {"waiting_refused"}
    sim.enrol(entry.data["identity"])
    await clock.run(120)
    assert (state(hass, entry, "power").state, entry.unique_id) == ("2439", sim.sfdi)
    assert set(er.async_get(hass).entities) == before


async def test_the_other_device_is_another_entrys_meter(hass, hass_client, sim, clock, entry):
    sim.replace()
    await add_meter(hass, sim, host="127.0.0.2")
    assert (await fix(hass, hass_client, "other_device", {}))["reason"] == "already_configured"


async def test_a_wrong_root_and_nonsense_are_explained(hass, sim, clock):
    entry = await add_meter(hass, sim, root_certificate=Simulator().root_pem)
    assert set(repairs(hass)) == {"untrusted"}
    await hass.config_entries.async_remove(entry.entry_id)
    sim.override("/dcap", body=b"<b>*bold*</b>")
    await add_meter(hass, sim, settle=700)
    assert set(repairs(hass)) == {"bad_replies"}


@pytest.mark.parametrize("fault", ["looping_pages", "endless_pages"])
async def test_a_list_without_end_is_not_crawled_again_and_again(hass, sim, clock, fault):
    getattr(sim.faults, fault)()
    await add_meter(hass, sim, settle=700)
    assert "list" in repairs(hass)["bad_replies"].translation_placeholders["reason"]
    assert max(b.time - a.time for a, b in pairwise(sim.requests)) >= 30


async def test_reloads_and_stopping_let_go_of_the_meter(hass, sim, clock, entry):
    for pause in (0, 0.1, 0.3, 3, 9):
        await hass.config_entries.async_reload(entry.entry_id)
        await clock.run(pause)
    hass.bus.async_fire(EVENT_HOMEASSISTANT_STOP)
    await clock.run(1)
    assert sim.accounts.open_connections == 0


@pytest.mark.parametrize(("old", "new", "after_45_s"), [(5, 60, "on"), (60, 5, "off")])
async def test_the_time_until_a_meter_is_gone_follows_the_option(
    hass, sim, clock, old, new, after_45_s
):
    entry = await add_meter(hass, sim, options={"power_interval": old})
    supervisor = entry.runtime_data.supervisor
    hass.config_entries.async_update_entry(entry, options={"power_interval": new})
    await sim.stop()
    await clock.run(45)
    assert state(hass, entry, "connectivity", "binary_sensor").state == after_45_s
    await clock.run(180)
    assert state(hass, entry, "connectivity", "binary_sensor").state == "off"
    assert entry.runtime_data.supervisor is supervisor
