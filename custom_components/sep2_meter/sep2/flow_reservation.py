"""Asks a server for a time in which to charge or discharge, follows its answer, and cancels (10.9).

Times are seconds since 1970 on the server's clock, which `Directory.now` tells. Energy is in Wh and
power in W. Both are positive for charging.
"""

import logging
import math
import re
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import partial
from http import HTTPStatus
from typing import Any, NamedTuple

from .connection import Page
from .errors import NotFoundError, ProtocolError, Reason, Sep2Error
from .signals.responses import Response, Status
from .utility import (
    Dialect,
    Directory,
    Discovered,
    FunctionSetClient,
    Link,
    PollJob,
    Step,
    make_mrid,
    with_multiplier,
)
from .utility.supplies import INT32, INT48, LAST_TIME, multiplied, span
from .utility.values import bounded, poll_rate
from .xml import Node

__all__ = ["Flow", "Reservation", "ReservationClient", "ReservationState"]

_LOGGER = logging.getLogger(__name__)

_REQUESTS, _RESPONSES = "FlowReservationRequestListLink", "FlowReservationResponseListLink"
_CANCELLED = (2, 3)  # EventStatus
_WITHDRAWN = (*_CANCELLED, 4)  # or superseded
_MRID, _BYTE = re.compile("([0-9A-F]{2}){1,16}"), re.compile("[0-9A-Fa-f]{1,2}")
_REJECTIONS = (
    HTTPStatus.BAD_REQUEST,
    HTTPStatus.METHOD_NOT_ALLOWED,
    HTTPStatus.CONFLICT,
    HTTPStatus.UNPROCESSABLE_CONTENT,
    HTTPStatus.NOT_IMPLEMENTED,
)
_RAMP_SECONDS = 300
_FIRST_LOOK = 10
_CHECK_AHEAD = 60
_PLAIN = ("name", "mrid", "created", "href", "cancelled")


class ReservationState(StrEnum):
    """What has become of a request."""

    UNSENT = "unsent"
    UNSURE = "unsure"
    """It may have arrived, so it is looked for before it is sent again."""
    REQUESTED = "requested"
    GRANTED = "granted"
    DENIED = "denied"
    """The server has said no, or has taken back what it granted."""
    REJECTED = "rejected"
    """The server did not take the request."""


_TO_SEND = (ReservationState.UNSENT, ReservationState.UNSURE)


class Flow(NamedTuple):
    """So much energy, at up to this power, between two times."""

    start: int
    end: int
    energy: float
    power: float


@dataclass(slots=True, eq=False)
class Reservation:
    """A request and its answer. The client keeps it up to date."""

    name: str
    wanted: Flow
    mrid: str
    created: int
    state: ReservationState = ReservationState.UNSENT
    grants: tuple[Flow, ...] = ()
    """In order of time. They stand while the server is away."""
    href: str | None = None
    cancelled: int | None = None
    job: PollJob = field(default_factory=lambda: PollJob("reservation request"), repr=False)
    responded: set[str] = field(default_factory=set, repr=False)
    """The keys of the Responses to its answers that the server has had."""
    unsent: dict[str, Response] = field(default_factory=dict, repr=False)

    def document(self, dialect: Dialect) -> bytes:
        """The FlowReservationRequest. Nothing but its status ever changes (10.9.3.1)."""
        start, end, energy, power = self.wanted
        seconds = min(math.ceil(energy / power * 3600) + _RAMP_SECONDS, end - start)
        content = {
            "mRID": self.mrid,
            "creationTime": self.created,
            "durationRequested": seconds if seconds <= 0xFFFF else None,
            "energyRequested": with_multiplier(energy, INT48 - 1),
            "intervalRequested": {"duration": end - start, "start": start},
            "powerRequested": with_multiplier(power),
            "RequestStatus": {
                "dateTime": self.cancelled or self.created,
                "requestStatus": int(self.cancelled is not None),
            },
        }
        return dialect.write("FlowReservationRequest", content)


