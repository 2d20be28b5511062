"""Repairs for a certificate that a utility's server accepts, but has no site for."""

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback

from ..connection.entry_data import EntryData
from ..signals.coordinator import SignalCoordinator
from .monitor import FIXABLE_WARNING, WARNING, Found, async_monitor

_KINDS = {"no_site": FIXABLE_WARNING, "aggregator": WARNING}


@callback
def async_monitor_signals(
    hass: HomeAssistant, entry: ConfigEntry, signals: SignalCoordinator
) -> None:
    """Keep these repairs true."""

    def check() -> Found:
        problem = signals.site_problem
        return {problem: {"lfdi": EntryData.of(entry).identity}} if problem else {}

    async_monitor(hass, entry, _KINDS, check, signals.async_add_listener)
