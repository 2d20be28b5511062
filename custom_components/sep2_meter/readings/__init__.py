"""Live readings: polling, known channels, their sensors, and the filters before them."""

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant

from .. import sep2
from ..connection.supervisor import Supervisor
from ..const import CONF_POWER_INTERVAL, DEFAULT_POWER_INTERVAL, DETAILS_INTERVAL, TOTALS_INTERVAL
from ..entry_changes import async_on_entry_change
from .coordinator import Cadence, ReadingCoordinator
from .known_channels import KnownChannels
from .live_power import LivePower
from .polling import FastPace
from .totals import Registers


class Readings:
    """One meter's readings, with a coordinator for each cadence."""

    def __init__(
        self,
        hass: HomeAssistant,
        entry: ConfigEntry,
        supervisor: Supervisor,
        known: KnownChannels,
        power_interval: float,
    ) -> None:
        self.known = known
        self.registers = Registers(hass, entry, supervisor, lambda: self.power.data.get("power"))
        fast = FastPace()
        self.coordinators = tuple(
            ReadingCoordinator(
                hass, entry, supervisor, known, self.registers.accept, fast, cadence, interval
            )
            for cadence, interval in (
                (Cadence.POWER, power_interval),
                (Cadence.TOTALS, TOTALS_INTERVAL),
                (Cadence.DETAILS, DETAILS_INTERVAL),
            )
        )
        self.power, self.totals, self.details = self.coordinators
        self.live = LivePower(self.power)

        def follow_options() -> None:
            interval = entry.options.get(CONF_POWER_INTERVAL, DEFAULT_POWER_INTERVAL)
            self.power.async_set_interval(interval)

        async_on_entry_change(hass, entry, follow_options)

    def coordinator_of(self, channel: sep2.Channel) -> ReadingCoordinator:
        """The coordinator that reads a channel."""
        return next(each for each in self.coordinators if each.cadence is Cadence.of(channel))
