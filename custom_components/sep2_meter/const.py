"""Names and figures that several parts share."""

import logging
from typing import Final

DOMAIN: Final = "sep2_meter"
LOGGER = logging.getLogger(__package__)

CONF_IDENTITY: Final = "identity"
CONF_POWER_INTERVAL: Final = "power_interval"
DEFAULT_POWER_INTERVAL: Final = 5
TOTALS_INTERVAL: Final = 60
DETAILS_INTERVAL: Final = 15 * 60


def max_age(interval: float) -> float:
    """For how many seconds a reading that is repeated at this interval counts as live."""
    return max(20, 3 * interval)
