"""Answers to the config flow, and ways into it."""

from ipaddress import ip_address

from homeassistant.helpers.service_info.zeroconf import ZeroconfServiceInfo

from custom_components.sep2_meter.const import DOMAIN

from .helpers import SERVICE


def at(sim):
    return {"host": sim.host, "port": sim.port}


def pasted(identity):
    return {"certificate": identity.certificate_pem, "private_key": identity.private_key_pem}


def kept(result):
    """What a form shows in its fields."""
    fields = result["data_schema"].schema
    return {str(key): key.description["suggested_value"] for key in fields if key.description}


async def discover(hass, sim, name=None, **changes):
    address = ip_address(changes.pop("host", sim.host))
    info = ZeroconfServiceInfo(
        ip_address=address,
        ip_addresses=[address],
        port=sim.port,
        hostname="meter.local.",
        type=SERVICE,
        name=f"{name or f'itrondnsserver-{sim.sfdi}'}.{SERVICE}",
        properties={"txtvers": "1", "dcap": "/dcap", "https": str(sim.port), **changes},
    )
    return await hass.config_entries.flow.async_init(
        DOMAIN, context={"source": "zeroconf"}, data=info
    )


async def reconfigure(hass, entry):
    context = {"source": "reconfigure", "entry_id": entry.entry_id}
    return await hass.config_entries.flow.async_init(DOMAIN, context=context)
