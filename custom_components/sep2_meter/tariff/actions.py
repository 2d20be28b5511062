"""Actions: the prices of a span of time, and the home's hours under other tariffs."""

from collections.abc import Callable, Mapping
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
from .billing import BillCoordinator
from .compare import compare_tariffs
from .presets import Preset, load_presets
from .prices import SIDES, YEAR, PriceSlot, PriceSource, Side
from .validation import LARGEST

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
        raise _invalid("no_prices")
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
    hass, bills = call.hass, bills_of(call.data.get(ATTR_CONFIG_ENTRY_ID))
    now = dt_util.utcnow()
    last_hour = now.replace(minute=0, second=0, microsecond=0)
    end = min(_time(call, "end") or last_hour, last_hour)
    span = _checked(_time(call, "start") or end - _COMPARED, end)
    presets = _with_prices(await hass.async_add_executor_job(load_presets), call.data["prices"])
    if not bills.usage.available:
        raise _invalid("compare_no_recorder")
    schedule = bills.prices.schedule
    in_quarters = schedule is not None and schedule.needs_quarters(now)
    return await hass.async_add_executor_job(
        compare_tariffs,
        schedule.versions.on(schedule.day_of(now)) if schedule else None,
        presets,
        await bills.usage.async_read(span[0], in_quarters=in_quarters),
        span,
        dt_util.get_default_time_zone(),
        schedule.calendars if schedule else None,
    )


def _with_prices(
    presets: dict[str, Preset], own: Mapping[str, Mapping[str, float]]
) -> dict[str, Preset]:
    for key, prices in own.items():
        if (preset := presets.get(key)) is None:
            raise _invalid("unknown_preset", name=key, known=", ".join(presets))
        usable = all(abs(each) < LARGEST for each in prices.values())
        if not usable or prices.keys() != preset.prices.keys():
            raise _invalid("preset_prices", name=key, known=", ".join(preset.prices))
        presets[key] = replace(preset, prices=prices, prices_date=None, includes_riders=None)
    return presets


def _time(call: ServiceCall, field: str) -> datetime | None:
    when: datetime | None = call.data.get(field)
    if when and when.year not in _YEARS:
        raise _invalid("span_year")
    return when and dt_util.as_utc(when)


def _checked(start: datetime, end: datetime) -> tuple[datetime, datetime]:
    if start >= end:
        raise _invalid("span_empty")
    if end - start > YEAR:
        raise _invalid("span_too_long")
    return start, end


def _invalid(key: str, **placeholders: str) -> ServiceValidationError:
    return ServiceValidationError(
        translation_domain=DOMAIN, translation_key=key, translation_placeholders=placeholders
    )
