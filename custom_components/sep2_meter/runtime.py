"""What a loaded config entry holds."""

from dataclasses import dataclass, field

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import Platform

from . import sep2
from .catalog import Catalog
from .control.controllers import Controllers
from .coordinator import Cadence, ReadingCoordinator
from .history import History
from .link import MeterLink
from .registers import Registers
from .signals.coordinator import SignalCoordinator
from .tariff.billing import BillCoordinator
from .tariff.coordinator import PriceCoordinator

type MeterConfigEntry = ConfigEntry[Runtime]


@dataclass
class Runtime:
    """The parts of one meter's entry."""

    link: MeterLink
    catalog: Catalog
    power: ReadingCoordinator
    totals: ReadingCoordinator
    details: ReadingCoordinator
    registers: Registers
    history: History
    signals: SignalCoordinator
    prices: PriceCoordinator
    bills: BillCoordinator
    controllers: Controllers
    platforms: list[Platform] = field(default_factory=list)
    """Those that are set up."""

    @property
    def coordinators(self) -> tuple[ReadingCoordinator, ...]:
        """One for each cadence."""
        return self.power, self.totals, self.details

    def coordinator_of(self, channel: sep2.Channel) -> ReadingCoordinator:
        """The coordinator that reads a channel."""
        return next(each for each in self.coordinators if each.cadence is Cadence.of(channel))
