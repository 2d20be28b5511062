"""What we tell the server about its events, and the queue that delivers it (8.10)."""

import logging
from collections import OrderedDict
from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum

from ..backoff import Backoff
from ..utility.documents import Dialect, hex_binary
from ..xml import NAMESPACE
from .modes import mode_bits

_LOGGER = logging.getLogger(__name__)

# Each is sent once, also across restarts, unless the server's reply is lost or we crash just then.
_RETRIES = Backoff.doubling(30, 3600)
_GIVE_UP = 7 * 86400
_MAX_WAITING = 2000
# Responses that can wait go out in portions, once the first two portions are used up.
_PORTION, _PORTION_SECONDS = 15, 30


class Status(IntEnum):
    """Table 31."""

    RECEIVED = 1
    STARTED = 2
    COMPLETED = 3
    OPT_OUT = 4
    OPT_IN = 5
    CANCELLED = 6
    SUPERSEDED = 7
    PARTIAL_OPT_OUT = 8
    PARTIAL_OPT_IN = 9
    NO_PARTICIPATION = 10
    ACKNOWLEDGED = 11
    SUPERSEDED_BY_PROGRAM = 14
    RESUMED = 15
    NOT_SUPPORTED = 251
    NOT_APPLICABLE = 252
    INVALID = 253
    EXPIRED = 254

    @property
    def bit(self) -> int:
        """The bit of responseRequired that asks for it."""
        return {Status.RECEIVED: 1, Status.ACKNOWLEDGED: 4}.get(self, 2)

    @property
    def claims_action(self) -> bool:
        """Whether it speaks for the home's appliances, which only the user can vouch for."""
        return self not in (Status.RECEIVED, Status.ACKNOWLEDGED, Status.OPT_OUT, Status.OPT_IN)


_BEFORE_2023 = {Status.RESUMED: Status.STARTED, Status.NOT_SUPPORTED: Status.NOT_APPLICABLE}


@dataclass(frozen=True, slots=True)
class ResponseRequest:
    """How an event wants to be answered."""

    subject: str
    element: str
    href: str | None = None
    required: int = 0
    problem: str | None = None
    """Why it can't be answered."""
    anonymous: bool = False
    """Whether the subject is of our own making, for want of an mRID."""


def _understood(status: Status, dialect: Dialect) -> Status:
    """Return the nearest status that a server understands."""
    if dialect.csip_aus and status is Status.SUPERSEDED_BY_PROGRAM:
        return Status.SUPERSEDED  # the procedures GEN-10 and LOA-10
    return status if dialect.modern else _BEFORE_2023.get(status, status)


@dataclass(slots=True)
class Response:
    """One response that waits to be delivered."""

    href: str
    element: str
    subject: str
    status: int
    created: int
    """On the server's clock."""
    queued: int
    modes: list[str]
    override: int | None = None

    def __str__(self) -> str:
        return f"the response '{Status(self.status).name.lower()}' to event {self.subject}"

    def body(self, lfdi: str, dialect: Dialect) -> bytes:
        """Return the XML to POST."""
        element = self.element
        content: dict[str, object] = {
            "createdDateTime": self.created,
            "endDeviceLFDI": lfdi,
            "status": _understood(Status(self.status), dialect),
            "subject": self.subject,
        }
        if self.override is not None:
            content["overrideDuration"] = min(self.override, 0xFFFF)
        default = element == "DefaultDERControlResponse"
        if dialect.modern:
            more, first = divmod(mode_bits(self.modes), 1 << 32)
            if default:
                content["defaultsResponded"] = hex_binary(0, 4)
            if default or element == "DERControlResponse":
                content["modesResponded"] = hex_binary(first, 4)
            if default or more:
                content["modesResponded2"] = hex_binary(more, 4)
        elif default or (element == "DERControlResponse" and dialect.namespace != NAMESPACE):
            # These two came with the editions of 2023 and 2018.
            element = "Response"
        return dialect.write(element, content)


class Outbox:
    """Keeps responses until the server has taken them, in order for each event."""

    def __init__(self, waiting: Iterable[Response] = ()) -> None:
        self._waiting = OrderedDict((id(each), each) for each in waiting)
        self._retries: dict[str, tuple[int, float]] = {}
        """For each event, how often its responses have failed, and when to try next."""
        self._paced = 0.0
        self._rejected: set[tuple[str, int]] = set()

    def __len__(self) -> int:
        """Return how many responses wait."""
        return len(self._waiting)

    @property
    def waiting(self) -> list[Response]:
        """The responses, the oldest first."""
        return list(self._waiting.values())

    def add(self, response: Response, *, urgent: bool = True) -> None:
        """Queue a response. An urgent one takes those before it of the same event along."""
        self._waiting[id(response)] = response
        failing, _ = self._retries.get(response.subject, (0, 0))
        if urgent and not failing:
            self._retries.pop(response.subject, None)
        elif not failing:
            self._paced = max(self._paced, response.queued - _PORTION_SECONDS)
            self._retries[response.subject] = (0, self._paced - self._paced % _PORTION_SECONDS)
            self._paced += _PORTION_SECONDS / _PORTION
        if len(self) > _MAX_WAITING:
            self._abandon(next(iter(self._waiting.values())))

    def due(self, response: Response) -> float:
        """Return when a response may be tried. One that fails holds up only its own event."""
        return self._retries.get(response.subject, (0, 0))[1]

    def in_turn(self) -> list[Response]:
        """Return the responses in the order in which to try them."""
        return sorted(self._waiting.values(), key=self.due)

    def delivered(self, response: Response) -> None:
        """Forget a response."""
        self._waiting.pop(id(response), None)
        self._retries.pop(response.subject, None)

    def rejected(self, response: Response, reason: object) -> None:
        """Drop a response that the server will never take. One warning covers its whole kind."""
        kind = (response.element, response.status)
        level = logging.DEBUG if kind in self._rejected else logging.WARNING
        _LOGGER.log(level, "The server rejected %s, so it is dropped: %s", response, reason)
        self._rejected.add(kind)
        self.delivered(response)

    def failed(self, response: Response, now: float) -> None:
        """Try again later, and less often each time."""
        if now - response.queued > _GIVE_UP:
            self._abandon(response)
            return
        failures = self._retries.get(response.subject, (0, 0))[0] + 1
        self._retries[response.subject] = (failures, now + _RETRIES.pause(failures))

    def hurry(self) -> None:
        """Let every response that has failed be tried now."""
        self._retries = {key: each for key, each in self._retries.items() if not each[0]}

    def _abandon(self, response: Response) -> None:
        _LOGGER.warning("The server never took %s; it is dropped", response)
        self.delivered(response)
