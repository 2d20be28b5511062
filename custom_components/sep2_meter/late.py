"""Imports a feature when it is first needed, so that a home without it doesn't pay for it."""

from typing import Any

from homeassistant.core import HomeAssistant
from homeassistant.helpers.importlib import async_import_module


async def async_load(hass: HomeAssistant, path: str) -> Any:
    """Import a `module:name` of this integration, outside the event loop."""
    module, _, name = path.partition(":")
    return getattr(await async_import_module(hass, f"{__package__}.{module}"), name)
