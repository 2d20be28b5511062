"""Reads the home's past hours from the recorder, and its solar forecast."""

import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from homeassistant.components.recorder.const import DOMAIN as RECORDER
from homeassistant.components.recorder.statistics import statistics_during_period
from homeassistant.const import UnitOfEnergy
from homeassistant.core import HomeAssistant
from homeassistant.helpers.importlib import async_import_module
from homeassistant.helpers.recorder import get_instance
from homeassistant.util import dt as dt_util
from homeassistant.util.unit_conversion import EnergyConverter

from ...private_api import Feature, InterfaceError, isolated
from .forecast import HOUR, LOOK_BACK, HomeEnergy, Hours

type _Terms = Mapping[str | None, int]
"""Statistics to add up, each with its sign."""

# After an outage, one hour holds the energy of many. No home draws this much for an hour.
_IMPLAUSIBLE = 50_000


async def async_read_home(
    hass: HomeAssistant, meter: _Terms, state_of_charge: str, capacity: float
) -> HomeEnergy:
    """The meter shows the home with the battery's doing in it, so that is taken out again."""
    batteries: list[dict[str, Any]] = []
    panels: list[dict[str, Any]] = []
    forecast: Hours = {}
    with suppress(InterfaceError), isolated(hass, Feature.BATTERY_FORECAST):
        dashboard = await async_import_module(hass, f"{__package__}.dashboard")
        batteries = await dashboard.async_sources(hass, "battery")
        panels = await dashboard.async_sources(hass, "solar")
        forecast = await dashboard.async_solar_forecast(hass)
    if RECORDER not in hass.config.components:
        return HomeEnergy(solar_forecast=forecast)

    signs = {"stat_energy_from": 1, "stat_energy_to": -1}
    given = {each[key]: sign for each in batteries for key, sign in signs.items()}
    made = {each["stat_energy_from"]: 1 for each in panels}
    rows = await get_instance(hass).async_add_executor_job(
        statistics_during_period,
        hass,
        dt_util.utc_from_timestamp(time.time() - LOOK_BACK),
        None,
        {key for key in (*meter, *given, *made, state_of_charge) if key},
        "hour",
        {EnergyConverter.UNIT_CLASS: UnitOfEnergy.WATT_HOUR.value},
        {"change", "mean"},
    )
    grid = _added(rows, meter)
    battery = _added(rows, given) or _discharge(_column(rows, state_of_charge, "mean"), capacity)
    net = {at: watts + battery[at] for at, watts in grid.items() if at in battery}
    return HomeEnergy(net, _added(rows, made), forecast)


def _column(rows: Mapping[str, Sequence[Any]], key: str, name: str) -> dict[int, float]:
    return {int(row["start"]): row[name] for row in rows.get(key, ()) if row.get(name) is not None}


def _added(rows: Mapping[str, Sequence[Any]], terms: _Terms) -> Hours:
    """The hours that all of the recorded statistics have, with the hour before them."""
    columns = [
        (_column(rows, key or "", "change"), sign) for key, sign in terms.items() if key in rows
    ]
    known = set.intersection(*(set(hours) for hours, _ in columns)) if columns else set()
    sums = {at: sum(hours[at] * sign for hours, sign in columns) for at in known}
    return {
        at: each for at, each in sums.items() if at - HOUR in known and abs(each) < _IMPLAUSIBLE
    }


def _discharge(levels: Hours, capacity: float) -> Hours:
    """Roughly what a battery gave, from its hourly mean state of charge."""
    return {
        at: (levels[at - HOUR] - levels[at + HOUR]) / 2 / 100 * capacity * 1000
        for at in levels
        if at - HOUR in levels and at + HOUR in levels
    }
