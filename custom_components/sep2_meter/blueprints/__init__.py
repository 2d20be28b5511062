"""The shipped blueprints, and the actions that they call."""

from contextlib import suppress

from homeassistant.core import HomeAssistant
from homeassistant.helpers.importlib import async_import_module
from homeassistant.util.hass_dict import HassKey

from ..const import DOMAIN
from ..private_api import Feature, InterfaceError, isolated

_INSTALLED: HassKey[bool] = HassKey(f"{DOMAIN}_blueprints")


async def async_install_blueprints(hass: HomeAssistant) -> None:
    """Install the blueprints, for the first meter that is set up after a start."""
    if hass.data.get(_INSTALLED):
        return
    hass.data[_INSTALLED] = True
    with suppress(InterfaceError), isolated(hass, Feature.BLUEPRINTS):
        installer = await async_import_module(hass, f"{__package__}.installer")
        await installer.async_setup_blueprints(hass)
