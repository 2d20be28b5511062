"""Stands in for the person who watches the inverter: compares the entities with the server."""

import time
from collections import ChainMap
from copy import deepcopy

from tests.helpers import state

_LIMITS = {
    "import_limit": "opModImpLimW",
    "export_limit": "opModExpLimW",
    "generation_limit": "opModGenLimW",
    "load_limit": "opModLoadLimW",
    "power_target_percent": "opModFixedW",
}
_WATT_HOURS, _FORWARD, _REVERSE = 72, 1, 19
# In seconds: what a poll may take, and how far the two clocks may be apart.
_POLL, _CLOCK = 10, 2


class Witness:
    """An entity may follow any version of the site that a punctual client could still hold."""

    def __init__(self, run):
        self._run = run
        self._versions = []
        self._cut_off = self._back = 0
        run.on_change = self._note
        self._note()

    def _note(self):
        self._versions.append((time.time(), deepcopy(self._run.site)))

    def look(self, hass, entry):
        """Note each entity that shows what the server never meant."""
        run, now = self._run, time.time()
        lag = max(run.site.poll_rates.values()) + _POLL
        if run.outage and run.outage.active:
            self._cut_off, self._back = self._cut_off or now, now
        since = (self._cut_off if now < self._back + 2 * lag else now) - lag
        while len(self._versions) > 1 and self._versions[1][0] < since:
            del self._versions[0]
        late = max((each.randomize_start or 0 for each in run.site.controls), default=0)
        moments = (now + _CLOCK, now - _CLOCK, now - _CLOCK - late)
        meant = [_meant(site, when) for _, site in self._versions for when in moments]
        for key in meant[0]:
            shown, allowed = _shown(hass, entry, key), {each[key] for each in meant}
            if shown not in allowed and key not in run.failures:
                print(f"{now - run.began:.0f} s, after {run.step}: {key} {shown}, not {allowed}")
                run.failures.add(key)


def _shown(hass, entry, key):
    found = state(hass, entry, key, "binary_sensor" if key.startswith("der_") else "sensor")
    words = {"unknown": None, "on": True, "off": False, "unavailable": "unavailable"}
    return found and (words[found.state] if found.state in words else round(float(found.state), 9))


def _meant(site, now):
    modes = _modes(site, now)
    energize = modes.get("opModEnergize")
    export = _price(site, _REVERSE, now)
    return {key: modes.get(mode) for key, mode in _LIMITS.items()} | {
        "der_energize": energize,
        "der_connect": False if energize is False else modes.get("opModConnect"),
        "price_import": _price(site, _FORWARD, now),
        "price_export": export and -export,
    }


def _running(events, now):
    found = (each for each in events if each.start <= now < each.end and not each.cancelled)
    return sorted(found, key=lambda each: -each.serial)


def _modes(site, now):
    programs = sorted((p for p in site.programs if p.assignment), key=lambda p: p.primacy)
    controls = [
        each.modes
        for program in programs
        for each in _running(program.controls, now)
        if now < (each.superseded_from or each.end)
    ]
    return ChainMap(*controls, *(each.default for each in programs))


def _price(site, flow, now):
    """The charge for a kWh in the first block."""
    parts = [
        running[0].blocks[0][1] * 10.0 ** (tariff.multiplier + 3 - kind["powerOfTenMultiplier"])
        for tariff in site.tariffs
        for component in tariff.components
        if (kind := component.reading_type)["uom"] == _WATT_HOURS and kind["flowDirection"] == flow
        if (running := _running(component.intervals, now))
    ]
    return round(sum(parts), 9) if parts else None
