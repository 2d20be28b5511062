"""Stands in for an inverter that obeys the integration's entities, and shows what it does."""

import asyncio
import math
from functools import cache

from tests.helpers import state

from .variables import RATING

CONNECTED, OPERATING = "binary_sensor.inverter_connected", "binary_sensor.inverter_operating"
# The steps during which the operator is told to pull its plug, or to switch it off.
_UNPLUGGED = {("ALL-07", "PUT-DERSTATUS-DISCONNECT"), ("MUL-01", "PUT-DERSTATUS-FULL-DISCONNECT")}
_SWITCHED_OFF = {("ALL-08", "PUT-DERSTATUS-DISCONNECT")}


@cache
def start_inverter(run, hass, entry):
    """Once for each run. Returns the sensors, by the measure that each is for."""
    run.timers.append(asyncio.create_task(_run(run, hass, entry)))
    return {measure: f"sensor.{measure}" for measure in _readings(0)}


def _readings(watts):
    return {
        "site_power": (-watts / 1000, "kW"),
        "site_reactive_power": (-120, "var"),
        "site_voltage": (231.4, "V"),
        "der_power": (watts, "W"),
        "der_reactive_power": (120, "var"),
        "der_stored_energy": (6.5, "kWh"),
    }


async def _run(run, hass, entry):
    def allows(key):
        return getattr(state(hass, entry, key, "binary_sensor"), "state", None) != "off"

    def limit(*keys):
        shown = (getattr(state(hass, entry, key), "state", "unknown") for key in keys)
        return min(math.inf if each.startswith("un") else float(each) for each in shown)

    while True:
        steps = {(run.name, each) for each in run.enabled}
        connected = allows("der_connect") and not steps & _UNPLUGGED
        operating = connected and allows("der_energize") and not steps & _SWITCHED_OFF
        if "LOA" in run.name:
            watts = -min(0.8 * RATING, limit("import_limit", "load_limit"))
        else:
            watts = min(0.8 * RATING, limit("export_limit", "generation_limit"))
        hass.states.async_set(CONNECTED, "on" if connected else "off")
        hass.states.async_set(OPERATING, "on" if operating else "off")
        for measure, (value, unit) in _readings(watts * operating).items():
            hass.states.async_set(f"sensor.{measure}", value, {"unit_of_measurement": unit})
        # With notifications, the entities change long before the next poll.
        await asyncio.sleep(15 if run.notifier else min(run.site.poll_rate("derp_list") / 4, 300))
