"""The action through which the battery blueprint runs the same controller as a subentry."""

from functools import partial
from typing import Any

from homeassistant.components import persistent_notification
from homeassistant.core import HomeAssistant

from ..blueprint_run import BlueprintRun
from ..entity_grid import EntityGrid
from ..sources import Sources
from .by_watts import WattsBattery
from .controller import SHUTDOWN_PATIENCE


async def async_run_battery(hass: HomeAssistant, automation: str, inputs: dict[str, Any]) -> None:
    """Drive a battery for as long as an automation is on."""
    run = BlueprintRun(hass, automation)
    grid = EntityGrid(hass, inputs["grid_power"], booting=inputs.get("booting"))
    battery = WattsBattery(hass, run.name, inputs, Sources(grid))
    if not battery.controls:
        message = run.texts["battery_incomplete"].format(automation=f"`{automation}`")
        title = run.texts["battery_incomplete_title"]
        persistent_notification.async_create(hass, message, title, automation)
    battery.async_listen(lambda: run.async_say(f"battery_{battery.status}"))
    try:
        # An automation has no mode to choose, which is what ends a setting made by hand.
        await run.async_run(
            partial(battery.async_start, yield_to_owner=False),
            partial(battery.async_stop, SHUTDOWN_PATIENCE),
        )
    finally:
        await battery.async_stop(0, hand_back=False)
