"""Actions: the prices of a span of time, and the home's hours under other tariffs."""

from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any

import probatio
from homeassistant.const import ATTR_CONFIG_ENTRY_ID
from homeassistant.core import (
    HomeAssistant,
    ServiceCall,
    ServiceResponse,
    SupportsResponse,
    callback,
)
from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
from homeassistant.helpers import config_validation as cv
from homeassistant.util import dt as dt_util

from ..const import DOMAIN
from ..late import async_load
from .billing import BillCoordinator
from .prices import SIDES, YEAR, PriceSlot, PriceSource, Side

type BillsOf = Callable[[str | None], BillCoordinator]
"""Finds a loaded meter by its entry's id, or the only one. Raises where there is none."""

_WEEK = timedelta(weeks=1)
_COMPARED = timedelta(days=365)
_YEARS = range(1970, 2200)
_EVER = datetime.min.replace(tzinfo=UTC), datetime.max.replace(tzinfo=UTC)

_SPAN = probatio.Schema(
    {
        probatio.Optional(ATTR_CONFIG_ENTRY_ID): cv.string,
        probatio.Optional("start"): cv.datetime,
        probatio.Optional("end"): cv.datetime,
    }
)
_COMPARE = _SPAN.extend(
    {probatio.Optional("prices", default={}): {cv.string: {cv.string: probatio.Coerce(float)}}}
)


@callback
def async_setup_tariff_actions(hass: HomeAssistant, bills_of: BillsOf) -> None:
    """Register the actions."""
    register, only = partial(hass.services.async_register, DOMAIN), SupportsResponse.ONLY
    register("get_prices", partial(_get_prices, bills_of), _SPAN, only)
    register("compare_tariffs", partial(_compare, bills_of), _COMPARE, only)


async def _get_prices(bills_of: BillsOf, call: ServiceCall) -> ServiceResponse:
    prices = bills_of(call.data.get(ATTR_CONFIG_ENTRY_ID)).prices
    if not prices.sensors:
        raise invalid("no_prices")
    if (source := prices.source) is None:
        raise HomeAssistantError(translation_domain=DOMAIN, translation_key="prices_unavailable")
    now = dt_util.utcnow().replace(microsecond=0)
    start, end = _time(call, "start"), _time(call, "end")
    if end or prices.schedule:
        start = start or now
        span = _checked(start, end or start + _WEEK)
    else:
        # A server's list has an end of its own, and begins with the present price.
        span = start or _EVER[0], _EVER[1]
    return await call.hass.async_add_executor_job(_list, source, span, call.hass.config.currency)


def _list(source: PriceSource, span: tuple[datetime, datetime], currency: str) -> dict[str, Any]:
    zone = dt_util.get_default_time_zone()

    def cut(side: Side) -> list[PriceSlot]:
        return [
            replace(each, start=max(span[0], each.start), end=min(span[1], each.end))
            for each in source.slots(side, *span)
        ]

    return {side: [each.as_response(zone, currency) for each in cut(side)] for side in SIDES}


async def _compare(bills_of: BillsOf, call: ServiceCall) -> ServiceResponse:
    bills = bills_of(call.data.get(ATTR_CONFIG_ENTRY_ID))
    last_hour = dt_util.utcnow().replace(minute=0, second=0, microsecond=0)
    end = min(_time(call, "end") or last_hour, last_hour)
    span = _checked(_time(call, "start") or end - _COMPARED, end)
    compare = await async_load(call.hass, "tariff.compare_action:async_compare")
    answer: ServiceResponse = await compare(bills, span, call.data["prices"])
    return answer


def _time(call: ServiceCall, field: str) -> datetime | None:
    when: datetime | None = call.data.get(field)
    if when and when.year not in _YEARS:
        raise invalid("span_year")
    return when and dt_util.as_utc(when)


def _checked(start: datetime, end: datetime) -> tuple[datetime, datetime]:
    if start >= end:
        raise invalid("span_empty")
    if end - start > YEAR:
        raise invalid("span_too_long")
    return start, end


def invalid(key: str, **placeholders: str) -> ServiceValidationError:
    """The error for a call that can't be answered."""
    return ServiceValidationError(
        translation_domain=DOMAIN, translation_key=key, translation_placeholders=placeholders
    )
