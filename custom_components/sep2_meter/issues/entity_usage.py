"""Finds out whether the user has built anything on a sensor."""

import re
from collections.abc import Mapping

from homeassistant.config import async_hass_config_yaml
from homeassistant.core import HomeAssistant
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import entity_registry as er

from ..history import async_may_be_on_dashboard


async def async_is_in_use(hass: HomeAssistant, sensor: er.RegistryEntry) -> bool:
    """Whether a helper, an automation, a script or the Energy dashboard names it, or may."""
    settings: list[object] = [
        [each.data, each.options, [subentry.data for subentry in each.subentries.values()]]
        for each in hass.config_entries.async_entries()
    ]
    try:
        # Automations and scripts that were made in the editor are in there too.
        settings.append(await async_hass_config_yaml(hass))
    except FileNotFoundError:
        pass
    except HomeAssistantError, OSError:
        return True
    name = re.compile(rf"\b({re.escape(sensor.entity_id)}|{sensor.id})\b")
    return _mentions(settings, name) or await async_may_be_on_dashboard(hass, sensor.entity_id)


def _mentions(value: object, name: re.Pattern[str]) -> bool:
    if isinstance(value, Mapping):
        return _mentions(list(value.items()), name)
    if isinstance(value, list | tuple):
        return any(_mentions(each, name) for each in value)
    return isinstance(value, str) and name.search(value) is not None
