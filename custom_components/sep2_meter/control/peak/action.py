"""The action through which the peak guard blueprint runs the same controller as a subentry."""

from typing import Any

from homeassistant.core import HomeAssistant, callback

from ..blueprint_run import BlueprintRun
from ..entity_grid import EntityGrid
from .decide import GuardSettings
from .guard import PeakGuard

# The blueprint has no input for this, and its users' own automations may rely on it being short.
_MANUAL_MINUTES = 5


async def async_run_guard(hass: HomeAssistant, automation: str, inputs: dict[str, Any]) -> None:
    """Guard loads for as long as an automation is on."""
    state = hass.states.get(automation)
    key = state.attributes.get("id", automation) if state else automation
    demand = EntityGrid(hass, inputs["projected_demand"], booting=inputs.get("booting"))
    settings = GuardSettings.of({"manual_time": _MANUAL_MINUTES, **inputs})
    guard = PeakGuard(hass, str(key), settings, demand)
    demand.on_reload = guard.async_expect_silence
    run = BlueprintRun(hass, automation)

    @callback
    def report() -> None:
        for each in guard.commands:
            load = hass.states.get(each.load)
            name = load.attributes.get("friendly_name", each.load) if load else each.load
            watts = f"{latest[0]:.0f}" if (latest := demand.latest) else ""
            run.async_say(f"guard_{each.reason}", load=name, watts=watts)

    stop_reporting = guard.async_listen(report)
    try:
        await run.async_run(guard.async_start, guard.async_shut_down)
    finally:
        stop_reporting()
        await guard.async_stop(patience=0)
