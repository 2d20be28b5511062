"""What the DER controls ask, now and later. No I/O."""

from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

from .clock import as_datetime
from .event_log import EventLog
from .modes import CONTROLS, Control
from .resources import FOR_EVER
from .schedule import Slot

_MODES = {control: mode for mode, control in CONTROLS.items()}


@dataclass(frozen=True, slots=True)
class Setting:
    """What a control is set to: W, per cent, or whether it is allowed."""

    value: float | bool
    id: str
    name: str | None
    end: datetime | None
    """None for a default, which holds while no event does."""
    needs_acknowledgement: bool


@dataclass(frozen=True, slots=True)
class Limit:
    """A stretch in which a control has one value. Between stretches nothing is asked."""

    start: datetime
    end: datetime | None
    """None where it holds until further notice."""
    value: float | bool | None
    """None where it is unknown: the event is garbled, or the list wasn't read that far."""
    id: str | None = None
    name: str | None = None
    default: bool = False


def settings(log: EventLog, now: int) -> dict[Control, Setting | None]:
    """Give each control its setting. One that a garbled event holds is left out."""
    found: dict[Control, Setting | None] = {}
    for control in _MODES:
        if (ruling := _ruling(log, control, now)) is None:
            found[control] = None
            continue
        slot, value = ruling
        if value is not None:
            event, record = slot.event, log.records[slot.event.key]
            end = None if event.default else as_datetime(slot.end)
            found[control] = Setting(
                value, record.reply.subject, event.terms["name"], end, record.needs_acknowledgement
            )
    return found


def limits(log: EventLog, control: Control, now: int) -> tuple[Limit, ...]:
    """Lay out one control from now on."""
    # What lasts half of for ever has no end, whichever way the server's clock is off.
    last = FOR_EVER // 2 if log.horizon is None else log.horizon
    lanes = {_MODES[control], *([_MODES[Control.ENERGIZE]] if control is Control.CONNECT else [])}
    slots = (slot for lane in lanes for slot in log.schedule.slots.get(lane, ()))
    edges = {edge for slot in slots for edge in (slot.start, slot.end) if now < edge < last}
    stretches: list[tuple[Slot, float | bool | None]] = []
    for edge, end in pairwise([now, *sorted(edges), last]):
        if (ruling := _ruling(log, control, edge)) is None:
            continue
        slot, value = ruling
        start = slot.start if edge == now and not slot.event.default else edge
        if stretches and stretches[-1][0].event is slot.event and stretches[-1][0].end == edge:
            start = stretches.pop()[0].start
        stretches.append((Slot(start, end, slot.event), value))
    found = [
        Limit(
            start=as_datetime(start),
            end=None if end == FOR_EVER // 2 else as_datetime(end),
            value=value,
            id=log.records[event.key].reply.subject,
            name=event.terms["name"],
            default=event.default,
        )
        for (start, end, event), value in stretches
    ]
    if log.horizon is not None:
        found.append(Limit(as_datetime(log.horizon), None, None))
    return tuple(found)


def _ruling(log: EventLog, control: Control, at: int) -> tuple[Slot, float | bool | None] | None:
    """What decides a control at a second, and its value unless that is garbled."""
    own = _asked(log, control, at)
    if control is Control.CONNECT and not (own and own[1] is False):
        # 10.10.4.2.2: what may not be energised is not connected either.
        energize = _asked(log, Control.ENERGIZE, at)
        if energize and not energize[1]:
            return energize
    return own


def _asked(log: EventLog, control: Control, at: int) -> tuple[Slot, float | bool | None] | None:
    if (slot := log.schedule.at(_MODES[control], at)) is None:
        return None
    if log.records[slot.event.key].unreadable:
        return slot, None
    value = slot.event.terms[_MODES[control]]
    return None if value is None else (slot, value)
