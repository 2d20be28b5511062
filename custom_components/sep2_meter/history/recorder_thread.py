"""Runs work in the recorder's thread, or says that this Home Assistant doesn't allow it."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from homeassistant.core import HomeAssistant
from homeassistant.helpers.importlib import async_import_module

from ..private_api import Feature, isolated, reported

if TYPE_CHECKING:
    from .recorder import Database

RECORDER = "recorder"


async def async_in_recorder[T](
    hass: HomeAssistant, work: Callable[[Database], T], feature: Feature = Feature.HISTORY
) -> T:
    """Run as one job, once the recorder is ready. An InterfaceError has been reported."""
    with isolated(hass, feature):
        recorder = await async_import_module(hass, f"{__package__}.recorder")
    with reported(hass, feature):
        result: T = await recorder.async_in_recorder(hass, work)
    return result
