"""Projects the demand from the meter's own readings, over the tariff's window."""

from collections.abc import Callable
from datetime import datetime

from homeassistant.core import CALLBACK_TYPE, callback
from homeassistant.util import dt as dt_util

from ...tariff.schedule import TariffSchedule
from ..sources import Sources
from .window import DemandWindow, WindowTally, charged_window, has_demand_charge, window_at


class MeterDemand:
    """A `GridSource` whose watts are the projection."""

    def __init__(self, sources: Sources, minutes: int, max_gap: float, *, by_tariff: bool) -> None:
        self._sources, self._minutes, self._max_gap = sources, minutes, max_gap
        self._by_tariff = by_tariff
        self.tally = WindowTally()

    @property
    def latest(self) -> tuple[float, float] | None:
        """The projection as of the last reading, however long ago that was."""
        return self.tally.projection

    def is_charged(self) -> bool:
        """Whether demand counts now."""
        return self._window(dt_util.now()) is not None

    def async_listen(self, listener: Callable[[], None]) -> CALLBACK_TYPE:
        """Count each reading, and then call back."""

        @callback
        def read() -> None:
            reading, recent = self._sources.grid.latest, self.tally.recent
            if reading and not (recent and recent[-1][1] == reading[1]):
                at = dt_util.as_local(dt_util.utc_from_timestamp(reading[1]))
                window = self._window(at) or window_at(at, self._minutes)
                self.tally = self.tally.add(window, *reading, self._max_gap)
            listener()

        return self._sources.grid.async_listen(read)

    def async_hurry(self, who: object, wanted: bool) -> None:
        """An average over minutes gains nothing from a reading every second."""

    def _window(self, at: datetime) -> DemandWindow | None:
        tariff = self._sources.prices() if self._by_tariff else None
        if isinstance(tariff, TariffSchedule) and has_demand_charge(tariff, at):
            return charged_window(tariff, at)
        return window_at(at, self._minutes)
