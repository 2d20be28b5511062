"""The repair that registers a site, and the PIN in the options."""

import logging
import re

import pytest
from homeassistant.setup import async_setup_component

from custom_components.sep2_meter.const import DOMAIN
from custom_components.sep2_meter.diagnostics import async_get_config_entry_diagnostics
from simulator import NO_METERING
from simulator.csipaus import CsipAusServer
from simulator.registration import Registrar
from tests.helpers import add_meter, fix, logged, repairs, state
from tests.test_translations import ENGLISH

pytestmark = pytest.mark.usefixtures("integration")
PIN, NMI = "111-115", "4102345678"
RIGHT = {"pin": PIN, "connection_point_id": NMI}


@pytest.fixture
def table():
    return NO_METERING


@pytest.fixture
def server(sim):
    server = CsipAusServer(sim)
    server.sites = "none"
    server.site.add_program(0, 1).default = {"opModExpLimW": 1500}
    return server


@pytest.fixture
def registrar(sim, server):
    registrar = Registrar(sim, server)
    registrar.known_points = {NMI}
    return registrar


async def dialog(hass, kind="no_site"):
    """Open a repair. What is returned submits the form, and gives the key of what is then shown."""
    assert await async_setup_component(hass, "repairs", {})
    flows = hass.data["repairs"]["flow_manager"]
    form = await flows.async_init(DOMAIN, context={"issue_id": repairs(hass)[kind].issue_id})

    async def submit(**changes):
        result = await flows.async_configure(form["flow_id"], RIGHT | changes)
        if result["type"] == "create_entry":
            return "done"
        error = result["type"] == "form"
        key = result["errors"]["base"] if error else result["reason"]
        assert f"issues.{kind}.fix_flow.{'error' if error else 'abort'}.{key}" in ENGLISH
        return key

    return submit


def writes(sim):
    return [each.method for each in sim.requests if each.method != "GET"]


async def test_the_repair_registers_the_site(hass, hass_client, clock, sim, registrar):
    entry = await add_meter(hass, sim, settle=1000)
    form = await fix(hass, hass_client, "no_site")
    assert [each["name"] for each in form["data_schema"]] == list(RIGHT)
    assert (form["description_placeholders"]["lfdi"], writes(sim)) == (entry.data["identity"], [])
    assert await (await dialog(hass))() == "done"
    await clock.run(5)
    assert (state(hass, entry, "export_limit").state, repairs(hass)) == ("1500", {})
    assert (registrar.point_id, entry.options["pin"]) == (NMI, PIN)


async def test_each_mistake_is_named_and_can_be_mended(hass, clock, sim, registrar, caplog):
    caplog.set_level(logging.DEBUG)
    entry = await add_meter(hass, sim)
    submit = await dialog(hass)
    assert await submit(pin="11111") == "bad_pin"
    assert await submit(connection_point_id="4" * 33) == "bad_id"
    assert writes(sim) == []
    assert await submit(pin="123-455") == "wrong_pin"
    await clock.run(70)
    assert (list(repairs(hass)), entry.options) == (["registration_unfinished"], {})
    assert await submit(connection_point_id="4102345679") == "id_refused"
    assert await submit() == "done"
    await clock.run(5)
    assert (writes(sim), repairs(hass)) == (["POST", "PUT", "PUT"], {})
    report = await async_get_config_entry_diagnostics(hass, entry)
    assert report["function_sets"]["registration"]["pin_matches"] is True
    assert not re.search(r"\b(111-?115|123-?455|410234567.)\b", f"{report} {logged(caplog)}")


async def test_a_half_done_registration_outlasts_a_restart(hass, clock, sim, registrar):
    entry = await add_meter(hass, sim)
    assert await (await dialog(hass))(connection_point_id="1") == "id_refused"
    await hass.config_entries.async_reload(entry.entry_id)
    await clock.run(30)
    assert await (await dialog(hass, "registration_unfinished"))(pin=" ") == "done"
    await hass.config_entries.async_reload(entry.entry_id)
    await clock.run(30)
    assert (registrar.point_id, repairs(hass)) == (NMI, {})


async def test_a_refused_site_waits_for_the_utility(hass, clock, sim, server, registrar):
    await add_meter(hass, sim)
    submit = await dialog(hass)
    with sim.faults.status(403, path=lambda request: request.method == "POST"):
        assert await submit() == "refused"
    assert list(repairs(hass)) == ["no_site"]
    server.sites = "own"
    await clock.run(310)
    assert repairs(hass) == {}


async def test_trouble_with_the_server_is_named(hass, clock, sim, registrar):
    entry = await add_meter(hass, sim)
    submit = await dialog(hass)
    for status, key in {500: "bad_reply", 403: "refused", 503: "not_connected"}.items():
        with sim.faults.status(status, path="/edev/1/rg"):
            assert await submit() == key
    await hass.config_entries.async_unload(entry.entry_id)
    assert await submit() == "not_connected"


@pytest.mark.parametrize(
    ("link", "remark"),
    [("RegistrationLink", "pin_not_checked"), ("csipaus:ConnectionPointLink", "id_not_used")],
)
async def test_it_says_what_the_server_had_no_use_for(hass, clock, sim, registrar, link, remark):
    sim.additions.remove("EndDevice", link)
    await add_meter(hass, sim)
    assert await (await dialog(hass))() == remark
    await clock.run(5)
    assert repairs(hass) == {}


async def test_the_pin_of_a_site_that_the_utility_made(hass, clock, sim, server, registrar):
    server.sites = "own"
    entry = await add_meter(hass, sim)
    assert "/edev/1/rg" not in {each.path for each in sim.requests}

    async def choose(**section):
        form = await hass.config_entries.options.async_init(entry.entry_id)
        answer = {"registration": section}
        result = await hass.config_entries.options.async_configure(form["flow_id"], answer)
        await clock.run(2)
        return result.get("errors") or list(repairs(hass))

    assert await choose(pin="123456") == {"base": "bad_pin"}
    assert await choose(pin="123455") == ["wrong_pin"]
    assert await choose(pin=PIN) == []
    registrar.pin = 123455
    await clock.run(910)
    assert list(repairs(hass)) == ["wrong_pin"]
    assert (await choose(), writes(sim)) == ([], [])
