"""A server's signals, in the terms that controllers use."""

import math
from collections.abc import Set
from typing import TYPE_CHECKING

from .sources import UtilitySignals

# A meter that sends no signals needn't load their code, so controls go by their names here.
if TYPE_CHECKING:
    from ..sep2.signals import State

_PERMITS = ("der_connect", "der_energize")
_FOR_LOADS = {
    "demand_response",
    *_PERMITS,
    *("import_limit", "load_limit", "absorption_limit", "absorption_limit_percent"),
}
_FOR_SOURCES = {"export_limit", "generation_limit", "injection_limit", "injection_limit_percent"}


def utility_signals(state: State, offered: Set[str]) -> UtilitySignals:
    """`offered` are the signals that the server has been seen to send."""
    asked = {str(control): setting.value for control, setting in state.controls.items() if setting}
    known = {*state.controls, *(["demand_response"] if state.demand_response else [])}
    lost = set(offered) - known
    event = state.demand_response.current if state.demand_response else None

    def lowest(*names: str) -> float:
        return min(asked.get(name, math.inf) for name in names)

    return UtilitySignals(
        demand_response=bool(event and not (event.opted_out or event.terms.get("increase_load"))),
        forbidden=not all(asked.get(name, True) for name in _PERMITS),
        import_limit=lowest("import_limit"),
        load_limit=lowest("load_limit", "absorption_limit"),
        load_share=asked.get("absorption_limit_percent", 100) / 100,
        lost=bool(lost & (_FOR_LOADS | _FOR_SOURCES)),
        export_limit=lowest("export_limit"),
        generation_limit=lowest("generation_limit", "injection_limit"),
        generation_share=asked.get("injection_limit_percent", 100) / 100,
        lost_for_loads=bool(lost & _FOR_LOADS),
    )
