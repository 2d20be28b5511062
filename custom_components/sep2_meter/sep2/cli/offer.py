"""Reads once what a utility's server offers, and tells the server nothing."""

import asyncio
import time
from collections.abc import Mapping
from dataclasses import dataclass

from ..connection import Connection
from ..errors import LinkError, RefusedError
from ..meter import Meter
from ..requester import Written
from ..signals import Client, Control, Limit, Registration, State, Tracker
from ..signals.assignments import FunctionSet
from ..survey import Survey
from ..transport import Endpoint
from .failures import Code, CommandError, cure_for
from .terminal import grouped

# How soon the client comes back after a poll that it broke off, and for more prices.
_RESUME_SECONDS, _PORTION_SECONDS = 5, 60
_MOST_POLLS = 12
_NO_SITE = {
    Registration.NO_SITE: "the server accepts the certificate, but has no site for it",
    Registration.AGGREGATOR: "the server lists other sites for the certificate, as an aggregator's",
}


class SilentConnection(Connection):
    """Posts nothing. The responses to events are for the home's own client to give."""

    def __init__(self, endpoint: Endpoint) -> None:
        super().__init__(endpoint, self._note)
        self.link_error: LinkError | None = None
        """What became of the last request, if the server didn't serve it."""

    async def post(self, href: str, body: bytes, **_: object) -> Written:
        """Drop a document."""
        return Written(204)

    def _note(self, error: LinkError | None) -> None:
        self.link_error = error


@dataclass(frozen=True, slots=True)
class Offer:
    """A server's signals at one moment."""

    time: float
    offered: frozenset[str]
    state: State
    limits: Mapping[Control, tuple[Limit, ...]] | None
    registration: Registration | None
    problems: tuple[str, ...]
    failure: CommandError | None
    """Set where some kind of signal could not be read, or the server was lost."""


async def read_offer(
    connection: SilentConnection, meter: Meter, survey: Survey, *, flip_export: bool = False
) -> Offer:
    """Poll until nothing more is about to be read."""
    lfdi = connection.endpoint.identity.lfdi
    tracker = Tracker(lfdi, flip_export=flip_export)
    client = Client(meter, tracker)
    lost = await _poll(connection, client, tracker, survey)
    problems = tuple(client.diagnostics()["errors"])
    failure = None
    if unread := [job.name for job in tracker.jobs.values() if job.succeeded is None]:
        what = "the signals" if len(unread) == len(tracker.jobs) else f"the {' or '.join(unread)}"
        failure = _unread(what, problems, lost)
    elif lost:
        failure = _unread("all of the signals", problems, lost)
    elif client.lacks_site and client.registration:
        cure = f"Ask your utility to register {grouped(lfdi)} for your own site."
        failure = CommandError(Code.ENROLMENT, f"{_NO_SITE[client.registration]}. {cure}")
    now = time.time()
    return Offer(
        time=now,
        offered=frozenset(tracker.offered),
        state=tracker.advance(now),
        limits=tracker.limits(now),
        registration=client.registration,
        problems=problems,
        failure=failure,
    )


async def _poll(
    connection: SilentConnection, client: Client, tracker: Tracker, survey: Survey
) -> LinkError | None:
    """Return the error, if the server was lost."""
    pricing, before = tracker.jobs[FunctionSet.PRICING], 0
    for _ in range(_MOST_POLLS):
        pause = await client.poll(survey) - time.time()
        # A refusal may be of one list alone, so the others are still worth asking for.
        if connection.link_error and not isinstance(connection.link_error, RefusedError):
            return connection.link_error
        tariffs = tracker.advance(time.time()).tariffs or {}
        prices = sum(len(each.prices) for each in tariffs.values())
        if prices > before and pricing.due <= time.time() + _PORTION_SECONDS:
            pricing.due, pause, before = 0, 1, prices
        if pause > _RESUME_SECONDS:
            break
        await asyncio.sleep(max(pause, 0))
    return None


def _unread(what: str, problems: tuple[str, ...], lost: LinkError | None) -> CommandError:
    code, cure = cure_for(lost) if lost else (Code.METERING, "If this lasts, ask your utility.")
    return CommandError(code, f"can't read {what}: {lost or '; '.join(problems)}. {cure}")
