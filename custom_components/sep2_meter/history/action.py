"""The action that compares a period with the meter's history."""

from collections.abc import Callable
from datetime import datetime
from functools import partial

import probatio
from homeassistant.const import ATTR_CONFIG_ENTRY_ID
from homeassistant.core import HomeAssistant, ServiceCall, callback
from homeassistant.exceptions import ServiceValidationError
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.service import async_register_admin_service
from homeassistant.util import dt as dt_util

from ..const import DOMAIN
from ..sep2.history import HOUR, hours_of
from .hour_status import HourStatus
from .manager import HistoryManager

_SCHEMA = probatio.Schema(
    {
        probatio.Required(ATTR_CONFIG_ENTRY_ID): cv.string,
        probatio.Optional("start"): cv.datetime,
        probatio.Optional("end"): cv.datetime,
    }
)


@callback
def async_setup(hass: HomeAssistant, history_of: Callable[[str], HistoryManager]) -> None:
    """Register the action. `history_of` takes an entry's id."""
    async_register_admin_service(hass, DOMAIN, "fill_history", partial(_fill, history_of), _SCHEMA)


async def _fill(history_of: Callable[[str], HistoryManager], call: ServiceCall) -> None:
    history = history_of(call.data[ATTR_CONFIG_ENTRY_ID])
    now = int(dt_util.utcnow().timestamp())
    start, end = _seconds(call.data.get("start"), 0), _seconds(call.data.get("end"), now)
    if start >= min(end, now):
        raise _refusal("history_period")
    if end <= now - HourStatus.LOOK_BACK * HOUR:
        raise _refusal("history_too_old")
    if history.obstacle:
        raise _refusal(history.obstacle)
    history.async_request(hours_of(start, end))


def _seconds(when: datetime | None, default: int) -> int:
    if when is None:
        return default
    return int(when.replace(tzinfo=when.tzinfo or dt_util.get_default_time_zone()).timestamp())


def _refusal(key: str) -> ServiceValidationError:
    return ServiceValidationError(translation_domain=DOMAIN, translation_key=key)
