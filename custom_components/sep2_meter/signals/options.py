"""The signals' part of the options form."""

from collections.abc import Collection
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.helpers import selector

from .coordinator import CONF_ACT_ON_EVENTS, CONF_DEVICE_CATEGORIES, CONF_FLIP_EXPORT_PRICE


def signal_options(
    entry: ConfigEntry, offered: Collection[str]
) -> list[tuple[str, Any, selector.Selector[Any]]]:
    """Return each field's key, default and selector. A meter without signals has none."""
    if not offered and CONF_ACT_ON_EVENTS not in entry.options:
        return []
    from ..sep2.signals import DEVICE_CATEGORIES

    categories = selector.SelectSelectorConfig(
        options=list(DEVICE_CATEGORIES),
        multiple=True,
        mode=selector.SelectSelectorMode.DROPDOWN,
        translation_key="device_category",
        sort=True,
    )
    fields: list[tuple[str, Any, selector.Selector[Any]]] = [
        (CONF_ACT_ON_EVENTS, False, selector.BooleanSelector()),
        (CONF_DEVICE_CATEGORIES, [], selector.SelectSelector(categories)),
    ]
    if "price_export" in offered or CONF_FLIP_EXPORT_PRICE in entry.options:
        fields.append((CONF_FLIP_EXPORT_PRICE, False, selector.BooleanSelector()))
    return fields
