"""A utility's programs on a simulator: prices, demand response, DER controls and messages."""

from collections.abc import Callable, Collection
from dataclasses import replace
from decimal import Decimal
from itertools import count
from typing import Any, Literal, NamedTuple
from xml.etree import ElementTree
from xml.sax.saxutils import escape

from .certificates import sfdi_of
from .messages import Request, Response, element, fields, page
from .simulator import Simulator
from .utility_programs import Component, Event, Kind, Program, der_modes

__all__ = ["STATUSES_OF_2018", "Answer", "Component", "Event", "Program", "Utility", "der_modes"]

STATUSES_OF_2018 = frozenset({*range(1, 12), 13, 14, 252, 253, 254})

_EVENTS: dict[Kind, str] = {
    "DemandResponseProgram": "EndDeviceControl",
    "DERProgram": "DERControl",
    "MessagingProgram": "TextMessage",
    "TariffProfile": "TimeTariffInterval",
}


class Answer(NamedTuple):
    """A response that a client has posted."""

    subject: str
    status: int
    created: int
    body: bytes


class Utility:
    """Serves programs under /sig, publicly or through a client's assignments, and takes answers."""

    DEVICES, SITE = "/sig/edev", "/sig/edev/1"
    """Where the EndDeviceList is, and the client's EndDevice."""

    def __init__(self, sim: Simulator, *, poll_rate: int | None = None) -> None:
        self.sim = sim
        self.poll_rate = poll_rate
        self.programs: list[Program] = []
        self.answers: list[Answer] = []
        self.assigned_clock_offset = 0
        """How far the Time of the assignments is ahead of the meter's."""
        self.device_categories: int | None = None
        self.default_response_required = 0
        """Only the 2023 schema lets a default control ask for responses."""
        self.published_ahead = 36 * 3600
        self.kept_after = 2 * 3600
        self.order: Callable[[Event], Any] = lambda each: (each.start, -each.created)
        self.sites: Literal["own", "none", "aggregator"] = "own"
        """What the EndDeviceList holds for a client."""
        self.known_statuses: Collection[int] | None = None
        """A response with any other status gets HTTP 400."""
        self.supersedes_early = False
        """Whether an event is called superseded as soon as a newer one overlaps it."""
        self._numbers = count(1)
        sim.route("/sig/*", self._get)
        sim.route("/sig/rsp", self._post, method="POST")

    def program(
        self, kind: Kind, name: str = "Program", *, primacy: int = 1, assigned: bool = False
    ) -> Program:
        """Add a program, and the link that leads to it."""
        program = Program(self, kind, next(self._numbers), name, primacy, assigned)
        self.programs.append(program)
        if assigned:
            self.list_sites()
        else:
            self.sim.add_link(f"{kind}ListLink", f"/sig/public/{kind}")
        return program

    def list_sites(self) -> None:
        """Link to the EndDeviceList, which an assigned program does too."""
        self.sim.add_link("EndDeviceListLink", self.DEVICES, 2)

    def event(self, start: float, duration: int, content: str, **common: Any) -> Event:
        """Make an event. Unless told otherwise, each is newer than the one before."""
        number = next(self._numbers)
        common.setdefault("created", 1_600_000_000 + number)
        mrid = f"{int(start):016X}{number:08X}00007ED9"
        return Event(mrid, int(start), duration, content, **common)

    def statuses(self, event: Event) -> list[int]:
        """Return what has been answered to an event, in order."""
        return [answer.status for answer in self.answers if answer.subject == event.mrid]

    def _post(self, request: Request) -> Response:
        root = ElementTree.fromstring(request.body)
        subject, status, created = (
            root.findtext(f"{{*}}{name}", "") for name in ("subject", "status", "createdDateTime")
        )
        if self.known_statuses is not None and int(status) not in self.known_statuses:
            return Response(400)
        self.answers.append(Answer(subject, int(status), int(created), request.body))
        return Response(201, headers={"Location": f"/sig/rsp/{len(self.answers)}"})

    def _get(self, request: Request) -> Response | str:
        programs = {str(each.number): each for each in self.programs}
        match request.path.split("/")[2:]:
            case ["edev"]:
                other = self._device(0, "AB" * 20)
                lists = {"own": [other, self._device(1, request.lfdi)], "aggregator": [other]}
                return page(request, "EndDeviceList", lists.get(self.sites, []))
            case ["edev", "1"] if self.sites == "own":
                return self._device(1, request.lfdi)
            case ["edev", "1", "fsa"]:
                return page(request, "FunctionSetAssignmentsList", self._assignments())
            case ["tm"]:
                now = self.sim.now() + self.assigned_clock_offset
                zone = fields(dstEndTime=0, dstOffset=0, dstStartTime=0, quality=7, tzOffset=0)
                return element("Time", fields(currentTime=now), zone, href=request.path)
            case [("public" | "assigned") as scope, kind]:
                listed = [
                    each
                    for each in sorted(self.programs, key=lambda each: each.primacy)
                    if each.kind == kind and each.assigned == (scope == "assigned")
                ]
                return page(request, f"{kind}List", listed, _program, pollRate=self.poll_rate)
            case [number, *rest] if number in programs:
                return self._under(request, programs[number], rest) or Response(404)
        return Response(404)

    def _under(self, request: Request, program: Program, rest: list[str]) -> str | None:
        ways = program.components
        match rest:
            case ["events"]:
                return self._events(request, program, program.events)
            case ["default"] if program.default:
                identity = fields(mRID=f"DEFA{program.number:028X}", description="Default")
                asks = _asking(self.default_response_required)
                return element(
                    "DefaultDERControl", identity, program.default, href=request.path, **asks
                )
            case ["rates"]:
                offered = list(ways.values())
                return page(request, "RateComponentList", offered, lambda c: _rate(program, c))
            case [way, "type"] if way in ways:
                return _reading_type(request.path, program, ways[way])
            case [way, "events"] if way in ways:
                return self._events(request, program, ways[way].events)
            case [way, "events", mrid, "blocks"] if way in ways:
                for event in ways[way].events:
                    if event.mrid == mrid:
                        return _blocks(request, event)
        return None

    def _events(self, request: Request, program: Program, events: list[Event]) -> str:
        now = self.sim.now() + (self.assigned_clock_offset if program.assigned else 0)
        listed = [
            each
            for each in sorted(events, key=self.order)
            if -self.published_ahead < now - each.start < each.duration + self.kept_after
        ]
        if self.supersedes_early:
            listed = [_as_superseded(each, listed) for each in listed]
        name = _EVENTS[program.kind]
        return page(request, f"{name}List", listed, lambda e: _event(name, request.path, e, now))

    def _device(self, number: int, lfdi: str) -> str:
        categories = self.device_categories
        href = f"{self.DEVICES}/{number}"
        content = [
            fields(deviceCategory=None if categories is None else f"{categories:08X}"),
            fields(lFDI=lfdi),
            fields(sFDI=int(sfdi_of(lfdi))),
            fields(changedTime=0),
            element("FunctionSetAssignmentsListLink", href=f"{href}/fsa", all=1),
        ]
        if href == self.SITE:
            content = self.sim.additions.children("EndDevice", *content)
        return element("EndDevice", *content, href=href)

    def _assignments(self) -> list[str]:
        kinds = {each.kind for each in self.programs if each.assigned}
        links = [
            element(f"{kind}ListLink", href=f"/sig/assigned/{kind}")
            for kind in _EVENTS
            if kind in kinds
        ]
        own = (*links, element("TimeLink", href="/sig/tm"), fields(mRID="F5A1"))
        content = self.sim.additions.children("FunctionSetAssignments", *own)
        return [element("FunctionSetAssignments", *content, href="/sig/edev/1/fsa/1")]


