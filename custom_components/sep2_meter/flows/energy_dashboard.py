"""Puts a meter and its prices on the Energy dashboard. Import it late: the interface is private."""

from typing import Any

from homeassistant.components.energy.data import ENERGY_SOURCE_SCHEMA, async_get_manager
from homeassistant.core import HomeAssistant

# A grid connection's fields for one direction: the price entity, and what would compete with it.
_PRICE_FIELDS = {
    "stat_energy_from": ("entity_energy_price", "number_energy_price", "stat_cost"),
    "stat_energy_to": (
        "entity_energy_price_export",
        "number_energy_price_export",
        "stat_compensation",
    ),
}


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
    manager = await async_get_manager(hass)
    sources: list[dict[str, Any]] = [
        dict(each) for each in (manager.data["energy_sources"] if manager.data else ())
    ]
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
    _set(importing, "stat_energy_from", energy_import, price_import)
    if energy_export and (exporting or not importing.get("stat_energy_to")):
        _set(exporting or importing, "stat_energy_to", energy_export, price_export)
    if power and not (importing.get("stat_rate") or having("stat_rate", power)):
        importing |= {"stat_rate": power, "power_config": {"stat_rate": power}}
    update: Any = {"energy_sources": sources}
    await manager.async_update(update)


def _set(grid: dict[str, Any], field: str, sensor: str, price: str | None) -> None:
    grid[field] = sensor
    if price:
        entity, *competing = _PRICE_FIELDS[field]
        grid |= {entity: price, **dict.fromkeys(competing)}
