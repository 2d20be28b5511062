"""Reads the Energy dashboard's batteries. Import it late: the interface is private."""

from collections.abc import Mapping
from typing import Any

from homeassistant.components.energy.data import async_get_manager
from homeassistant.core import HomeAssistant


async def async_batteries(hass: HomeAssistant) -> list[Mapping[str, Any]]:
    """Each may have `stat_rate` (positive while discharging), `stat_soc` and `capacity`."""
    preferences = (await async_get_manager(hass)).data
    sources = preferences["energy_sources"] if preferences else []
    return [each for each in sources if each["type"] == "battery"]
