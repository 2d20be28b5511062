"""The format in which a tracker outlives a restart. These keys are in users' files."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

from .records import Record
from .responses import Response, ResponseRequest
from .schedule import Ending, Event, Period


class Memory(NamedTuple):
    """What is kept. The events are by function set."""

    offered: Collection[str]
    currencies: Mapping[str, str | None]
    events: Mapping[str, Iterable[Record]]
    responses: Iterable[Response]


def dump(memory: Memory) -> dict[str, Any]:
    """Return it fit for JSON. Later changes to the tracker leave the result as it is."""
    return {
        "offered": sorted(memory.offered),
        "currencies": dict(memory.currencies),
        "events": {name: [*map(_dump_record, each)] for name, each in memory.events.items()},
        "responses": [*map(_dump_response, memory.responses)],
    }


def load(stored: Mapping[str, Any]) -> Memory:
    """Undo `dump`."""
    events = {name: [*map(_load_record, each)] for name, each in stored.get("events", {}).items()}
    responses = [*map(_load_response, stored.get("responses", ()))]
    return Memory(stored.get("offered", ()), stored.get("currencies", {}), events, responses)


def _dump_record(record: Record) -> dict[str, Any]:
    event, reply = record.event, record.reply
    return {
        "event": {
            "key": event.key,
            "start": event.start,
            "duration": event.duration,
            "lanes": event.lanes,
            "program": event.program,
            "primacy": event.primacy,
            "created": event.created,
            "randomize_start": event.randomize_start,
            "randomize_duration": event.randomize_duration,
            "categories": event.categories,
            "default": event.default,
            "clock": event.clock,
            "terms": event.terms,
            "seen": event.seen,
            "ending": event.ending,
            "ended": event.ended,
            "fixed": event.fixed and [*event.fixed],
        },
        "reply": {
            "subject": reply.subject,
            "element": reply.element,
            "href": reply.href,
            "required": reply.required,
            "problem": reply.problem,
            "anonymous": reply.anonymous,
        },
        "source": record.source,
        "unsupported": record.unsupported,
        "problem": record.problem,
        "gone": record.gone,
        "received": record.received,
        "announced": record.announced,
        "acknowledged": record.acknowledged,
        "choices": [*record.choices],
        "running": {**record.running},
        "watched": record.watched,
        "missed": record.missed,
        "closed": record.closed,
    }


def _load_record(stored: Mapping[str, Any]) -> Record:
    event, reply = stored["event"], stored["reply"]
    return Record(
        event=Event(
            key=event["key"],
            start=event["start"],
            duration=event["duration"],
            lanes=tuple(event["lanes"]),
            program=event["program"],
            primacy=event["primacy"],
            created=event["created"],
            randomize_start=event["randomize_start"],
            randomize_duration=event["randomize_duration"],
            categories=event["categories"],
            default=event["default"],
            clock=event["clock"],
            terms=event["terms"],
            seen=event["seen"],
            ending=event["ending"] and Ending(event["ending"]),
            ended=event["ended"],
            fixed=event["fixed"] and Period(*event["fixed"]),
        ),
        reply=ResponseRequest(
            subject=reply["subject"],
            element=reply["element"],
            href=reply["href"],
            required=reply["required"],
            problem=reply["problem"],
            anonymous=reply["anonymous"],
        ),
        source=stored["source"],
        unsupported=stored["unsupported"],
        problem=stored["problem"],
        gone=stored["gone"],
        received=stored["received"],
        announced=stored["announced"],
        acknowledged=stored["acknowledged"],
        choices=stored["choices"],
        running=stored["running"],
        watched=stored["watched"],
        missed=stored["missed"],
        closed=stored["closed"],
    )


def _dump_response(response: Response) -> dict[str, Any]:
    return {
        "href": response.href,
        "element": response.element,
        "subject": response.subject,
        "status": response.status,
        "created": response.created,
        "queued": response.queued,
        "modes": response.modes,
        "override": response.override,
    }


def _load_response(stored: Mapping[str, Any]) -> Response:
    return Response(
        href=stored["href"],
        element=stored["element"],
        subject=stored["subject"],
        status=stored["status"],
        created=stored["created"],
        queued=stored["queued"],
        modes=stored["modes"],
        override=stored["override"],
    )
