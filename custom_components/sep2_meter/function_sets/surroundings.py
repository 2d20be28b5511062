"""What a function set is handed."""

from typing import NamedTuple

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from ..connection.supervisor import Supervisor
from ..signals.coordinator import SignalCoordinator
from ..subentry_host import ControllerHost


class Surroundings(NamedTuple):
    """The rest of the entry. It knows of no function set, so each tells it what it should know."""

    hass: HomeAssistant
    entry: ConfigEntry
    supervisor: Supervisor
    signals: SignalCoordinator
    controllers: ControllerHost
    adders: dict[Platform, AddConfigEntryEntitiesCallback]
    """Each platform's way of adding entities, once it is set up."""
