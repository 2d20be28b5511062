"""Follows the tariff that the user entered. A meter without one never imports this."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.util import dt as dt_util

from .billing_dates import read_billing_dates
from .holiday_calendars import HolidayCalendars
from .prices import ImportedSoFar
from .schedule import TariffSchedule
from .stored import read_versions
from .versions import TariffVersions


class EnteredPrices:
    """The tariff's versions, and the holidays of the calendars that they name."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry, changed: Callable[[], None]):
        self._entry = entry
        self._versions: TariffVersions | None = None
        self._calendars = HolidayCalendars(hass, entry, changed)

    @callback
    def async_follow(self, stored: Mapping[str, Any] | None) -> None:
        """Take the subentry's data, or None when it has been deleted."""
        self._versions = None if stored is None else read_versions(stored)
        self._calendars.async_follow(self._versions.calendars if self._versions else frozenset())

    def schedule(self, imported: ImportedSoFar | None) -> TariffSchedule | None:
        """The prices in Home Assistant's time zone, with the holidays that are known by now."""
        if self._versions is None:
            return None
        zone = dt_util.get_default_time_zone()
        versions = replace(self._versions, billing_dates=read_billing_dates(self._entry.data))
        return TariffSchedule(versions, zone, self._calendars.known, imported)
