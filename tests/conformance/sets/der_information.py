"""DER information. It is switched on only for the procedures that ask for it."""

from functools import partial

from simulator.der_information import DerInformation
from tests.conformance.inverter import CONNECTED, OPERATING, start_inverter
from tests.conformance.variables import RATING, Comparison

_POWERS = ("power", "apparent_power", "charge_power", "discharge_power")
_OPTIONS = {
    "der_information": True,
    "der_kind": "solar_and_battery",
    **{f"der_{each}": RATING for each in _POWERS},
    "der_ramp_rate": 0.27,
    "der_reactive_power": 3000,
    "der_power_factor": 0.8,
    "der_capacity": 13.5,
    "der_reserve": 10,
    "der_controls": [
        *("export_limit", "import_limit", "generation_limit", "load_limit"),
        *("power_target_percent", "der_connect", "der_energize"),
    ],
    "der_connected": CONNECTED,
    "der_operating": OPERATING,
}


def serve(run):
    run.der = DerInformation(run.sim, run.server)


def set_comms_rate(run, der_list_poll_seconds=None, **_):
    run.der.poll_rate = der_list_poll_seconds or run.der.poll_rate


def _is_wanted(run):
    return run.mentions("/edev/1/der'", "/edev/1/der/", "type='der-")


async def prepare(run, hass, entry):
    if not _is_wanted(run):
        return {}
    start_inverter(run, hass, entry)
    return _OPTIONS


async def set_up(run, hass, entry):
    if _is_wanted(run) and not run.began:
        run.check_preconditions("der-")


def _check(document, run, **wanted):
    if not (values := run.der.values(document)):
        yield f"no {document}"
        return
    for key, want in wanted.items():
        name, _, how = key.partition("_")
        if name not in values or not _holds(run, values[name], how, want):
            yield f"{key} of the {document}"


def _holds(run, value, how, want):
    if how.startswith("bit"):
        return bool(int(value, 16) >> int(how[3:]) & 1) == want
    if how == "set":
        return int(value, 16) & int(str(want), 16) == int(str(want), 16)
    if isinstance(want, Comparison):
        ratings = {key.upper(): each for key, each in run.der.values("DERCapability").items()}
        name = str(want.other).removeprefix("DERCAPABILITY").replace("_", "")
        return want.holds(value, ratings.get(name, want.other))
    return want is True or int(value) == want


der_capability_contents = partial(_check, "DERCapability")
der_settings_contents = partial(_check, "DERSettings")
der_status_contents = partial(_check, "DERStatus")
