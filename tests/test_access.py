"""Who may call the actions, and who gets to see a key."""

import logging

import pytest
from homeassistant.core import Context
from homeassistant.exceptions import Unauthorized
from homeassistant.setup import async_setup_component

from custom_components.sep2_meter import sep2
from custom_components.sep2_meter.const import DOMAIN

from .helpers import add_meter, logged

pytestmark = pytest.mark.usefixtures("integration")


async def test_a_read_only_user_cannot_claim_a_load(hass, sim, hass_read_only_user):
    await add_meter(hass, sim, settle=1)
    hass.states.async_set("switch.pool", "on")
    member = await hass.auth.async_create_user("Member", group_ids=["system-users"])

    async def track(user_id, **data):
        context, data = Context(user_id=user_id), {"guard": "automation.guard", **data}
        return await hass.services.async_call(
            DOMAIN, "track_shed_loads", data, True, context, return_response=True
        )

    with pytest.raises(Unauthorized):
        await track(hass_read_only_user.id, add="switch.pool")
    assert await track(None) == {"loads": []}
    assert await track(member.id, add="switch.pool") == {"loads": ["switch.pool"]}


@pytest.mark.parametrize("as_script", [False, True], ids=["call", "as the frontend does"])
async def test_an_exported_key_stays_out_of_a_debug_log(
    hass, sim, hass_ws_client, caplog, as_script
):
    caplog.set_level(logging.DEBUG)
    identity = sep2.Identity.generate()
    await add_meter(hass, sim, identity=identity, settle=1)
    assert await async_setup_component(hass, "websocket_api", {})
    data = {"lfdi": identity.lfdi}
    if as_script:
        step = {"action": f"{DOMAIN}.export_certificate", "data": data, "response_variable": "it"}
        stop = {"stop": "done", "response_variable": "it"}
        message = {"type": "execute_script", "sequence": [step, stop]}
    else:
        message = {"type": "call_service", "domain": DOMAIN, "service": "export_certificate"}
        message |= {"service_data": data, "return_response": True}
    client = await hass_ws_client(hass)
    await client.send_json_auto_id(message)
    response = (await client.receive_json())["result"]["response"]
    await client.close()
    assert response["private_key"] == identity.private_key_pem
    assert identity.certificate_pem.splitlines()[1] in logged(caplog)
    assert [
        line for line in identity.private_key_pem.splitlines()[1:-1] if line in logged(caplog)
    ] == []
