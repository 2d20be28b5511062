"""What controllers need: blueprints, the peak guard's memory, and sensors made from power."""

from homeassistant.core import HomeAssistant

from .actions import async_setup_control_actions
from .installer import async_setup_blueprints
from .shed_loads import async_setup_shed_loads


async def async_setup(hass: HomeAssistant) -> None:
    """Offer the blueprints' actions, and install the blueprints."""
    async_setup_control_actions(hass)
    await async_setup_shed_loads(hass)
    await async_setup_blueprints(hass)