def _as_superseded(event: Event, others: list[Event]) -> Event:
    overlapped = any(
        other.created > event.created
        and -other.duration < other.start - event.start < event.duration
        for other in others
        if not other.status
    )
    return replace(event, status=event.status or 4) if overlapped else event


def _asking(required: int) -> dict[str, str]:
    return {"replyTo": "/sig/rsp", "responseRequired": f"{required:02X}"} if required else {}


def _program(program: Program) -> str:
    href, primacy = f"/sig/{program.number}", fields(primacy=program.primacy)
    events = element(f"{_EVENTS[program.kind]}ListLink", href=f"{href}/events")
    match program.kind:
        case "TariffProfile":
            money = fields(
                currency=program.currency,
                dateEffective=program.effective,
                localPrice=None
                if program.local_price is None
                else str(program.local_price).lower(),
                pricePowerOfTenMultiplier=-6,
            )
            rates = element("RateComponentListLink", href=f"{href}/rates")
            content = money + primacy + rates + fields(serviceCategoryKind=0)
        case "MessagingProgram":
            content = fields(locale="en-US") + primacy + events
        case _:
            default = element("DefaultDERControlLink", href=f"{href}/default")
            content = (default if program.default else "") + events + primacy
    identity = fields(mRID=f"{program.number:032X}", description=escape(program.name))
    return element(program.kind, identity, content, href=href)


