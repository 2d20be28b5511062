"""An integration for the demo alone. It lets a month of history be read in about two minutes.

The pause between those requests protects a real meter, and a simulated one doesn't need it.
"""

from contextlib import suppress

from homeassistant.core import HomeAssistant
from homeassistant.helpers.importlib import async_import_module
from homeassistant.helpers.typing import ConfigType


async def async_setup(hass: HomeAssistant, config: ConfigType) -> bool:
    """Shorten the pause. Another release, installed with `--integration`, may keep its own."""
    with suppress(ImportError):
        pace = await async_import_module(hass, "custom_components.sep2_meter.sep2.history.pace")
        vars(pace)["_PAUSE"] = 0
    return True
