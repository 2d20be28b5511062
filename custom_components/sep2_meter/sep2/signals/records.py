"""An event with what has been done about it, and what one server's events share."""

from dataclasses import dataclass, field

from ..utility.documents import Dialect
from .clock import Clock
from .responses import Outbox, ResponseRequest, Status
from .schedule import Ending, Event


@dataclass(frozen=True, slots=True)
class Program:
    """What a function set instance passes on to its events."""

    key: str
    name: str | None
    primacy: int
    source: str
    clock: str


@dataclass(slots=True)
class Record:
    """An event, with what the user and we have done about it."""

    event: Event
    reply: ResponseRequest
    source: str = ""
    """The program list that it came through."""
    unsupported: list[str] = field(default_factory=list)
    problem: str | None = None
    """Why its time or terms can't be read."""

    gone: int | None = None
    """When it left the server, on our clock."""
    received: bool = False
    announced: bool = False
    acknowledged: bool = False
    choices: list[int] = field(default_factory=list)
    """When the user opted out, in, out and so on, on the server's clock."""
    running: dict[str, bool] = field(default_factory=dict)
    """For each lane, whether we last reported it as running or as superseded."""
    watched: int = 0
    """When we last followed it, on our clock."""
    missed: bool = False
    """Whether we were off for part of it."""
    closed: bool = False

    @property
    def unreadable(self) -> bool:
        """Whether nobody can tell what is asked while it holds a lane."""
        return self.problem is not None

    @property
    def withdrawn(self) -> bool:
        """Whether it is over. One that is called superseded may yet run until its successor."""
        return self.event.ending not in (None, Ending.SUPERSEDED)

    @property
    def opted_out(self) -> bool:
        """Whether the user's last choice was to stay out."""
        return len(self.choices) % 2 == 1

    @property
    def needs_acknowledgement(self) -> bool:
        """Whether the server waits for the user to confirm it."""
        return bool(self.reply.required & Status.ACKNOWLEDGED.bit) and not self.acknowledged

    @property
    def has_history(self) -> bool:
        """Whether it holds anything that the next poll would not bring back."""
        event = self.event
        randomised = event.randomize_start or event.randomize_duration
        ours = self.choices or self.announced or self.acknowledged
        return bool(self.reply.href or event.fixed or event.ending or randomised or ours)


@dataclass(slots=True)
class Context:
    """What the event logs of one server share."""

    seed: str
    acting: bool = False
    categories: int | None = None
    dialect: Dialect = field(default_factory=Dialect)
    clocks: dict[str, Clock] = field(default_factory=dict)
    outbox: Outbox = field(default_factory=Outbox)

    def clock(self, subject: Event | Program) -> Clock:
        """Return the clock that an event or a program runs by."""
        return self.clocks.get(subject.clock, Clock())
