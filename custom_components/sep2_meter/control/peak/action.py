"""The action through which the peak guard blueprint runs the same controller as a subentry."""

import asyncio
import time
from typing import Any

from homeassistant.const import (
    ATTR_ENTITY_ID,
    ATTR_NAME,
    EVENT_HOMEASSISTANT_STOP,
    EVENT_LOGBOOK_ENTRY,
    STATE_OFF,
    STATE_ON,
)
from homeassistant.core import CoreState, HassJob, HomeAssistant, callback
from homeassistant.helpers.event import async_track_state_change_event

from ..entity_grid import EntityGrid
from .decide import GuardSettings
from .guard import PeakGuard

# The blueprint has no input for this, and its users' own automations may rely on it being short.
_MANUAL_MINUTES = 5


async def async_run_guard(hass: HomeAssistant, automation: str, inputs: dict[str, Any]) -> None:
    """Guard loads for as long as an automation is on."""
    state = hass.states.get(automation)
    key = state.attributes.get("id", automation) if state else automation
    booting = hass.state is not CoreState.running or inputs.get("booting")
    demand = EntityGrid(hass, inputs["projected_demand"], since=time.time() if booting else 0)
    settings = GuardSettings.of({"manual_time": _MANUAL_MINUTES, **inputs})
    guard = PeakGuard(hass, str(key), settings, demand)
    demand.on_reload = guard.async_expect_silence
    over = asyncio.Event()

    def name(entity_id: str) -> str:
        found = hass.states.get(entity_id)
        return str(found.attributes.get("friendly_name", entity_id)) if found else entity_id

    @callback
    def report() -> None:
        for each in guard.commands:
            message = f"switches {name(each.load)} {STATE_ON if each.on else STATE_OFF}"
            entry = {ATTR_NAME: name(automation), ATTR_ENTITY_ID: automation}
            hass.bus.async_fire(
                EVENT_LOGBOOK_ENTRY, entry | {"message": f"{message}: {each.reason}"}
            )

    @callback
    def check(_: object = None) -> None:
        if hass.is_stopping or not hass.states.is_state(automation, STATE_ON):
            over.set()

    stops = (
        guard.async_listen(report),
        async_track_state_change_event(hass, automation, check),
        hass.bus.async_listen(EVENT_HOMEASSISTANT_STOP, check),
        hass.async_add_shutdown_job(HassJob(guard.async_shut_down)),
    )
    try:
        check()
        if not over.is_set():
            guard.async_start()
        await over.wait()
    finally:
        for stop in stops:
            stop()
        await guard.async_stop(patience=0)
