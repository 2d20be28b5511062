"""The action through which the battery blueprint runs the same controller as a subentry."""

import time
from functools import partial
from typing import Any

from homeassistant.components import persistent_notification
from homeassistant.core import CoreState, HomeAssistant

from ..blueprint_run import BlueprintRun
from ..entity_grid import EntityGrid
from ..sources import Sources
from .by_watts import WattsBattery
from .controller import SHUTDOWN_PATIENCE
from .model import BatteryStatus

_ACTIVITY = {
    BatteryStatus.FOLLOWING: "follows the meter",
    BatteryStatus.FULL: "does not charge: the battery is full",
    BatteryStatus.AT_RESERVE: "does not discharge: the battery is at its reserve",
    BatteryStatus.HOLDING_FOR_CAR: "does not discharge: the car may be charging",
    BatteryStatus.PAUSED: "rests: a pause entity is on",
    BatteryStatus.PAUSED_BY_UTILITY: "rests: the utility forbids it to run",
    BatteryStatus.NO_STATE_OF_CHARGE: "rests: no state of charge",
    BatteryStatus.NO_READING: "is in its safe state: no grid power reading",
    BatteryStatus.NO_PRICE: "is in its safe state: no price",
    BatteryStatus.SIGNAL_LOST: "is in its safe state: a utility signal is lost",
    BatteryStatus.UNREACHABLE: (
        "cannot control the battery: its setting is missing, or not in W or kW"
    ),
    BatteryStatus.NOT_RESPONDING: "cannot control the battery: it does not follow commands",
}
_INCOMPLETE = (
    'Edit `{}`. Under "Battery\'s power setting", pick either the one setting for both directions,'
    " or one for charging and another for discharging."
)


async def async_run_battery(hass: HomeAssistant, automation: str, inputs: dict[str, Any]) -> None:
    """Drive a battery for as long as an automation is on."""
    run = BlueprintRun(hass, automation)
    booting = hass.state is not CoreState.running or inputs.get("booting")
    grid = EntityGrid(hass, inputs["grid_power"], since=time.time() if booting else 0)
    battery = WattsBattery(hass, run.name, inputs, Sources(grid))
    if not battery.controls:
        title = "The battery automation is incomplete"
        persistent_notification.async_create(
            hass, _INCOMPLETE.format(automation), title, automation
        )
    battery.async_listen(lambda: run.async_say(_ACTIVITY[battery.status]))
    try:
        # An automation has no mode to choose, which is what ends a setting made by hand.
        await run.async_run(
            partial(battery.async_start, yield_to_owner=False),
            partial(battery.async_stop, SHUTDOWN_PATIENCE),
        )
    finally:
        await battery.async_stop(0, hand_back=False)
