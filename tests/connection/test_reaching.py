"""Finding a server's port, path and certificate, and keeping up with them."""

import json
import re
from dataclasses import replace

import pytest
from pytest_homeassistant_custom_component.components.diagnostics import (
    get_diagnostics_for_config_entry,
)

from custom_components.sep2_meter.sep2 import address, links
from simulator import NO_METERING, Simulator
from simulator.tls import TlsSettings
from simulator.utility import Utility, der_modes

from ..certificates import make_identity
from ..flows import at, discover, kept, pasted, reconfigure
from ..helpers import add_meter, advertise, fix, repairs, state
from ..sep2.test_tls import GCM, NGINX, TLS_13

pytestmark = pytest.mark.usefixtures("integration")
a_utility = pytest.mark.parametrize("table", [NO_METERING])
WELL_KNOWN = "/.well-known/csipaus"


@pytest.fixture
def add(go, clock):
    """Goes through the dialog, submitting twice if nothing answers."""

    async def add(answer, root=None):
        answer = answer | ({"advanced": {"root_certificate": root}} if root else {})
        result = await go(None, answer, "generate", {})
        if result.get("errors") == {"base": "cannot_connect"}:
            result = await go(result, answer)
        await clock.run(30)
        return result["result"]

    return add


@pytest.fixture
async def closed_port(clock):
    async with Simulator() as gone:
        pass
    return gone.port


@pytest.fixture
def as_443(monkeypatch, sim):
    """Only root could listen on the real one."""
    for module in (address, links):
        monkeypatch.setattr(module, "HTTPS_PORT", sim.port)


def power(hass, entry):
    return state(hass, entry, "power").state


@pytest.mark.parametrize("settings", [GCM, NGINX, TLS_13])
async def test_a_wider_hello_is_remembered(hass, add, sim, clock, settings):
    sim.set_tls(settings)
    entry = await add(at(sim))
    assert (power(hass, entry), len(sim.hellos)) == ("2439", 3)
    await hass.config_entries.async_reload(entry.entry_id)
    await clock.run(30)
    assert (power(hass, entry), len(sim.hellos)) == ("2439", 4)


async def test_a_running_entry_learns_and_remembers_another_hello(hass, sim, clock):
    entry = await add_meter(hass, sim)
    sim.set_tls(TLS_13)
    await clock.run(60)
    sim.hellos.clear()
    await hass.config_entries.async_reload(entry.entry_id)
    await clock.run(30)
    assert (power(hass, entry), len(sim.hellos)) == ("2439", 1)


async def test_a_proxys_400_waits_for_enrolment(hass, hass_client, add, sim, clock):
    sim.set_tls(NGINX)
    sim.accept_anyone, sim.refusal = False, 400
    entry = await add(at(sim) | {"host": "localhost"})
    assert set(repairs(hass)) == {"waiting_refused"}
    sim.enrol(entry.data["identity"])
    await clock.run(120)
    assert (power(hass, entry), repairs(hass)) == ("2439", {})
    report = await get_diagnostics_for_config_entry(hass, hass_client, entry)
    assert "localhost" not in json.dumps(report)


async def test_a_proxy_whose_server_is_down_is_not_answering(go, sim):
    sim.set_tls(NGINX)
    sim.faults.status(502)
    assert (await go(None, at(sim), "generate", {}))["errors"] == {"base": "cannot_connect"}


async def test_one_forbidden_resource_is_no_refusal(hass, sim, clock):
    entry = await add_meter(hass, sim)
    sim.faults.status(403, path=lambda each: each.path.endswith("/r") and not is_power(each))
    sim.requests.clear()

    def is_power(request):
        return request.path == sim.path("power")

    await clock.run(1200)
    assert (sum(map(is_power, sim.requests)), repairs(hass)) == (240, {})
    assert entry.runtime_data.supervisor.health.failures == 0


# A new certificate


@pytest.fixture
def limit(sim, start_time):
    """Sets the export limit, on a server that asks to be polled every minute."""
    program = Utility(sim, poll_rate=60).program("DERProgram")

    def limit(watts):
        program.default = der_modes(opModExpLimW=watts)

    limit(1500)
    return limit


@a_utility
@pytest.mark.parametrize(
    ("host", "old", "new"),
    [
        ("127.0.0.1", TlsSettings(), TlsSettings()),
        ("127.0.0.1", NGINX, NGINX),
        ("localhost", NGINX, replace(NGINX, version="1.3", hosts=("localhost", "api.example"))),
        ("localhost", TlsSettings(), NGINX),
    ],
)
async def test_a_utility_carries_on_with_a_new_certificate_under_its_root(
    hass, add, sim, clock, limit, host, old, new
):
    sim.set_tls(old)
    entry = await add(at(sim) | {"host": host}, sim.root_pem)
    assert state(hass, entry, "export_limit").state == "1500"
    sim.set_tls(new)
    sim.renew_certificate()
    limit(0)
    await clock.run(150)
    assert (state(hass, entry, "export_limit").state, repairs(hass)) == ("0", {})
    assert (entry.data["meter_lfdi"], entry.unique_id) == (sim.lfdi, sim.sfdi)


