"""The site is registered beforehand, unless the procedure waits for the client to do that."""

import asyncio

from custom_components.sep2_meter.repairs import async_create_fix_flow
from simulator.registration import Registrar
from tests.helpers import repairs

PIN, NMI = "111115", "4102345678"
_PIN_PATH = "/edev/1/rg"


def _waits_for(run, kind, path):
    events = (step.event for step in run.procedure.steps.values())
    return any(
        each.type.startswith(kind) and each.parameters.get("endpoint") == path for each in events
    )


def serve(run):
    run.registrar = Registrar(run.sim, run.server)
    if _waits_for(run, "POST", "/edev"):
        run.server.sites = "none"


async def prepare(run, hass, entry):
    return {"pin": PIN} if _waits_for(run, "GET", _PIN_PATH) else {}


async def set_up(run, hass, entry):
    run.repairs = lambda: repairs(hass)
    if issue := repairs(hass).get("no_site"):
        flow = await async_create_fix_flow(hass, issue.issue_id, issue.data)
        flow.hass = hass
        result = await flow.async_step_register({"connection_point_id": NMI})
        assert result["type"] == "create_entry"
        await asyncio.sleep(30)


def register_end_device(run, registration_pin=None, **_):
    if registration_pin is not None:
        run.registrar.pin = registration_pin * 10 + -sum(map(int, str(registration_pin))) % 10


def edev_registration_links(run, enabled):
    assert not enabled
    run.sim.additions.remove("EndDevice", "RegistrationLink")


def end_device_contents(run, has_connection_point_id=False, check_lfdi=False, **rest):
    posted = run.registrar.posted
    if run.server.sites != "own":
        yield "no site"
    if has_connection_point_id and run.registrar.point_id != NMI:
        yield "no connection point"
    if check_lfdi and [each.findtext("{*}lFDI") for each in posted] != [run.requests[-1].lfdi]:
        yield "not the certificate's LFDI"
    assert not rest


def all_steps_complete(run, **_):
    """What the operator looks for in the two minutes after the PIN was read."""
    read = next((each.time for each in run.requests if each.path == _PIN_PATH), None)
    if read is None or not run.finished.is_set():
        return
    wrong, went_on = run.registrar.pin != int(PIN), run.requests[-1].time > read + 60
    if wrong != ("wrong_pin" in run.repairs()):
        yield "misjudged the PIN"
    if wrong == went_on:
        yield "went on after a wrong PIN" if wrong else "stopped after the right PIN"
