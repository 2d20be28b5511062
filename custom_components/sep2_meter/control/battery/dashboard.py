"""What the Energy dashboard knows of the home. Import it late: the interface is private."""

from collections import Counter
from typing import Any

from homeassistant.components.energy.data import async_get_manager
from homeassistant.components.energy.websocket_api import async_get_energy_platforms
from homeassistant.core import HomeAssistant
from homeassistant.util import dt as dt_util

from .forecast import HOUR, Hours


async def async_sources(hass: HomeAssistant, kind: str) -> list[dict[str, Any]]:
    """Its batteries, or its solar panels."""
    data = (await async_get_manager(hass)).data
    return [dict(each) for each in (data["energy_sources"] if data else ()) if each["type"] == kind]


async def async_solar_forecast(hass: HomeAssistant) -> Hours:
    """The sum of the forecasts that it shows."""
    panels = await async_sources(hass, "solar")
    chosen = {key for each in panels for key in each.get("config_entry_solar_forecast") or ()}
    platforms = await async_get_energy_platforms(hass) if chosen else {}
    hours: Counter[int] = Counter()
    for entry in filter(None, map(hass.config_entries.async_get_entry, chosen)):
        read = platforms.get(entry.domain)
        forecast = await read(hass, entry.entry_id) if read else None
        for start, watt_hours in (forecast["wh_hours"] if forecast else {}).items():
            if moment := dt_util.parse_datetime(start):
                hours[int(dt_util.as_utc(moment).timestamp() // HOUR * HOUR)] += round(watt_hours)
    return dict(hours)
