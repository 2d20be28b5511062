"""Asks and changes the Energy dashboard. Where that has changed, only costs stop."""

import asyncio
from typing import Any, NamedTuple

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.importlib import async_import_module
from homeassistant.helpers.start import async_at_started
from homeassistant.util.hass_dict import HassKey

from ..const import DOMAIN
from ..private_api import Feature, InterfaceError, isolated

ENERGY = "energy"
_LOCK: HassKey[asyncio.Lock] = HassKey(f"{DOMAIN}_dashboard")


class DashboardPrice(NamedTuple):
    """The statistic of a sensor's cost, and the price of a kWh or the entity that has it."""

    statistic_id: str
    per_kwh: float | str


async def async_find_price(hass: HomeAssistant, entity_id: str) -> DashboardPrice | None:
    """None where the dashboard doesn't work a cost out for the sensor."""
    price: DashboardPrice | None = await _async_call(hass, "async_find_price", entity_id)
    return price


async def async_set_grid(hass: HomeAssistant, **sensors: str) -> None:
    """Put a meter's sensors, by key, on the dashboard. An InterfaceError has been reported."""
    await _async_run(hass, "async_set_grid", **sensors)


async def async_may_be_on_dashboard(hass: HomeAssistant, entity_id: str) -> bool:
    """Whether the dashboard has the sensor, or can't be asked."""
    return bool(await _async_call(hass, "async_uses", entity_id, if_stopped=True))


async def async_switch_dashboard(hass: HomeAssistant, old: str, new: str) -> tuple[str, str] | None:
    """Have the dashboard follow another sensor. Give the cost statistics before and after."""
    before = await async_find_price(hass, old)
    if not await _async_call(hass, "async_switch", old, new):
        return None
    after = await async_find_price(hass, new)
    return (before.statistic_id, after.statistic_id) if before and after else None


@callback
def async_keep_costs(hass: HomeAssistant, entry: ConfigEntry) -> None:
    """Let each of an entry's sensors carry on the costs that its entity id has had."""
    registry = er.async_get(hass)

    def is_our_total(sensor: er.RegistryEntry) -> bool:
        state_class = (sensor.capabilities or {}).get("state_class", "")
        is_ours = sensor.config_entry_id == entry.entry_id and sensor.domain == Platform.SENSOR
        return is_ours and str(state_class).startswith("total")

    async def check(_: object) -> None:
        sensors = er.async_entries_for_config_entry(registry, entry.entry_id)
        for sensor in filter(is_our_total, sensors):
            await _async_call(hass, "async_keep_costs", sensor)

    @callback
    def has_new_id(data: er.EventEntityRegistryUpdatedData) -> bool:
        sensor = registry.async_get(data["entity_id"])
        is_new = data["action"] == "create" or "old_entity_id" in data
        return is_new and sensor is not None and is_our_total(sensor)

    entry.async_on_unload(async_at_started(hass, check))
    entry.async_on_unload(
        hass.bus.async_listen(er.EVENT_ENTITY_REGISTRY_UPDATED, check, has_new_id)
    )


async def _async_call(hass: HomeAssistant, name: str, *args: Any, if_stopped: Any = None) -> Any:
    if ENERGY not in hass.config.components:
        return None
    try:
        return await _async_run(hass, name, *args)
    except InterfaceError:
        return if_stopped


async def _async_run(hass: HomeAssistant, name: str, *args: Any, **keywords: Any) -> Any:
    """Call a function of `dashboard`, one at a time: some change the sources in two steps."""
    async with hass.data.setdefault(_LOCK, asyncio.Lock()):
        with isolated(hass, Feature.COSTS):
            dashboard = await async_import_module(hass, f"{__package__}.dashboard")
            return await getattr(dashboard, name)(hass, *args, **keywords)
