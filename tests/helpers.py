"""What the integration's tests share."""

import asyncio
import socket

from homeassistant.helpers import entity_registry as er
from homeassistant.helpers import issue_registry as ir
from homeassistant.setup import async_setup_component
from pytest_homeassistant_custom_component.common import MockConfigEntry
from zeroconf import DNSAddress, DNSPointer, DNSService, DNSText, const

from custom_components.sep2_meter import sep2
from custom_components.sep2_meter.connection.keystore import async_get_keystore
from custom_components.sep2_meter.const import DOMAIN
from custom_components.sep2_meter.ids import unique_id

SERVICE = "_smartenergy._tcp.local."


async def add_meter(hass, sim, *, options=None, identity=None, settle=30, **data):
    """Set up an entry as the flow leaves it, and let `settle` seconds pass."""
    identity = identity or sep2.Identity.generate()
    await (await async_get_keystore(hass)).async_add(identity)
    data = {
        "host": sim.host,
        "port": sim.port,
        "path": sim.table.paths.capability,
        "advertised_as": None,
        "meter_lfdi": sim.lfdi,
        "root_certificate": None,
        "identity": identity.lfdi,
        "next_identity": None,
        "enrolled": True,
        **data,
    }
    number = len(hass.config_entries.async_entries(DOMAIN)) + 1
    entry = MockConfigEntry(
        domain=DOMAIN,
        title="Electricity meter" + (f" {number}" if number > 1 else ""),
        unique_id=data["meter_lfdi"] and sep2.sfdi_of(data["meter_lfdi"]),
        data=data,
        options=options or {},
    )
    entry.add_to_hass(hass)
    assert await hass.config_entries.async_setup(entry.entry_id)
    await asyncio.sleep(settle)
    return entry


def entity_id(hass, entry, key, platform="sensor"):
    return er.async_get(hass).async_get_entity_id(platform, DOMAIN, unique_id(entry, key))


def state(hass, entry, key, platform="sensor"):
    """The State of an entry's entity, or None where it has none."""
    return hass.states.get(entity_id(hass, entry, key, platform) or "sensor.none")


def repairs(hass):
    """This integration's open repairs, by translation key."""
    issues = ir.async_get(hass).issues.values()
    return {each.translation_key: each for each in issues if each.domain == DOMAIN and each.active}


def logged(caplog):
    """The whole log, but for the test framework's own dump of its stores."""
    records = (each for each in caplog.records if not each.name.startswith("pytest_"))
    return "\n".join(map(caplog.handler.format, records))


def advertise(zeroconf, sim, *, name=None, host=None, port=None):
    """Put a meter's records where an mDNS answer would."""
    full = f"{name or f'itrondnsserver-{sim.sfdi}'}.{SERVICE}"
    server, port = f"{full.partition('.')[0]}.local.", port or sim.port
    pairs = ("txtvers=1", f"dcap={sim.table.paths.capability}", "level=-S0", f"https={port}")
    text = b"".join(bytes([len(each)]) + each.encode() for each in pairs)
    cache, ttl = zeroconf.cache, 4500
    cache.async_remove_records([*cache.async_entries_with_name(full)])
    cache.async_remove_records([*cache.async_entries_with_name(server)])
    address = socket.inet_aton(host or sim.host)
    cache.async_add_records(
        [
            DNSPointer(SERVICE, const._TYPE_PTR, const._CLASS_IN, ttl, full),
            DNSService(full, const._TYPE_SRV, const._CLASS_IN, ttl, 0, 0, port, server),
            DNSText(full, const._TYPE_TXT, const._CLASS_IN, ttl, text),
            DNSAddress(server, const._TYPE_A, const._CLASS_IN, ttl, address),
        ]
    )


async def fix(hass, hass_client, kind, *answers):
    """Go through a repair's flow as the frontend does, and return its last result."""
    assert await async_setup_component(hass, "repairs", {})
    client, url = await hass_client(), "/api/repairs/issues/fix"
    issue = {"handler": DOMAIN, "issue_id": repairs(hass)[kind].issue_id}
    result = await (await client.post(url, json=issue)).json()
    for answer in answers:
        result = await (await client.post(f"{url}/{result['flow_id']}", json=answer)).json()
    await client.close()
    return result
