"""The action through which the EV charging blueprint runs the same controller as a subentry."""

from functools import partial
from typing import Any

from homeassistant.core import HomeAssistant, callback

from ..blueprint_run import BlueprintRun
from ..entity_grid import EntityGrid
from ..sources import Sources
from .charger import CarCharger
from .group import ChargerGroup
from .model import ChargeMode, Goal

_MODES = {"surplus": ChargeMode.SOLAR, "minimum": ChargeMode.MINIMUM_SOLAR, "fast": ChargeMode.NOW}


async def async_run_charging(hass: HomeAssistant, automation: str, inputs: dict[str, Any]) -> None:
    """Drive a charger for as long as an automation is on."""
    run = BlueprintRun(hass, automation)
    grid = EntityGrid(hass, inputs["grid_power"], booting=inputs.get("booting"))
    sources = Sources(grid)
    charger = CarCharger(hass, run.name, {**inputs, "always_safe": True}, sources)
    charger.goal = Goal(_MODES[inputs.get("mode", "surplus")])
    group = ChargerGroup(hass, [charger], sources)
    grid.on_reload = group.async_warm_up

    @callback
    def report() -> None:
        # The ways of charging share one line, or each cloud would add two.
        has_line = f"activity_car_{charger.status}" in run.texts
        run.async_say(f"car_{charger.status}" if has_line else "car_charging")

    stop_saying = charger.async_listen(report)
    try:
        await run.async_run(partial(group.async_start, warm_up=False), group.async_shut_down)
    finally:
        stop_saying()
        await group.async_stop(patience=0)
