"""Finds the program lists that apply to us (8.8)."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from ..connection import Connection
from ..errors import NotFoundError, RefusedError
from ..xml import Node, parse
from .modes import CSIP_AUS_NAMESPACES
from .responses import Dialect

DEFAULT_POLL_RATE = 900
_FASTEST_POLL = 10
_SLOWEST_POLL = 86400  # 10.5.3.6


class FunctionSet(StrEnum):
    """The function sets that have events, the most urgent first."""

    DER = "der"
    DEMAND_RESPONSE = "demand_response"
    MESSAGING = "messaging"
    PRICING = "pricing"


class Registration(StrEnum):
    """What a server's EndDeviceList says of our certificate."""

    REGISTERED = "registered"
    NO_SITE = "no_site"
    AGGREGATOR = "aggregator"
    """It lists other sites, and none of our own."""


PROGRAM_ELEMENTS = {
    FunctionSet.DER: "DERProgram",
    FunctionSet.DEMAND_RESPONSE: "DemandResponseProgram",
    FunctionSet.MESSAGING: "MessagingProgram",
    FunctionSet.PRICING: "TariffProfile",
}


@dataclass(frozen=True, slots=True)
class ProgramList:
    """A list of programs, and the Time that its events run by; empty if there is none."""

    href: str
    clock: str
    poll_rate: int
    optional: bool = False
    """Whether it counts as empty if the server refuses it or doesn't have it."""


@dataclass(frozen=True, slots=True)
class Assignments:
    """What applies to us on a server."""

    sources: Mapping[FunctionSet, tuple[ProgramList, ...]] = field(default_factory=dict)
    categories: int | None = None
    dialect: Dialect = field(default_factory=Dialect)
    poll_rate: int = DEFAULT_POLL_RATE
    registration: Registration | None = None


def poll_rate(node: Node, inherited: int = DEFAULT_POLL_RATE) -> int:
    """How often to read a resource and those below it."""
    rate = node.integer_attr("pollRate")
    if rate is None:
        return min(inherited, DEFAULT_POLL_RATE)
    return min(max(rate, _FASTEST_POLL), _SLOWEST_POLL)


async def get_assignments(connection: Connection) -> Assignments:
    """Follow DeviceCapability, and our EndDevice's FunctionSetAssignments."""
    document = await connection.fetch(connection.endpoint.address.path)
    capability = parse(document, "DeviceCapability")
    public_rate = rate = poll_rate(capability)
    clock = capability.link("TimeLink") or ""
    device, registration, devices_rate = await _our_end_device(connection, capability)
    groups: list[Node] = []
    if device and (href := device.link("FunctionSetAssignmentsListLink")):
        try:
            page = await connection.get_all(href, "FunctionSetAssignments")
            groups, rate = page.items, poll_rate(page.node, devices_rate)
        except NotFoundError:
            # Falling back on the public programs is only right where nothing is assigned.
            link = device.child("FunctionSetAssignmentsListLink")
            if link and link.attr("all") not in (None, "0"):
                raise

    sources = {}
    for function_set, element in PROGRAM_ELEMENTS.items():
        name = f"{element}ListLink"
        # 9.2.3: an assignment's events run by that assignment's Time.
        found = {
            href: ProgramList(href, group.link("TimeLink") or clock, rate)
            for group in groups
            if (href := group.link(name))
        }
        # 10.2.4.6, 10.5.3.7: what is assigned replaces what is public. Messages add up (10.6.3.2).
        if (href := capability.link(name)) and (not found or function_set is FunctionSet.MESSAGING):
            empty = any(link.attr("all") == "0" for link in capability.children(name))
            found.setdefault(href, ProgramList(href, clock, public_rate, empty or bool(found)))
        sources[function_set] = tuple(found.values())

    modern = capability.attr("schemaVer") not in (None, "2.0", "2.1")
    # Such a server declares the namespace even in a document that doesn't use it.
    csip_aus = any(namespace.encode() in document for namespace in CSIP_AUS_NAMESPACES)
    return Assignments(
        sources=sources,
        categories=(device.hex("deviceCategory") or None) if device else None,
        dialect=Dialect(capability.namespace, modern, csip_aus),
        registration=registration,
        poll_rate=min(public_rate, devices_rate, rate),
    )


async def _our_end_device(
    connection: Connection, capability: Node
) -> tuple[Node | None, Registration | None, int]:
    rate = poll_rate(capability)
    if not (href := capability.link("EndDeviceListLink")):
        return None, None, rate
    try:
        page = await connection.get_all(href, "EndDevice")
    except NotFoundError, RefusedError:
        return None, None, rate
    identity = connection.endpoint.identity

    def is_ours(device: Node) -> bool:
        # 8.5.3.1: the list may hold other clients too.
        if lfdi := device.text("lFDI"):
            return lfdi.upper() == identity.lfdi
        return (device.text("sFDI") or "").zfill(12) == identity.sfdi

    ours = (each for each in page.items if is_ours(each) and each.flag("enabled") is not False)
    device = next(ours, None)
    registration = Registration.REGISTERED if device else Registration.NO_SITE
    # An aggregator may be listed among its sites, as a device to which nothing can be assigned.
    assignable = device and device.link("FunctionSetAssignmentsListLink")
    if not assignable and not all(map(is_ours, page.items)):
        registration = Registration.AGGREGATOR
    return device, registration, poll_rate(page.node, rate)
