"""A peak guard's record. These keys are in users' files; what it has shed is stored apart."""

from collections.abc import Mapping
from typing import Any

from .decide import GuardState, Switching
from .demand import MeterDemand
from .guard import PeakGuard
from .window import DemandWindow, WindowTally


def dump(guard: PeakGuard, demand: MeterDemand) -> dict[str, Any]:
    """Return it fit for JSON."""
    state, tally = guard.state, demand.tally
    return {
        "enabled": guard.enabled,
        "switched_at": state.switched_at,
        "calm_since": state.calm_since,
        "pending": {load: [each.on, each.at] for load, each in state.pending.items()},
        "seen_shed": dict(state.seen_shed),
        "manual": dict(state.manual),
        "window": [tally.window.start, tally.window.end],
        "joules": tally.joules,
        "seconds": tally.seconds,
    }


def restore(guard: PeakGuard, demand: MeterDemand, record: Mapping[str, Any]) -> None:
    """Undo `dump`."""
    guard.enabled = record["enabled"]
    guard.state = GuardState(
        switched_at=record["switched_at"],
        calm_since=record["calm_since"],
        pending={load: Switching(load, on, at) for load, (on, at) in record["pending"].items()},
        seen_shed=record["seen_shed"],
        manual=record["manual"],
    )
    demand.tally = WindowTally(DemandWindow(*record["window"]), record["joules"], record["seconds"])
