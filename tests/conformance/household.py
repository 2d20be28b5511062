"""Adds a server as a user does."""

from custom_components.sep2_meter.const import DOMAIN


async def add_server(hass, host, port, identity):
    """Go through the config flow with a pasted certificate."""
    flows = hass.config_entries.flow
    result = await flows.async_init(DOMAIN, context={"source": "user"})
    for answer in (
        {"host": host, "port": port},
        {"next_step_id": "paste"},
        {"certificate": identity.certificate_pem, "private_key": identity.private_key_pem},
    ):
        result = await flows.async_configure(result["flow_id"], answer)
    assert result["type"] == "create_entry", result
    return result["result"]