class ReservationClient(FunctionSetClient):
    """Holds one reservation for each name. Without any, it asks nothing of the server."""

    LINKS = (_REQUESTS, _RESPONSES)

    def __init__(self, directory: Directory, stored: Iterable[Mapping[str, Any]] = ()) -> None:
        """`stored` is what an earlier client's `stored` gave."""
        self._all = [_restored(each) for each in stored]
        self._answers, self._responses = PollJob("reservations"), PollJob("reservation responses")
        super().__init__(directory)

    @property
    def reservations(self) -> dict[str, Reservation]:
        """By name, those that are neither cancelled nor over."""
        return {each.name: each for each in self._unexpired() if each.cancelled is None}

    def stored(self) -> list[dict[str, Any]]:
        """What a later client needs in order to carry on, as JSON values."""
        return [_stored(each) for each in self._unexpired()]

    def request(self, name: str, wanted: Flow) -> Reservation:
        """Ask at the next poll, and cancel whatever was asked under this name."""
        now, (start, end, energy, power) = self.directory.now(), wanted
        if not (0 <= start < end and now < end < min(start + INT32, LAST_TIME)):
            raise ValueError(f"{start} to {end} is no span of time that ends after now, {now}")
        if not (1 <= abs(energy) < INT48 and 1 <= abs(power) < INT32 and energy * power > 0):
            raise ValueError(f"{energy} Wh at {power} W can't be asked for: check sign and size")
        self.cancel(name)
        mrid = make_mrid(self.connection.endpoint.identity.lfdi, uuid.uuid4())
        made = Reservation(name, Flow(int(start), math.ceil(end), energy, power), mrid, now)
        self._all = [*self._unexpired(), made]
        self.wake()
        return made

    def cancel(self, name: str) -> None:
        """Withdraw a reservation at the next poll, if there is one of this name."""
        if reservation := self.reservations.get(name):
            reservation.cancelled, reservation.grants = self.directory.now(), ()
            reservation.job.ask()
            self.wake()

    async def cancel_all(self) -> None:
        """Withdraw all at once, after `stop`. It raises what stops it."""
        for name in self.reservations:
            self.cancel(name)
        for link in self.directory.found.links(_REQUESTS)[:1] if self.directory.found else ():
            for each in self._unexpired():
                await self._withdraw(each, link)

    def steps(self, found: Discovered) -> Iterator[Step]:
        """Cancel first, so that an old reservation is not in the way of the new one."""
        for link in found.links(_REQUESTS)[:1]:
            for each in self._unexpired():
                if each.cancelled is not None:
                    yield each.job, partial(self._withdraw, each, link)
                elif each.state in _TO_SEND:
                    yield each.job, partial(self._send, each, link)
        if self._followed_now():
            for link in found.links(_RESPONSES)[:1]:
                yield self._answers, partial(self._read_answers, link)
        if any(each.unsent for each in self._unexpired()):
            yield self._responses, self._respond

    def _unexpired(self) -> list[Reservation]:
        now = self.directory.now()
        return [r for r in self._all if any(now < each.end for each in (r.wanted, *r.grants))]

    def _followed_now(self) -> list[Reservation]:
        unknown_there = (*_TO_SEND, ReservationState.REJECTED)
        return [each for each in self.reservations.values() if each.state not in unknown_there]

    async def _send(self, reservation: Reservation, link: Link) -> None:
        unsure = reservation.state is ReservationState.UNSURE
        if unsure and await self._is_listed(reservation, link):
            reservation.state = ReservationState.REQUESTED
        elif reservation.cancelled is None:
            await self._post(reservation, link)
        reservation.job.done(time.time(), 0)
        self._answers.ask()

    async def _post(self, reservation: Reservation, link: Link) -> None:
        reservation.state = ReservationState.UNSURE
        try:
            written = await self.connection.post(link.href, reservation.document(self._dialect))
        except Sep2Error as err:
            if not _is_final(err):
                if not err.maybe_done:
                    reservation.state = ReservationState.UNSENT
                raise
            _LOGGER.warning("The server rejected a request for a reservation: %s", err)
            reservation.state = ReservationState.REJECTED
        else:
            reservation.state, reservation.href = ReservationState.REQUESTED, written.location

    async def _withdraw(self, reservation: Reservation, link: Link) -> None:
        sent = reservation.state not in (ReservationState.UNSENT, ReservationState.REJECTED)
        if sent and not reservation.href:
            await self._is_listed(reservation, link)
        try:
            if reservation.href:
                await self.connection.put(reservation.href, reservation.document(self._dialect))
        except NotFoundError:
            # Either the server has dropped it, or it has moved.
            missed = reservation.href
            if await self._is_listed(reservation, link) and reservation.href != missed:
                raise
        except ProtocolError as err:
            if not _is_final(err):
                raise
            _LOGGER.warning("The server would not cancel a reservation: %s", err)
        self._all = [each for each in self._all if each is not reservation]

    async def _is_listed(self, reservation: Reservation, link: Link) -> bool:
        """Look for a request on the server, and note where it is."""
        for node in (await self._get_all(link, "FlowReservationRequest")).items:
            if (node.text("mRID") or "").upper() == reservation.mrid:
                reservation.href = node.href
                return True
        return False

    async def _get_all(self, link: Link, item: str) -> Page:
        try:
            return await self.connection.get_all(link.href, item)
        except NotFoundError:
            # Some servers have no resource for a list that they call empty.
            if not link.empty:
                raise
            return Page(Node(f"{item}List", {}), [], 0)

    async def _read_answers(self, link: Link) -> None:
        if any(each.grants for each in self._followed_now()):
            link = link._replace(empty=False)  # its count may be older than the grant
        page = await self._get_all(link, "FlowReservationResponse")
        now, pauses = self.directory.now(), [poll_rate(page.node, link.poll_rate)]
        for each in self._followed_now():
            ours = [
                node for node in page.items if (node.text("subject") or "").upper() == each.mrid
            ]
            if ours or each.state is not ReservationState.REQUESTED:
                each.grants = read_grants(ours)
                each.state = ReservationState.GRANTED if each.grants else ReservationState.DENIED
            else:
                pauses.append(max(_FIRST_LOOK, now - each.created))
            for response in (owed for node in ours for owed in _responses_to(node, now)):
                if (key := f"{response.subject}.{response.status}") not in each.responded:
                    each.unsent.setdefault(key, response)
            # 10.2.2.3: look at an event again just before it starts.
            checks = (grant.start - _CHECK_AHEAD - now for grant in each.grants)
            pauses += (left for left in checks if left > _FIRST_LOOK)
        self._answers.done(time.time(), min(pauses))

    async def _respond(self) -> None:
        """One whose reply is lost is sent again: it has its own time, so a copy changes nothing."""
        lfdi = self.connection.endpoint.identity.lfdi
        for each in self._unexpired():
            for key, response in list(each.unsent.items()):
                try:
                    await self.connection.post(response.href, response.body(lfdi, self._dialect))
                except ProtocolError as err:
                    if not _is_final(err):
                        raise
                    _LOGGER.warning("The server rejected %s: %s", response, err)
                each.responded.add(key)
                del each.unsent[key]
        self._responses.done(time.time(), 0)

    @property
    def _dialect(self) -> Dialect:
        return self.directory.found.dialect if self.directory.found else Dialect()


