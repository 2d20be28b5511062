"""Fills a controller's form in from a device, by a table of known integrations."""

import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

from homeassistant.core import HomeAssistant
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers import entity_registry as er
from homeassistant.loader import IntegrationNotFound, async_get_integration

from ..late import async_load
from ..private_api import InterfaceError, private_calls


def entities_of(hass: HomeAssistant, device_id: str) -> list[er.RegistryEntry]:
    """A device's enabled entities."""
    return er.async_entries_for_device(er.async_get(hass), device_id)


def matches(entity: er.RegistryEntry, pattern: str) -> bool:
    """Whether a pattern fits one of the names that an entity's integration gave it."""
    names = (entity.translation_key, entity.unique_id, entity.original_name)
    return any(re.search(pattern, str(name), re.IGNORECASE) for name in names if name)


def find_entities(
    entities: Iterable[er.RegistryEntry], wanted: Mapping[str, tuple[str, str]]
) -> dict[str, str]:
    """For each field, the first entity of the domain that fits the pattern."""
    found: dict[str, str] = {}
    for entity in entities:
        for name, (domain, pattern) in wanted.items():
            # A power factor or an energy total may well have "power" in its name.
            kind = entity.original_device_class
            unfit = name.endswith("_power") and kind not in (None, "power")
            if entity.domain == domain and not unfit and matches(entity, pattern):
                found.setdefault(name, entity.entity_id)
    return found


def fill_in(
    values: Mapping[str, Any], found: Mapping[str, str], device: dr.DeviceEntry
) -> dict[str, Any]:
    """Replace each `<name>` in the values. One that names something missing is left out."""
    identifier = min((each[-1] for each in device.identifiers), key=len, default="")
    names = {**found, "device": device.id, "identifier": identifier}
    filled = {}
    for key, value in values.items():
        text = json.dumps(value)
        if set(re.findall(r"<(\w+)>", text)) <= names.keys():
            filled[key] = json.loads(
                re.sub(r"<(\w+)>", lambda each: json.dumps(str(names[each[1]]))[1:-1], text)
            )
    return filled


async def async_is_cloud(hass: HomeAssistant, domain: str) -> bool:
    """Whether an integration reaches its devices through the internet."""
    try:
        integration = await async_get_integration(hass, domain)
    except IntegrationNotFound:
        return False
    return (integration.iot_class or "").startswith("cloud")


async def async_dashboard_battery(hass: HomeAssistant) -> Mapping[str, Any]:
    """The Energy dashboard's battery, if it has just one. It only offers defaults."""
    if "energy" not in hass.config.components:
        return {}
    try:
        with private_calls():
            sources = await async_load(hass, "control.battery.dashboard:async_sources")
            batteries: list[Mapping[str, Any]] = await sources(hass, "battery")
    except InterfaceError:
        return {}
    return batteries[0] if len(batteries) == 1 else {}
