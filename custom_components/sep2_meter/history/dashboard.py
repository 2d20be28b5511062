"""The Energy dashboard's sources and cost sensors.

Home Assistant has no public interface to either, so only `prices` imports this file.
"""

from typing import Any, cast

from homeassistant.components.energy.data import EnergyPreferencesUpdate, async_get_manager
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant, callback, valid_entity_id
from homeassistant.helpers import entity_registry as er

from .prices import ENERGY, DashboardPrice

# A grid source's fields by direction: the sensor, a price entity, a fixed price.
_FIELDS = (
    ("stat_energy_from", "entity_energy_price", "number_energy_price"),
    ("stat_energy_to", "entity_energy_price_export", "number_energy_price_export"),
)
_COST_SUFFIXES = ("cost", "compensation")


async def async_find_price(hass: HomeAssistant, entity_id: str) -> DashboardPrice | None:
    """None where the dashboard doesn't work a cost out for the sensor."""
    if not (cost := _cost_sensor(hass, entity_id)):
        return None
    for source in await _async_sources(hass):
        for sensor, entity, number in _FIELDS:
            if source["type"] == "grid" and source.get(sensor) == entity_id:
                price = source.get(entity) or source.get(number)
                return None if price is None else DashboardPrice(cost, price)
    return None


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
