"""What the procedures ask for and the integration doesn't do.

A step or check that needs one of these is left out, and the outcome names it. To hold the
integration to one, add a module to `sets` that names it in `DONE`.
"""

from fnmatch import fnmatchcase

from .sets import SETS

REGISTRATION, MIRRORING = "registration", "mirroring"
DER_INFORMATION, SUBSCRIPTIONS = "DER information", "subscriptions"
RAMP_RATES, STORAGE_TARGETS = "ramp rates", "storage targets"
DAILY_CHARGES = "daily charges"

DONE = {feature for each in SETS for feature in getattr(each, "DONE", ())}

# By a request, the type of a check, an action's parameter, or what an operator looks for.
_NOT_DONE = {
    "POST /edev": REGISTRATION,
    "PUT /edev/1/cp": REGISTRATION,
    "GET /edev/1/rg": REGISTRATION,
    "end-device-contents": REGISTRATION,
    "* /mup*": MIRRORING,
    "readings-*": MIRRORING,
    "GET /edev/1/der": DER_INFORMATION,
    "PUT /edev/1/der/*": DER_INFORMATION,
    "der-*-contents": DER_INFORMATION,
    "POST /edev/*/sub": SUBSCRIPTIONS,
    "subscription-contents": SUBSCRIPTIONS,
    "all-notifications-transmitted": SUBSCRIPTIONS,
    "ramp_time_seconds": RAMP_RATES,
    "opModStorageTargetW": STORAGE_TARGETS,
    "cost per day": DAILY_CHARGES,
}
FEATURES = set(_NOT_DONE.values()) - DONE


def missing_for(need):
    """The feature that is missing for something, if any."""
    needed = (name for pattern, name in _NOT_DONE.items() if fnmatchcase(need, pattern))
    return next((name for name in needed if name in FEATURES), None)
