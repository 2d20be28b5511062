"""The Energy dashboard's sources and cost sensors.

Home Assistant has no public interface to either, so this file is imported late.
"""

from typing import Any, cast

from homeassistant.components.energy.data import (
    ENERGY_SOURCE_SCHEMA,
    EnergyPreferencesUpdate,
    async_get_manager,
)
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant, callback, valid_entity_id
from homeassistant.helpers import entity_registry as er

from .dashboard_prices import ENERGY, DashboardPrice

# A grid connection's fields for one direction: a price entity, a fixed price, a cost sensor.
_PRICE_FIELDS = {
    "stat_energy_from": ("entity_energy_price", "number_energy_price", "stat_cost"),
    "stat_energy_to": (
        "entity_energy_price_export",
        "number_energy_price_export",
        "stat_compensation",
    ),
}
_COST_SUFFIXES = ("cost", "compensation")


async def async_find_price(hass: HomeAssistant, entity_id: str) -> DashboardPrice | None:
    """None where the dashboard doesn't work a cost out for the sensor."""
    if not (cost := _cost_sensor(hass, entity_id)):
        return None
    for source in await _async_sources(hass):
        for sensor, (entity, number, _) in _PRICE_FIELDS.items():
            if source["type"] == "grid" and source.get(sensor) == entity_id:
                price = source.get(entity) or source.get(number)
                return None if price is None else DashboardPrice(cost, price)
    return None


async def async_set_grid(
    hass: HomeAssistant,
    *,
    energy_import: str,
    price_import: str,
    energy_export: str | None = None,
    price_export: str | None = None,
    power: str | None = None,
) -> None:
    """Price the grid connection that has these sensors, or add one. Nothing else is changed."""
    sources: list[dict[str, Any]] = [dict(each) for each in await _async_sources(hass)]
    grids = [each for each in sources if each["type"] == "grid"]

    def having(field: str, entity_id: str | None) -> dict[str, Any] | None:
        return next((each for each in grids if entity_id and each.get(field) == entity_id), None)

    importing = having("stat_energy_from", energy_import)
    exporting = having("stat_energy_to", energy_export)
    if importing is None and exporting and not exporting.get("stat_energy_from"):
        importing = exporting
    if importing is None:
        # The schema fills in this release's defaults, and drops the adjustment from 2026.12 on.
        new = {"type": "grid", "stat_energy_from": energy_import, "cost_adjustment_day": 0}
        sources.append(importing := dict(ENERGY_SOURCE_SCHEMA([new])[0]))
    _set_direction(importing, "stat_energy_from", energy_import, price_import)
    if energy_export and (exporting or not importing.get("stat_energy_to")):
        _set_direction(exporting or importing, "stat_energy_to", energy_export, price_export)
    if power and not (importing.get("stat_rate") or having("stat_rate", power)):
        importing |= {"stat_rate": power, "power_config": {"stat_rate": power}}
    await _async_set_sources(hass, sources)


def _set_direction(grid: dict[str, Any], field: str, sensor: str, price: str | None) -> None:
    grid[field] = sensor
    if price:
        entity, *competing = _PRICE_FIELDS[field]
        grid |= {entity: price, **dict.fromkeys(competing)}


async def async_uses(hass: HomeAssistant, entity_id: str) -> bool:
    """Whether the sensor is anywhere on the dashboard."""
    preferences = (await async_get_manager(hass)).data
    return bool(_replace(preferences, entity_id, "") != preferences)


async def async_switch(hass: HomeAssistant, old: str, new: str) -> bool:
    """Put one sensor in another's place among the sources, unless it is there already."""
    sources = await _async_sources(hass)
    replaced = _replace(sources, old, new)
    if replaced == sources or _replace(sources, new, "") != sources:
        return False
    await _async_set_sources(hass, replaced)
    return True


async def async_keep_costs(hass: HomeAssistant, sensor: er.RegistryEntry) -> None:
    """Give a sensor the cost sensor that its entity id had before.

    The dashboard knows a cost sensor by its energy sensor's registry id, so it would begin
    another, `..._cost_2`, and the past costs would leave it.
    """
    registry, running = er.async_get(hass), _cost_sensor(hass, sensor.entity_id)
    candidates = [f"{sensor.entity_id}_{suffix}" for suffix in _COST_SUFFIXES]
    for candidate in [*candidates, running] if running else candidates:
        if (cost := registry.async_get(candidate)) is None or cost.platform != ENERGY:
            continue
        owner, source_type, suffix = cost.unique_id.rsplit("_", 2)
        unique_id = f"{sensor.id}_{source_type}_{suffix}"
        proper = registry.async_get_entity_id(Platform.SENSOR, ENERGY, unique_id)
        if proper is None and (owner == sensor.entity_id or not registry.async_get(owner)):
            proper = registry.async_update_entity(candidate, new_unique_id=unique_id).entity_id
        if proper is None:
            continue
        if running and running != proper:
            await _async_restart_cost_sensor(hass, sensor.entity_id)
        return


async def _async_restart_cost_sensor(hass: HomeAssistant, entity_id: str) -> None:
    """One that began while its energy sensor was deleted would run until the next restart."""
    sources = await _async_sources(hass)
    others = [each for each in sources if _replace(each, entity_id, "") == each]
    try:
        await _async_set_sources(hass, others)
    finally:
        await _async_set_sources(hass, sources)


@callback
def _cost_sensor(hass: HomeAssistant, entity_id: str) -> str | None:
    found: str | None = hass.data[ENERGY]["cost_sensors"].get(entity_id)
    if found is not None and not (isinstance(found, str) and valid_entity_id(found)):
        raise TypeError("a cost sensor is not given by its entity id")
    return found


async def _async_sources(hass: HomeAssistant) -> list[Any]:
    preferences = (await async_get_manager(hass)).data
    return preferences["energy_sources"] if preferences else []


async def _async_set_sources(hass: HomeAssistant, sources: list[Any]) -> None:
    manager = await async_get_manager(hass)
    await manager.async_update(cast(EnergyPreferencesUpdate, {"energy_sources": sources}))


def _replace(value: Any, old: str, new: str) -> Any:
    if isinstance(value, list):
        return [_replace(each, old, new) for each in value]
    if isinstance(value, dict):
        return {name: _replace(each, old, new) for name, each in value.items()}
    return new if value == old else value
