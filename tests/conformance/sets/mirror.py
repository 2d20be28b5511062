"""Mirroring. It is switched on only for the procedures that ask for it."""

import asyncio
import math
from functools import partial

from simulator.mirror import DER, SITE, Mirror
from tests.conformance.inverter import start_inverter


def serve(run):
    run.mirror = Mirror(run.sim, run.server)


def set_comms_rate(run, mup_post_seconds=None, mup_list_poll_seconds=None, **_):
    run.mirror.post_rate = mup_post_seconds or run.mirror.post_rate
    run.mirror.poll_rate = mup_list_poll_seconds or run.mirror.poll_rate


def _is_wanted(run):
    return run.mentions("/mup", "readings-")


async def prepare(run, hass, entry):
    if not _is_wanted(run):
        return {}
    sensors = start_inverter(run, hass, entry)
    asked = f"{run.procedure.preconditions.checks} {run.procedure.criteria}"
    chosen = (each for each in sensors if _CHECKS[each] in asked or each == "site_power")
    return {"mirror": True} | {f"mirror_{each}": sensors[each] for each in chosen}


async def set_up(run, hass, entry):
    """Some procedures may begin only once readings with the right signs have arrived."""
    if _is_wanted(run) and not run.began:
        await asyncio.sleep(2 * run.mirror.post_rate)
        run.check_preconditions("readings-")


def _check(role, kind, run, minimum_count=1, minimum_level=-math.inf, maximum_level=math.inf, **_):
    """As in the official program: whole minutes throughout, and the level of the latest."""
    readings = run.mirror.readings(role, **kind)
    if len(readings) < minimum_count:
        yield f"{len(readings)} readings of {kind}"
    elif not minimum_level <= readings[-1].value <= maximum_level:
        yield f"the level {readings[-1].value} of {kind}"
    for start, duration, _ in readings:
        if start % 60 or duration % 60 or (kind["dataQualifier"] and not duration):
            yield f"the period of {kind}"


def _average(uom):
    return {"uom": uom, "kind": 37, "dataQualifier": 2}


readings_site_active_power = partial(_check, SITE, _average(38))
readings_site_reactive_power = partial(_check, SITE, _average(63))
readings_voltage = partial(_check, SITE, _average(29))
readings_der_active_power = partial(_check, DER, _average(38))
readings_der_reactive_power = partial(_check, DER, _average(63))
readings_der_stored_energy = partial(_check, DER, {"uom": 72, "kind": 12, "dataQualifier": 0})

_CHECKS = {
    "site_power": "readings-site-active-power",
    "site_reactive_power": "readings-site-reactive-power",
    "site_voltage": "readings-voltage",
    "der_power": "readings-der-active-power",
    "der_reactive_power": "readings-der-reactive-power",
    "der_stored_energy": "readings-der-stored-energy",
}
