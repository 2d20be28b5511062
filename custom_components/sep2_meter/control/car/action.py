"""The action through which the EV charging blueprint runs the same controller as a subentry."""

import time
from functools import partial
from typing import Any

from homeassistant.core import CoreState, HomeAssistant, callback

from ..blueprint_run import BlueprintRun
from ..entity_grid import EntityGrid
from ..sources import Sources
from .charger import CarCharger
from .group import ChargerGroup
from .model import ChargeMode, ChargeStatus, Goal

_MODES = {"surplus": ChargeMode.SOLAR, "minimum": ChargeMode.MINIMUM_SOLAR, "fast": ChargeMode.NOW}
_CHARGING = "lets the car charge"
_WAITING = "waits for enough power"
_ACTIVITY = {
    ChargeStatus.UNPLUGGED: "paused: the car is unplugged",
    ChargeStatus.MANUAL: "leaves the charger as it was set by hand",
    ChargeStatus.STOPPED_BY_HAND: "leaves the charger stopped, as it was by hand",
    ChargeStatus.NOT_DRAWING: "offers power, but the car takes none",
    ChargeStatus.WAITING_FOR_SURPLUS: _WAITING,
    ChargeStatus.WAITING_FOR_ROOM: _WAITING,
    ChargeStatus.WAITING_FOR_METER: "waits for a grid power reading",
    ChargeStatus.TOO_MANY_STARTS: "waits: it has started too often in the last hour",
    ChargeStatus.PAUSED: "paused: a pause entity is on",
    ChargeStatus.PAUSED_BY_PRICE: "paused: the price is high",
    ChargeStatus.PAUSED_BY_UTILITY: "paused: the utility forbids it",
    ChargeStatus.DEMAND_RESPONSE: "paused: demand response",
    ChargeStatus.NO_READING: "is in its safe state: no grid or battery power reading",
    ChargeStatus.SIGNAL_LOST: "is in its safe state: the price or a utility signal is lost",
    ChargeStatus.UNREACHABLE: (
        "cannot control the charger: it is unavailable, or not set in A, W or kW"
    ),
    ChargeStatus.NOT_RESPONDING: "cannot control the charger: it does not follow commands",
    ChargeStatus.CANNOT_STOP: "cannot stop the charger: pick its on/off switch in the form",
    ChargeStatus.NO_USABLE_CURRENT: "stopped: the minimum current is above the maximum",
}


async def async_run_charging(hass: HomeAssistant, automation: str, inputs: dict[str, Any]) -> None:
    """Drive a charger for as long as an automation is on."""
    run = BlueprintRun(hass, automation)
    booting = hass.state is not CoreState.running or inputs.get("booting")
    grid = EntityGrid(hass, inputs["grid_power"], since=time.time() if booting else 0)
    sources = Sources(grid)
    charger = CarCharger(hass, run.name, {**inputs, "always_safe": True}, sources)
    charger.goal = Goal(_MODES[inputs.get("mode", "surplus")])
    group = ChargerGroup(hass, [charger], sources)
    grid.on_reload = group.async_warm_up
    stop_saying = charger.async_listen(
        callback(lambda: run.async_say(_ACTIVITY.get(charger.status, _CHARGING)))
    )
    try:
        await run.async_run(partial(group.async_start, warm_up=False), group.async_shut_down)
    finally:
        stop_saying()
        await group.async_stop(patience=0)