@a_utility
async def test_a_certificate_may_be_renewed_while_we_are_off(hass, sim, clock, limit):
    entry = await add_meter(hass, sim, root_certificate=sim.root_pem)
    await hass.config_entries.async_unload(entry.entry_id)
    sim.renew_certificate()
    limit(0)
    await hass.config_entries.async_setup(entry.entry_id)
    await clock.run(90)
    assert (state(hass, entry, "export_limit").state, repairs(hass)) == ("0", {})


@a_utility
async def test_with_no_root_the_pin_holds_until_one_is_given(hass, go, add, sim, clock, limit):
    entry = await add(at(sim))
    sim.renew_certificate()
    sim.requests.clear()
    await clock.run(300)
    assert (set(repairs(hass)), sim.requests) == ({"other_device"}, [])
    answer = at(sim) | {"advanced": {"root_certificate": sim.root_pem}}
    result = await go(await reconfigure(hass, entry), "address", answer)
    await clock.run(60)
    assert (result["reason"], repairs(hass)) == ("reconfigure_successful", {})


@a_utility
async def test_another_host_under_the_root_is_no_renewal(hass, add, sim, clock, limit):
    sim.set_tls(NGINX)
    await add(at(sim) | {"host": "localhost"}, sim.root_pem)
    sim.set_tls(replace(NGINX, hosts=("shop.example",)))
    sim.requests.clear()
    await clock.run(300)
    assert (set(repairs(hass)), sim.requests) == ({"other_device"}, [])


@pytest.mark.parametrize("kept_peer", [True, False])
async def test_another_meter_under_the_root_needs_the_users_word(
    hass, hass_client, sim, clock, kept_peer
):
    entry = await add_meter(hass, sim, root_certificate=sim.root_pem)
    await hass.config_entries.async_unload(entry.entry_id)
    data = {key: value for key, value in entry.data.items() if kept_peer or key != "peer"}
    hass.config_entries.async_update_entry(entry, data=data)
    sim.replace()
    sim.requests.clear()
    await hass.config_entries.async_setup(entry.entry_id)
    await clock.run(300)
    assert (set(repairs(hass)), sim.requests) == ({"other_device"}, [])
    await fix(hass, hass_client, "other_device", {})
    await clock.run(30)
    assert power(hass, entry) == "2439"


async def test_a_meter_in_place_of_one_that_was_never_read_needs_it_too(hass, add, sim, clock):
    sim.accept_anyone = False
    entry, old = await add(at(sim), sim.root_pem), sim.lfdi
    sim.replace()
    sim.accept_anyone = True
    await clock.run(600)
    assert (set(repairs(hass)), entry.data["meter_lfdi"]) == ({"other_device"}, old)
    assert {each.path for each in sim.requests} == {"/dcap", "/upt"}


# The port


@pytest.mark.parametrize("name", [None, "gateway"])
async def test_a_wrong_port_gives_way_to_the_advertised_meter(
    hass, add, sim, mdns, clock, closed_port, name
):
    sim.accept_anyone = False
    entry = await add(at(sim) | {"port": closed_port})
    advertise(mdns, sim, name=name)
    assert (await discover(hass, sim, name))["reason"] == "already_configured"
    await clock.run(600)
    assert (entry.data["port"], entry.unique_id) == (closed_port, None)
    sim.enrol(entry.data["identity"])
    await clock.run(120)
    assert (power(hass, entry), entry.data["port"], repairs(hass)) == ("2439", sim.port, {})


async def test_an_offer_ends_when_a_waiting_entry_takes_its_meter(
    hass, add, sim, mdns, closed_port
):
    advertise(mdns, sim, name="gateway")
    await discover(hass, sim, "gateway")
    entry = await add(at(sim) | {"port": closed_port})
    assert (power(hass, entry), hass.config_entries.flow.async_progress()) == ("2439", [])


async def test_an_entry_that_has_had_an_answer_takes_no_other_meter(hass, sim, mdns, clock):
    async with Simulator() as mine:
        entry = await add_meter(hass, mine)
    advertise(mdns, sim)
    await clock.run(600)
    assert (entry.unique_id, sim.requests) == (mine.sfdi, [])


@pytest.mark.usefixtures("as_443")
@pytest.mark.parametrize("late", [False, True])
async def test_a_url_with_no_port_tries_443_too(hass, go, add, sim, clock, closed_port, late):
    typed = {"host": f"https://{sim.host}/dcap", "port": closed_port}
    if late:
        await sim.stop()
    entry = await add(typed)
    if late:
        assert kept(await go(await reconfigure(hass, entry), "address")) == typed
        await sim.start()
        await clock.run(120)
    assert (power(hass, entry), entry.data["port"]) == ("2439", sim.port)


