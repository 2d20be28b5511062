"""DER information (10.10.4.4): tells a server of a home's solar panels and batteries."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

from . import der_documents
from .der_documents import Content
from .der_model import Der, DerControl, DerKind, Ratings, Settings, Status
from .errors import NotFoundError, ProtocolError, Sep2Error
from .reporting import ReportingClient
from .utility import Dialect, Directory, Discovered, Link, PollJob, Step
from .utility.values import DEFAULT_POLL_RATE, poll_rate

__all__ = ["Der", "DerControl", "DerInformationClient", "DerKind", "Ratings", "Settings", "Status"]

_LINK = "DERListLink"
# What seldom changes is repeated too, for a server that has lost it, but no more often than this.
_SELDOM = 900
# However fast a state flaps, it is sent no more often than this.
_LEAST_PAUSE = 10
_URGENT_STATES = ("connectStatus", "genConnectStatus", "operationalModeStatus")


@dataclass(slots=True)
class _Document:
    name: str
    describe: Callable[[Der, Dialect], Content]
    periodic: bool
    job: PollJob = field(init=False)
    href: str | None = None
    sent: Content | None = None
    in_doubt: bool = False
    """Whether the server may have taken a later one than `sent`."""
    values: dict[str, tuple[object, int]] = field(default_factory=dict)
    """Each one's latest, and since when it has been so."""

    def __post_init__(self) -> None:
        self.job = PollJob(self.name)

    def look(self, der: Der, dialect: Dialect, now: int) -> Content:
        content = self.describe(der, dialect)
        for name, value in content.items():
            if name not in self.values or self.values[name][0] != value:
                self.values[name] = value, now
        return content

    def has_news(self, content: Content) -> bool:
        names = _URGENT_STATES if self.periodic else content
        return any(content.get(name) != (self.sent or {}).get(name) for name in names)


class DerInformationClient(ReportingClient):
    """Sends ratings and settings as they change, and status and availability at the server's rate.

    `describe` gives the DER as it is at that moment. Call `look` when that may have changed.
    """

    LINKS = (_LINK,)

    def __init__(self, directory: Directory, describe: Callable[[], Der]) -> None:
        super().__init__(directory)
        self._describe = describe
        self._list_job, self._rate = PollJob("DER list"), DEFAULT_POLL_RATE
        self._documents = (
            _Document("DERCapability", der_documents.capability, periodic=False),
            _Document("DERSettings", der_documents.settings, periodic=False),
            _Document("DERStatus", der_documents.status, periodic=True),
            _Document("DERAvailability", der_documents.availability, periodic=True),
        )

    @property
    def sent(self) -> dict[str, Content]:
        """What the server last took of each document, without the times."""
        return {each.name: each.sent for each in self._documents if each.sent}

    def look(self) -> None:
        """Have a change of the ratings, the settings, or being connected or on, sent shortly."""
        if (found := self.directory.found) is None:
            return
        der, now = self._describe(), self.directory.now()
        for each in self._documents:
            content, job = each.look(der, found.dialect, now), each.job
            soon = (job.succeeded or 0) + _LEAST_PAUSE
            if each.has_news(content) and not job.error and soon < job.due:
                job.due = soon
                self.wake()

    def steps(self, found: Discovered) -> Iterator[Step]:
        """Find the DER of our own EndDevice, and write each document that it links to."""
        if link := found.own(_LINK):
            yield self._list_job, partial(self._find, found, link)
            for each in self._documents:
                if each.href:
                    yield each.job, partial(self._put, each, each.href, found.dialect)

    async def _find(self, found: Discovered, link: Link) -> None:
        with self._noting_refusal(self._list_job):
            page = await self.connection.get_all(link.href, "DER")
            # Of several, none can be known to stand for the whole home.
            der = page.items[0] if len(page.items) == 1 else None
            for each in self._documents:
                href = der.link(f"{each.name}Link") if der else None
                if href != each.href:
                    each.href, each.sent = href, None
                    each.job.hurry()
            if not any(each.href for each in self._documents):
                raise ProtocolError(f"one DER with links is needed, and it has {len(page.items)}")
        every = poll_rate(page.node, link.poll_rate)
        # Without a postRate, the list's own rate stands for all that is below it.
        rate = found.post_rate if found.device and found.device.text("postRate") else every
        for each in self._documents:
            if each.periodic and rate < self._rate:
                each.job.hurry()
        self._rate = rate
        self._list_job.done(time.time(), every)

    async def _put(self, document: _Document, href: str, dialect: Dialect) -> None:
        began, now = time.time(), self.directory.now()
        content = document.look(self._describe(), dialect, now)
        # One that says nothing is sent only to take back what an earlier one said.
        if _says_something(content) or _says_something(document.sent) or document.in_doubt:
            since = {name: at for name, (_, at) in document.values.items()}
            body = dialect.write(document.name, der_documents.stamped(content, now, since))
            try:
                with self._noting_refusal(document.job):
                    await self.connection.put(href, body)
            except Sep2Error as err:
                document.in_doubt |= err.maybe_done
                if isinstance(err, NotFoundError):
                    self._list_job.hurry()
                raise
            document.sent, document.in_doubt = content, False
        else:
            self._refusals.pop(document.job, None)
        document.job.done(began, self._rate if document.periodic else max(self._rate, _SELDOM))
        self.look()


def _says_something(content: Content | None) -> bool:
    return any(each is not None for each in (content or {}).values())
