"""The kinds of controller that can be added to a meter. Their code is loaded when it is needed."""

from typing import Any, NamedTuple

from homeassistant.core import HomeAssistant
from homeassistant.helpers.importlib import async_import_module


class KindPaths(NamedTuple):
    """Where a kind's two classes are, each as `module:class`."""

    controllers: str
    flow: str


CONTROLLER_KINDS = {
    # Cars come first, so that the others start with what they are doing.
    "ev_charger": KindPaths("control.car.subentries:Cars", "flows.ev_charger:EvChargerFlow"),
    "battery": KindPaths("control.battery.subentries:Batteries", "flows.battery:BatteryFlow"),
    "peak_guard": KindPaths("control.peak.subentries:PeakGuards", "flows.peak_guard:PeakGuardFlow"),
}
"""By subentry type."""


async def async_load(hass: HomeAssistant, path: str) -> Any:
    """Import a `module:name` of this integration, outside the event loop."""
    module, _, name = path.partition(":")
    return getattr(await async_import_module(hass, f"{__package__}.{module}"), name)
