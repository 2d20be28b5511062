"""A server's signals, in the terms that controllers use."""

import math
from collections.abc import Set

from ..sep2.signals import Control, State
from .sources import UtilitySignals

_FOLLOWED = frozenset(
    (
        Control.CONNECT,
        Control.ENERGIZE,
        Control.IMPORT_LIMIT,
        Control.LOAD_LIMIT,
        Control.ABSORPTION_LIMIT,
        Control.ABSORPTION_LIMIT_PERCENT,
    )
)


def utility_signals(state: State, offered: Set[str]) -> UtilitySignals:
    """`offered` are the signals that the server has been seen to send."""
    asked = {control: setting.value for control, setting in state.controls.items() if setting}
    event = state.demand_response.current if state.demand_response else None
    return UtilitySignals(
        demand_response=bool(
            event and not event.opted_out and not event.terms.get("increase_load")
        ),
        forbidden=not (asked.get(Control.CONNECT, True) and asked.get(Control.ENERGIZE, True)),
        import_limit=asked.get(Control.IMPORT_LIMIT, math.inf),
        load_limit=min(
            asked.get(Control.LOAD_LIMIT, math.inf), asked.get(Control.ABSORPTION_LIMIT, math.inf)
        ),
        load_share=asked.get(Control.ABSORPTION_LIMIT_PERCENT, 100) / 100,
        lost=("demand_response" in offered and state.demand_response is None)
        or any(each in offered and each not in state.controls for each in _FOLLOWED),
    )
