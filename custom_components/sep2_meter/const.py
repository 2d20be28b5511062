"""Names and figures that several parts share."""

import logging
from typing import Final

DOMAIN: Final = "sep2_meter"
LOGGER = logging.getLogger(__package__)

# A config entry's data, beside `host`, `port` and `path`. Keys are in the key store, by LFDI.
CONF_ADVERTISED_AS: Final = "advertised_as"
CONF_ENROLLED: Final = "enrolled"
CONF_IDENTITY: Final = "identity"
CONF_METER_LFDI: Final = "meter_lfdi"
CONF_NEXT_IDENTITY: Final = "next_identity"
CONF_OTHER_PORT: Final = "other_port"
CONF_PEER: Final = "peer"
CONF_ROOT_CERTIFICATE: Final = "root_certificate"

CONF_POWER_INTERVAL: Final = "power_interval"
DEFAULT_POWER_INTERVAL: Final = 5
TOTALS_INTERVAL: Final = 60
DETAILS_INTERVAL: Final = 15 * 60


def max_age(interval: float) -> float:
    """For how many seconds a reading that is repeated at this interval counts as live."""
    return max(20, 3 * interval)
