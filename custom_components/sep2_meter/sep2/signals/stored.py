"""The format in which a tracker outlives a restart. These keys are in users' files."""

from collections.abc import Collection, Iterable, Mapping
from copy import copy
from typing import Any, NamedTuple

from .records import Record
from .responses import Response, ResponseRequest
from .schedule import Ending, Event, Period

# Each stored key, with the field that holds it in memory. A key never changes.
_EVENT = {
    "key": "key",
    "start": "start",
    "duration": "duration",
    "program": "program",
    "primacy": "primacy",
    "created": "created",
    "randomize_start": "randomize_start",
    "randomize_duration": "randomize_duration",
    "categories": "categories",
    "default": "default",
    "clock": "clock",
    "terms": "terms",
    "seen": "seen",
    "ended": "ended",
}
_REPLY = {
    "subject": "subject",
    "element": "element",
    "href": "href",
    "required": "required",
    "problem": "problem",
    "anonymous": "anonymous",
}
_RECORD = {
    "source": "source",
    "unsupported": "unsupported",
    "problem": "problem",
    "gone": "gone",
    "received": "received",
    "announced": "announced",
    "acknowledged": "acknowledged",
    "choices": "choices",
    "running": "running",
    "watched": "watched",
    "missed": "missed",
    "closed": "closed",
}
_RESPONSE = {
    "href": "href",
    "element": "element",
    "subject": "subject",
    "status": "status",
    "created": "created",
    "queued": "queued",
    "modes": "modes",
    "override": "override",
}


class SavedSignals(NamedTuple):
    """What is kept. The events are by function set."""

    offered: Collection[str]
    currencies: Mapping[str, str | None]
    events: Mapping[str, Iterable[Record]]
    responses: Iterable[Response]


def dump(memory: SavedSignals) -> dict[str, Any]:
    """Return it fit for JSON. Later changes to the tracker leave the result as it is."""
    return {
        "offered": sorted(memory.offered),
        "currencies": dict(memory.currencies),
        "events": {name: [*map(_dump_record, each)] for name, each in memory.events.items()},
        "responses": [_dump(each, _RESPONSE) for each in memory.responses],
    }


def load(stored: Mapping[str, Any]) -> SavedSignals:
    """Undo `dump`."""
    events = {name: [*map(_load_record, each)] for name, each in stored.get("events", {}).items()}
    responses = [Response(**_load(each, _RESPONSE)) for each in stored.get("responses", ())]
    return SavedSignals(stored.get("offered", ()), stored.get("currencies", {}), events, responses)


def _dump_record(record: Record) -> dict[str, Any]:
    event = record.event
    typed = {"lanes": event.lanes, "ending": event.ending, "fixed": event.fixed and [*event.fixed]}
    parts = {"event": _dump(event, _EVENT) | typed, "reply": _dump(record.reply, _REPLY)}
    return parts | _dump(record, _RECORD)


def _load_record(stored: Mapping[str, Any]) -> Record:
    kept = stored["event"]
    event = Event(
        lanes=tuple(kept["lanes"]),
        ending=kept["ending"] and Ending(kept["ending"]),
        fixed=kept["fixed"] and Period(*kept["fixed"]),
        **_load(kept, _EVENT),
    )
    reply = ResponseRequest(**_load(stored["reply"], _REPLY))
    return Record(event, reply, **_load(stored, _RECORD))


def _dump(item: object, fields: Mapping[str, str]) -> dict[str, Any]:
    return {key: copy(getattr(item, name)) for key, name in fields.items()}


def _load(stored: Mapping[str, Any], fields: Mapping[str, str]) -> dict[str, Any]:
    return {name: stored[key] for key, name in fields.items()}
