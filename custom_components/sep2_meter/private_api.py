"""Lets a feature that needs a private interface of Home Assistant fail alone.

| Feature    | The one file that touches the interface |
| history    | `history/recorder`                      |
| costs      | `history/dashboard`                     |
| blueprints | `blueprints/installer`                  |
| forecast   | `control/battery/dashboard`             |

Each is imported with `async_import_module` inside `isolated`, never at the top of a file.
`flows/energy_dashboard` is imported late too, and its dialog shows a failure in place of a repair.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum

from homeassistant.const import __version__
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import issue_registry as ir

from .const import DOMAIN, LOGGER

# What a missing name, another signature or another shape raises.
_SIGNS_OF_CHANGE = (ImportError, AttributeError, TypeError, LookupError, ValueError)


class Feature(StrEnum):
    """What stops. The value is its repair's id and translation key."""

    BATTERY_FORECAST = "battery_forecast_stopped"
    BLUEPRINTS = "blueprints_stopped"
    COSTS = "costs_stopped"
    HISTORY = "history_stopped"


class InterfaceError(Exception):
    """A private interface of Home Assistant is not as it was."""


@contextmanager
def private_calls() -> Iterator[None]:
    """Turn the signs of a changed interface into an InterfaceError. It works in any thread."""
    try:
        yield
    except _SIGNS_OF_CHANGE as err:
        raise InterfaceError(f"{type(err).__name__}: {err}") from err


@contextmanager
def reported(hass: HomeAssistant, feature: Feature) -> Iterator[None]:
    """Tell the user of an InterfaceError that passes, once until the next restart."""
    try:
        yield
    except InterfaceError as err:
        if not async_has_stopped(hass, feature):
            name = feature.name.lower()
            LOGGER.warning(
                "Home Assistant %s has changed, so %s stopped: %s", __version__, name, err
            )
            ir.async_create_issue(
                hass,
                DOMAIN,
                feature.value,
                is_fixable=False,
                severity=ir.IssueSeverity.WARNING,
                translation_key=feature.value,
                translation_placeholders={"version": __version__},
            )
        raise


@contextmanager
def isolated(hass: HomeAssistant, feature: Feature) -> Iterator[None]:
    """Import or use a private interface. A change is reported, and raised as an InterfaceError."""
    with reported(hass, feature), private_calls():
        yield


@callback
def async_has_stopped(hass: HomeAssistant, feature: Feature) -> bool:
    """Whether a feature has met a changed interface since Home Assistant started."""
    issue = ir.async_get(hass).async_get_issue(DOMAIN, feature.value)
    return issue is not None and issue.active
