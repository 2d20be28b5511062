"""Gives controllers the meter's power, every second while one of them asks for that."""

from collections.abc import Callable

from homeassistant.core import CALLBACK_TYPE, callback

from ..entry_changes import async_on_entry_change
from .coordinator import ReadingCoordinator

CONF_FAST_POWER = "fast_power"

_POWER = "power"


class LivePower:
    """The sensor's readings, and extra ones between them. The extra ones reach no entity."""

    def __init__(self, coordinator: ReadingCoordinator) -> None:
        self._coordinator = coordinator
        self._hurrying: set[object] = set()
        async_on_entry_change(coordinator.hass, coordinator.config_entry, self._set_pace)

    @property
    def latest(self) -> tuple[float, float] | None:
        """Watts, and the Unix time of the reading. None if there is no live value."""
        sample = self._coordinator.latest.get(_POWER)
        return (float(sample.value), sample.at.timestamp()) if sample else None

    @callback
    def async_listen(self, listener: Callable[[], None]) -> CALLBACK_TYPE:
        """Call back with each reading. Power is read for a listener even if its sensor is off."""
        return self._coordinator.async_add_listener(listener, _POWER)

    @callback
    def async_hurry(self, who: object, wanted: bool) -> None:
        """Ask for a reading every second, or withdraw the request."""
        (self._hurrying.add if wanted else self._hurrying.discard)(who)
        self._set_pace()

    def _set_pace(self) -> None:
        allowed = self._coordinator.config_entry.options.get(CONF_FAST_POWER, True)
        self._coordinator.async_set_fast(allowed and bool(self._hurrying))
