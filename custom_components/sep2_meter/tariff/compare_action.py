"""Gathers what the action `compare_tariffs` compares: the presets and the home's hours."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any

from homeassistant.util import dt as dt_util

from .actions import invalid
from .billing import BillCoordinator
from .compare import compare_tariffs
from .presets import Preset, load_presets
from .validation import LARGEST


async def async_compare(
    bills: BillCoordinator, span: tuple[datetime, datetime], own: Mapping[str, Mapping[str, float]]
) -> dict[str, Any]:
    """The action's answer, with the user's own prices for some presets."""
    hass, now = bills.hass, dt_util.utcnow()
    presets = _with_prices(await hass.async_add_executor_job(load_presets), own)
    if not bills.usage.available:
        raise invalid("compare_no_recorder")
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
        schedule.versions.billing_dates if schedule else (),
    )


def _with_prices(
    presets: dict[str, Preset], own: Mapping[str, Mapping[str, float]]
) -> dict[str, Preset]:
    for key, prices in own.items():
        if (preset := presets.get(key)) is None:
            raise invalid("unknown_preset", name=key, known=", ".join(presets))
        usable = all(abs(each) < LARGEST for each in prices.values())
        if not usable or prices.keys() != preset.prices.keys():
            raise invalid("preset_prices", name=key, known=", ".join(preset.prices))
        presets[key] = replace(preset, prices=prices, prices_date=None, includes_riders=None)
    return presets
