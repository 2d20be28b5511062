"""A utility that takes requests for a time to charge, and answers them (10.9)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple
from xml.etree.ElementTree import Element

from .billing import interval
from .messages import Request, Response, element, fields, page
from .simulator import Simulator
from .utility import Utility
from .writable import INVALID_VALUES, WritableList, error, written


class Asked(NamedTuple):
    """A request, in Wh and W."""

    mrid: str
    start: int
    end: int
    energy: int
    power: int
    cancelled: bool


@dataclass
class Granted:
    """A response. One that ends as it starts is a denial."""

    subject: str
    start: int
    end: int
    energy: int
    power: int
    created: int
    cancelled: bool = False


class FlowReservations:
    """The two lists of the client's EndDevice."""

    REQUESTS, RESPONSES = f"{Utility.SITE}/frq", f"{Utility.SITE}/frp"

    def __init__(self, sim: Simulator, server: Utility) -> None:
        self.sim, self._server = sim, server
        self.responses: list[Granted] = []
        self.decide: Callable[[Asked], object] = self.grant
        """Hears of each new request."""
        self.response_required = 0
        """Which responses each of its own asks for. They arrive in the utility's `answers`."""
        self.requests = WritableList(sim, self.REQUESTS, "FlowReservationRequest")
        self.requests.judge = self._judge
        server.list_sites()
        sim.add_link("FlowReservationRequestListLink", self.REQUESTS, 0, to="EndDevice")
        sim.add_link("FlowReservationResponseListLink", self.RESPONSES, 0, to="EndDevice")
        sim.route(self.RESPONSES, self._responses)

    @property
    def asked(self) -> tuple[Asked, ...]:
        """Every request, the oldest first."""
        return tuple(map(_read, self.requests.items.values()))

    def grant(self, asked: Asked, **changes: int) -> Granted:
        """Answer a request, as it was made or with changes."""
        asked = asked._replace(**changes)  # type: ignore[arg-type]
        granted = Granted(*asked[:5], created=self.sim.now())
        self.responses.append(granted)
        return granted

    def _judge(self, request: Request, root: Element) -> Response | None:
        asked = _read(root)
        if request.method == "POST":
            self.decide(asked)
        elif _terms(root) != _terms(self.requests.items[request.path]):
            return error(INVALID_VALUES)  # 10.9.3.1
        for each in self.responses:
            each.cancelled |= asked.cancelled and each.subject == asked.mrid
        return None

    def _responses(self, request: Request) -> str:
        order = sorted(enumerate(self.responses, 1), key=lambda r: (r[1].start, -r[1].created))
        items = [self._response(*each) for each in order]
        return page(request, "FlowReservationResponseList", items, pollRate=self._server.poll_rate)

    def _response(self, number: int, granted: Granted) -> str:
        status = 2 if granted.cancelled else int(self.sim.now() >= granted.start)
        state = fields(
            currentStatus=status, dateTime=granted.created, potentiallySuperseded="false"
        )
        return element(
            "FlowReservationResponse",
            fields(mRID=f"F1{number:06X}", creationTime=granted.created),
            element("EventStatus", state),
            interval("interval", granted.start, granted.end - granted.start),
            element("energyAvailable", fields(multiplier=0, value=granted.energy)),
            element("powerAvailable", fields(multiplier=0, value=granted.power)),
            fields(subject=granted.subject),
            href=f"{self.RESPONSES}/{number}",
            replyTo="/sig/rsp" if self.response_required else None,
            responseRequired=f"{self.response_required:02X}",
        )


def _terms(root: Element) -> list[str]:
    return [written(each) for each in root if not each.tag.endswith("RequestStatus")]


def _read(root: Element) -> Asked:
    def number(parent: str, child: str) -> int:
        return int(root.findtext(f"{{*}}{parent}/{{*}}{child}", ""))

    def amount(name: str) -> int:
        return int(number(name, "value") * 10 ** number(name, "multiplier"))

    start = number("intervalRequested", "start")
    return Asked(
        root.findtext("{*}mRID", ""),
        start,
        start + number("intervalRequested", "duration"),
        amount("energyRequested"),
        amount("powerRequested"),
        number("RequestStatus", "requestStatus") == 1,
    )
