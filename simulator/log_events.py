"""A server's own log, and the log that it keeps for a client's site."""

from itertools import count
from xml.sax.saxutils import escape

from .csipaus import CsipAusServer
from .messages import Request, element, fields, page
from .simulator import Simulator
from .utility import Utility
from .writable import WritableList


class Logs:
    """The server's log is a ring with the newest entry first. The site's takes POSTs."""

    PATH = "/sdev/lel"

    def __init__(self, sim: Simulator, server: Utility | CsipAusServer | None = None) -> None:
        """Without a `server` it is a meter, which has no sites."""
        self.entries: list[str] = []
        """Each one's content, as it is served."""
        self.capacity = 100
        self.poll_rate: int | None = 60
        self._sim, self._ids = sim, count(1)
        sim.route(self.PATH, self._list)
        sim.add_link("LogEventListLink", self.PATH, to="SelfDevice")
        if server:
            self.site = WritableList(sim, f"{server.SITE}/lel", "LogEvent")
            sim.add_link("LogEventListLink", self.site.path, to="EndDevice")

    def add(self, code: int, details: str | None = None, *, ago: int = 0, pen: int = 40732) -> None:
        """Log one of the metering codes."""
        content = fields(
            createdDateTime=self._sim.now() - ago,
            details=details and escape(details),
            functionSet=6,
            logEventCode=code,
            logEventID=next(self._ids),
            logEventPEN=pen,
            profileID=2,
        )
        self.entries = [content, *self.entries][: self.capacity]

    def _list(self, request: Request) -> str:
        items = [
            element("LogEvent", content, href=f"{self.PATH}/{place}")
            for place, content in enumerate(self.entries)
        ]
        return page(request, "LogEventList", items, pollRate=self.poll_rate)