def _rate(program: Program, component: Component) -> str:
    href = f"/sig/{program.number}/{component.name}"
    prefix = {"import": "A", "export": "E"}.get(component.name) or f"C{component.name:0>8}"
    low, high = (
        (fields(multiplier=0, unit=38, value=watts) for watts in component.flow_rates)
        if component.flow_rates
        else (None, None)
    )
    return element(
        "RateComponent",
        fields(mRID=f"{prefix}{program.number:0{32 - len(prefix)}X}"),
        fields(flowRateEndLimit=high, flowRateStartLimit=low),
        element("ReadingTypeLink", href=f"{href}/type"),
        fields(roleFlags=f"{component.roles:04X}"),
        element("TimeTariffIntervalListLink", href=f"{href}/events"),
        href=href,
    )


def _reading_type(href: str, program: Program, component: Component) -> str:
    content = fields(
        accumulationBehaviour=4,
        commodity=1,
        flowDirection=component.flow,
        kind=12,
        numberOfConsumptionBlocks=max((len(each.blocks) for each in component.events), default=1),
        powerOfTenMultiplier=3,
        tieredConsumptionBlocks=str(program.tiered_blocks).lower(),
        uom=component.uom,
    )
    return element("ReadingType", content, href=href)


def _event(name: str, parent: str, event: Event, now: int) -> str:
    href = f"{parent}/{event.mrid}"
    status = fields(
        currentStatus=event.status or int(event.start <= now),
        dateTime=min(now, event.start),
        potentiallySuperseded="true",
    )
    shared = fields(
        mRID=event.mrid,
        description=event.name and escape(event.name),
        creationTime=event.created,
        EventStatus=status,
        interval=fields(duration=event.duration, start=event.start),
        randomizeDuration=event.randomize_duration,
        randomizeStart=event.randomize_start,
    )
    blocks = element("ConsumptionTariffIntervalListLink", href=f"{href}/blocks")
    asks = _asking(event.response_required)
    return element(name, shared, blocks if event.blocks else None, event.content, href=href, **asks)


def _blocks(request: Request, event: Event) -> str:
    items = [
        element(
            "ConsumptionTariffInterval",
            fields(consumptionBlock=n, price=int(Decimal(str(price)) * 10**6), startValue=start),
            href=f"{request.path}/{n}",
        )
        for n, (start, price) in enumerate(event.blocks, start=1)
    ]
    return page(request, "ConsumptionTariffIntervalList", items)