def read_grants(responses: Iterable[Node]) -> tuple[Flow, ...]:
    """What the responses to one request allow.

    A newer one replaces those that it overlaps, and one of no duration denies all before it.
    """
    standing = [each for each in responses if _status(each) not in _WITHDRAWN]
    standing.sort(key=lambda each: bounded(each, "creationTime", 0, LAST_TIME) or 0)
    grants: list[Flow] = []
    for node in standing:
        start, end = span(node, "interval")
        if start == end:
            grants = []
            continue
        grants = [each for each in grants if each.end <= start or end <= each.start]
        energy, power = (multiplied(node, name) for name in ("energyAvailable", "powerAvailable"))
        if energy and power:
            grants.append(Flow(start, end, float(energy), float(power)))
    return tuple(sorted(grants))


def _status(answer: Node) -> int | None:
    status = answer.child("EventStatus")
    return bounded(status, "currentStatus", 0, 255) if status else None


def _responses_to(answer: Node, now: int) -> list[Response]:
    """Those that it asks for (8.10.3.1). Whether energy flows in its time is not known here."""
    href, subject = answer.attr("replyTo"), (answer.text("mRID") or "").upper()
    wanted = answer.attr("responseRequired") or "0"
    if not (href and _MRID.fullmatch(subject) and _BYTE.fullmatch(wanted)):
        return []
    statuses = [Status.RECEIVED, *([Status.CANCELLED] if _status(answer) in _CANCELLED else [])]
    return [
        Response(href, "FlowReservationResponseResponse", subject, each, now, now, modes=[])
        for each in statuses
        if each.bit & int(wanted, 16)
    ]


def _is_final(error: Sep2Error) -> bool:
    """Whether the same document would be turned down again."""
    later = error.retry_after or error.reason in (Reason.TOO_FREQUENT, Reason.RESOURCE_LIMIT)
    return isinstance(error, ProtocolError) and error.status in _REJECTIONS and not later


def _stored(reservation: Reservation) -> dict[str, Any]:
    plain = {name: getattr(reservation, name) for name in _PLAIN}
    flows = {"wanted": list(reservation.wanted), "grants": list(map(list, reservation.grants))}
    progress = {"state": reservation.state.value, "responded": sorted(reservation.responded)}
    return plain | flows | progress


def _restored(data: Mapping[str, Any]) -> Reservation:
    state = ReservationState(data["state"])
    return Reservation(
        wanted=Flow(*data["wanted"]),
        grants=tuple(Flow(*each) for each in data["grants"]),
        # It may have been sent after it was stored.
        state=ReservationState.UNSURE if state in _TO_SEND else state,
        responded=set(data.get("responded", ())),
        **{name: data[name] for name in _PLAIN},
    )
