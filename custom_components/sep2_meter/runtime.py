"""What a loaded config entry holds."""

from dataclasses import dataclass, field

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import Platform

from .connection.supervisor import Supervisor
from .function_sets.host import FunctionSetHost
from .history import HistoryManager
from .readings import Readings
from .signals.coordinator import SignalCoordinator
from .subentry_host import ControllerHost
from .tariff.billing import BillCoordinator
from .tariff.coordinator import PriceCoordinator

type MeterConfigEntry = ConfigEntry[Runtime]


@dataclass
class Runtime:
    """The parts of one meter's entry."""

    supervisor: Supervisor
    readings: Readings
    history: HistoryManager
    signals: SignalCoordinator
    prices: PriceCoordinator
    bills: BillCoordinator
    controllers: ControllerHost
    function_sets: FunctionSetHost
    platforms: list[Platform] = field(default_factory=list)
    """Those that are set up."""
