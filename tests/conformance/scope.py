"""What the procedures ask for and the integration doesn't do.

A step or check that needs one of these is left out, and the outcome names it.
"""

from fnmatch import fnmatchcase

RAMP_RATES, STORAGE_TARGETS = "ramp rates", "storage targets"
DAILY_CHARGES, RESPONSE_MODES = "daily charges", "demand response modes"
DEVICE_CATEGORY = "device category"

# By a request, the type of a check, an action's parameter, what an operator looks for, or one thing
# that a check wants.
_NOT_DONE = {
    "ramp_time_seconds": RAMP_RATES,
    "opModStorageTargetW": STORAGE_TARGETS,
    "end-device-contents deviceCategory_anyset=*": DEVICE_CATEGORY,
    "cost per day": DAILY_CHARGES,
    "der-settings-contents setGradW=*": RAMP_RATES,
    "der-*-contents vppModes*": STORAGE_TARGETS,
    # Those of AS/NZS 4755 have statuses from 100 up, each with its alarms and its settings.
    "der-status-contents operationalModeStatus=10?": RESPONSE_MODES,
    "der-status-contents alarmStatus=*": RESPONSE_MODES,
    "der-settings-contents modesEnabled_set=80": RESPONSE_MODES,
}
FEATURES = set(_NOT_DONE.values())


def missing_for(need):
    """The feature that is missing for something, if any."""
    needed = (name for pattern, name in _NOT_DONE.items() if fnmatchcase(need, pattern))
    return next(needed, None)
