"""The action through which the EV charging blueprint runs the same controller as a subentry."""

import asyncio
import time
from typing import Any

from homeassistant.const import (
    ATTR_ENTITY_ID,
    ATTR_NAME,
    EVENT_HOMEASSISTANT_STOP,
    EVENT_LOGBOOK_ENTRY,
    STATE_ON,
)
from homeassistant.core import CoreState, HassJob, HomeAssistant, callback
from homeassistant.helpers.event import async_track_state_change_event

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
    state = hass.states.get(automation)
    name = state.name if state else automation
    booting = hass.state is not CoreState.running or inputs.get("booting")
    grid = EntityGrid(hass, inputs["grid_power"], since=time.time() if booting else 0)
    sources = Sources(grid)
    charger = CarCharger(hass, name, {**inputs, "always_safe": True}, sources)
    charger.goal = Goal(_MODES[inputs.get("mode", "surplus")])
    group = ChargerGroup(hass, [charger], sources)
    grid.on_reload = group.async_warm_up
    over, said = asyncio.Event(), ""

    @callback
    def report() -> None:
        nonlocal said
        if said != (message := _ACTIVITY.get(charger.status, _CHARGING)):
            said = message
            entry = {ATTR_NAME: name, ATTR_ENTITY_ID: automation, "message": message}
            hass.bus.async_fire(EVENT_LOGBOOK_ENTRY, entry)

    @callback
    def check(_: object = None) -> None:
        if hass.is_stopping or not hass.states.is_state(automation, STATE_ON):
            over.set()

    stops = (
        charger.async_listen(report),
        async_track_state_change_event(hass, automation, check),
        hass.bus.async_listen(EVENT_HOMEASSISTANT_STOP, check),
        hass.async_add_shutdown_job(HassJob(group.async_shut_down)),
    )
    try:
        check()
        if not over.is_set():
            group.async_start(warm_up=False)
        await over.wait()
    finally:
        for stop in stops:
            stop()
        await group.async_stop(patience=0)