# The path


@pytest.mark.parametrize(
    ("typed", "real"),
    [
        ("/api/v2/root", "/api/v2/root"),
        ("/api/v2/root", "/dcap"),
        ("/api/v2/", "/api/v2/dcap"),
        ("/upt/1/mr/1/r", "/dcap"),
    ],
)
@pytest.mark.parametrize("waits", [False, True])
async def test_the_typed_path_is_tried_first(hass, add, sim, clock, typed, real, waits):
    sim.table.paths.capability = real
    sim.accept_anyone = not waits
    entry = await add({"host": sim.url + typed})
    sim.accept_anyone = True
    await clock.run(120)
    assert (sim.requests[0].path, entry.data["path"]) == (typed, real)
    assert power(hass, entry) == "2439"


def publish(sim, path):
    sim.table.paths.capability = path
    editions = {
        "https://csipaus.org/ns/v99.99": {"dcap": ["/future"]},
        "https://csipaus.org/ns/v1.3": {"dcap": ["//elsewhere.example/x", path]},
        "https://csipaus.org/ns/v1.2": {"dcap": []},
    }
    sim.override(WELL_KNOWN, json.dumps({"supportedSchemaVersions": editions}))


@pytest.mark.parametrize(
    ("typed", "first"),
    [
        ("127.0.0.1:{}", ["/dcap", WELL_KNOWN, "/x7"]),
        ("https://127.0.0.1:{}" + WELL_KNOWN, [WELL_KNOWN, "/x7"]),
        ("https://localhost:{}", [WELL_KNOWN, "/x7"]),
    ],
)
@pytest.mark.usefixtures("as_443")
async def test_the_well_known_file_gives_the_path(hass, add, sim, typed, first):
    publish(sim, "/x7")
    entry = await add({"host": typed.format(sim.port)})
    paths = [each.path for each in sim.requests]
    assert (paths[: len(first)], paths.count(WELL_KNOWN)) == (first, 1)
    assert (power(hass, entry), entry.data["path"]) == ("2439", "/x7")


@a_utility
async def test_a_utility_that_moves_its_entry_point_is_followed(hass, add, sim, clock, limit):
    entry = await add(at(sim))
    publish(sim, "/v2/dcap")
    limit(0)
    await clock.run(1000)
    assert (state(hass, entry, "export_limit").state, entry.data["path"]) == ("0", "/v2/dcap")


@a_utility
async def test_a_passing_error_moves_no_path(hass, add, sim, clock, limit):
    entry = await add(at(sim))
    sim.faults.status(500, path="/dcap")
    await clock.run(1000)
    assert entry.data["path"] == "/dcap"
    assert WELL_KNOWN not in {each.path for each in sim.requests}


@pytest.mark.parametrize("body", ["", "[]", '{"supportedSchemaVersions": 3}', "[" * 100_000])
@pytest.mark.usefixtures("as_443")
async def test_a_useless_well_known_file_leaves_the_usual_path(hass, add, sim, body):
    sim.override(WELL_KNOWN, body)
    assert power(hass, await add({"host": f"https://localhost:{sim.port}"})) == "2439"


# Links


@pytest.mark.parametrize(
    ("hosts", "origin"),
    [
        ((), "https://meter.example:{}"),
        ((), "https://meter.example"),
        (("api.example",), "https://API.example:{}"),
        (("*.grid.example",), "https://api.grid.example"),
    ],
)
async def test_links_under_the_servers_own_name_stay_on_the_connection(
    hass, add, sim, hosts, origin
):
    sim.set_tls(TlsSettings(hosts=hosts))
    sim.faults.foreign_links(origin.format(sim.port))
    entry = await add(at(sim))
    assert (power(hass, entry), sim.accounts.handshakes) == ("2439", 2)


async def test_a_server_that_calls_itself_by_another_port(hass, add, sim):
    sim.faults.rewrite(lambda xml: re.sub('href="/', 'href="https://inner.example:8443/', xml))
    assert power(hass, await add(at(sim))) == "2439"


async def test_links_to_another_device_lead_to_no_request(go, sim):
    async with Simulator() as other:
        sim.faults.foreign_links(other.url)
        result = await go(None, at(sim), "paste", pasted(make_identity()))
    assert (result["errors"], list(other.hellos)) == ({"base": "not_a_meter"}, [])


async def test_a_meter_that_is_silent_and_hangs_up_is_not_answering(go, sim):
    sim.silence_timeout = 5
    sim.faults.filtered()
    assert (await go(None, at(sim), "generate", {}))["errors"] == {"base": "cannot_connect"}
