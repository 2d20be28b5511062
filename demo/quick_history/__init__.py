"""An integration for the demo alone. It lets a month of history be read in about two minutes.

The pause between those requests protects a real meter, and a simulated one doesn't need it.
"""

from contextlib import suppress

from homeassistant.core import HomeAssistant
from homeassistant.helpers.importlib import async_import_module
from homeassistant.helpers.typing import ConfigType

_HISTORY = "custom_components.sep2_meter.sep2.history"
# The second is where release 0.1.0 has it.
_PAUSES = {"pace": "_PAUSE", "reader": "PAUSE_SECONDS"}


async def async_setup(hass: HomeAssistant, config: ConfigType) -> bool:
    """Shorten the pause, in whichever release is installed."""
    for name, constant in _PAUSES.items():
        with suppress(ImportError):
            vars(await async_import_module(hass, f"{_HISTORY}.{name}"))[constant] = 0
            break
    return True
