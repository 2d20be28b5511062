"""Finds our EndDevice and our assignments, and so what a server offers us (8.5, 8.8)."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from ..connection import Connection, Page
from ..errors import NotFoundError, RefusedError
from ..function_sets import may_have_signals
from ..identity import Identity
from ..survey import Survey
from ..xml import Node
from .documents import CSIP_AUS_NAMESPACES, Dialect
from .values import own_or_csip_aus, poll_rate, post_rate


class Registration(StrEnum):
    """What a server's EndDeviceList says of our certificate."""

    REGISTERED = "registered"
    NO_SITE = "no_site"
    AGGREGATOR = "aggregator"
    """It lists other sites, and none of our own."""


class Link(NamedTuple):
    """Where a function set begins."""

    href: str
    poll_rate: int
    """That of the resource which has the link. It holds unless the target has its own."""
    clock: str
    """The Time that its events run by; empty if there is none."""
    empty: bool
    """Whether the link calls its list empty. Some servers then have no resource for it."""


@dataclass(frozen=True, slots=True)
class Discovered:
    """What one discovery found. Links go by their element's name, such as `DERListLink`."""

    capability: Node
    self_device: Node | None
    device: Node | None
    """Our EndDevice, unless it is missing or disabled."""
    disabled: bool
    """Whether the server has an EndDevice for us, but only one that is disabled."""
    registration: Registration | None
    """None if the server shows us no EndDeviceList."""
    assignments: tuple[Node, ...]
    dialect: Dialect
    categories: int | None
    public_rate: int
    device_rate: int
    assignments_rate: int

    @property
    def poll_rate(self) -> int:
        """How often to discover again."""
        return min(self.public_rate, self.device_rate, self.assignments_rate)

    @property
    def post_rate(self) -> int:
        """How often the server wants what is below our EndDevice to be written."""
        return post_rate(self.device)

    def own(self, name: str) -> Link | None:
        """A link of our EndDevice."""
        return self._link(self.device, name, self.device_rate)

    def assigned(self, name: str) -> list[Link]:
        """The links of our assignments, each href once."""
        links = (self._link(each, name, self.assignments_rate) for each in self.assignments)
        return list({link.href: link for link in links if link}.values())

    def public(self, name: str) -> Link | None:
        """A link of the DeviceCapability."""
        return self._link(self.capability, name, self.public_rate)

    def servers(self, name: str) -> Link | None:
        """A link of the server's SelfDevice."""
        return self._link(self.self_device, name, self.public_rate)

    def links(self, name: str) -> list[Link]:
        """The links that apply to us: our EndDevice's, or else the assigned, or else the public."""
        if own := self.own(name):
            return [own]
        return self.assigned(name) or ([public] if (public := self.public(name)) else [])

    def offers(self, name: str) -> bool:
        """Whether there is such a link anywhere."""
        return bool(self.links(name) or self.servers(name))

    def _link(self, parent: Node | None, name: str, rate: int) -> Link | None:
        link = next(iter(own_or_csip_aus(parent, name)), None) if parent else None
        if not (parent and link and link.href):
            return None
        # 9.2.3: an assignment's events run by that assignment's Time.
        clock = parent.link("TimeLink") or self.capability.link("TimeLink") or ""
        return Link(link.href, rate, clock, link.attr("all") == "0")


async def discover(connection: Connection, survey: Survey) -> Discovered:
    """Follow the DeviceCapability. A plain meter's is known from the survey, at no request."""
    capability = survey.capability
    if may_have_signals(capability):
        capability = await connection.get(connection.endpoint.address.path, "DeviceCapability")
    public_rate = assignments_rate = poll_rate(capability)
    devices = await _get_end_devices(connection, capability)
    listed = devices.items if devices else []
    device_rate = poll_rate(devices.node, public_rate) if devices else public_rate
    ours = [each for each in listed if _is_ours(each, connection.endpoint.identity)]
    device = next((each for each in ours if each.flag("enabled") is not False), None)
    if assignments := await _get_assignments(connection, device):
        assignments_rate = poll_rate(assignments.node, device_rate)

    registration = Registration.REGISTERED if device else Registration.NO_SITE
    # An aggregator may be listed among its sites, as a device to which nothing can be assigned.
    if len(ours) < len(listed) and not (device and device.link("FunctionSetAssignmentsListLink")):
        registration = Registration.AGGREGATOR
    return Discovered(
        capability=capability,
        self_device=survey.self_device,
        device=device,
        disabled=bool(ours) and not device,
        registration=registration if devices else None,
        assignments=tuple(assignments.items) if assignments else (),
        dialect=_dialect(capability, devices.node if devices else None, device),
        categories=(device.hex("deviceCategory") or None) if device else None,
        public_rate=public_rate,
        device_rate=device_rate,
        assignments_rate=assignments_rate,
    )


async def _get_end_devices(connection: Connection, capability: Node) -> Page | None:
    if not (href := capability.link("EndDeviceListLink")):
        return None
    try:
        return await connection.get_all(href, "EndDevice")
    except NotFoundError, RefusedError:
        return None


async def _get_assignments(connection: Connection, device: Node | None) -> Page | None:
    link = device.child("FunctionSetAssignmentsListLink") if device else None
    if not (link and link.href):
        return None
    try:
        return await connection.get_all(link.href, "FunctionSetAssignments")
    except NotFoundError:
        # Falling back on the public programs is only right where nothing is assigned.
        if link.attr("all") not in (None, "0"):
            raise
        return None


def _is_ours(device: Node, identity: Identity) -> bool:
    """8.5.3.1: the list may hold other clients too."""
    if lfdi := device.text("lFDI"):
        return lfdi.upper() == identity.lfdi
    return (device.text("sFDI") or "").zfill(12) == identity.sfdi


def _dialect(capability: Node, *others: Node | None) -> Dialect:
    # A CSIP-AUS server declares that namespace even in a document that doesn't use it.
    namespaces = (
        namespace
        for node in (capability, *others)
        if node
        for namespace in (*node.declared, *(name.rpartition(":")[0] for name in node.names))
    )
    return Dialect(
        capability.namespace,
        modern=capability.attr("schemaVer") not in (None, "2.0", "2.1"),
        csip_aus=next((each for each in namespaces if each in CSIP_AUS_NAMESPACES), None),
    )
