"""What the signals say at one second, in a householder's terms. No I/O."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from ..channels import Direction
from .clock import as_datetime
from .controls import Setting
from .event_log import EventLog
from .modes import Control
from .prices import Tariff
from .resources import LOAD


@dataclass(frozen=True, slots=True)
class LoadEvent:
    """A stretch in which a demand response event is in force."""

    id: str
    start: datetime
    end: datetime
    opted_out: bool
    needs_acknowledgement: bool
    terms: Mapping[str, Any]


@dataclass(frozen=True, slots=True)
class DemandResponse:
    """The demand response events."""

    current: LoadEvent | None
    events: tuple[LoadEvent, ...]
    """In order of time, the last few hours' included."""


@dataclass(frozen=True, slots=True)
class Message:
    """A message that is to be shown now."""

    id: str
    text: str
    priority: str
    originator: str | None
    end: datetime
    acknowledged: bool
    needs_acknowledgement: bool


@dataclass(frozen=True, slots=True)
class State:
    """All four function sets. None is one that is too old, or too garbled, to trust."""

    tariffs: Mapping[Direction, Tariff] | None = None
    demand_response: DemandResponse | None = None
    controls: Mapping[Control, Setting | None] = field(default_factory=dict)
    """None where nothing is asked. A control that can't be trusted is absent."""
    messages: tuple[Message, ...] | None = None


def demand_response(log: EventLog, now: int) -> DemandResponse | None:
    """List the demand response events."""
    current, events = None, []
    for slot in log.schedule.slots.get(LOAD, ()):
        record = log.records[slot.event.key]
        if record.unreadable and slot.start <= now:
            if now < slot.end:
                return None
            continue
        events.append(
            LoadEvent(
                id=record.reply.subject,
                start=as_datetime(slot.start),
                end=as_datetime(slot.end),
                opted_out=record.opted_out,
                needs_acknowledgement=record.needs_acknowledgement,
                terms=slot.event.terms,
            )
        )
        if slot.start <= now < slot.end:
            current = events[-1]
    return DemandResponse(current, tuple(events))


def messages(log: EventLog, now: int) -> tuple[Message, ...]:
    """List the messages to show, the oldest first."""
    return tuple(
        Message(
            id=key,
            text=slot.event.terms["text"],
            priority=slot.event.terms["priority"],
            originator=slot.event.terms["originator"],
            end=as_datetime(slot.end),
            acknowledged=record.acknowledged,
            needs_acknowledgement=record.needs_acknowledgement,
        )
        for key, record in sorted(log.records.items(), key=lambda each: each[1].event.start)
        if not record.unreadable and (slot := log.schedule.at(key, now))
    )
