"""The kinds of controller that can be added to a meter. Their code is loaded when it is needed."""

from typing import NamedTuple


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
