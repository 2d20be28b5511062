"""What a utility publishes: programs, rate components and events."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import TYPE_CHECKING, Any, Literal
from xml.sax.saxutils import escape

from .messages import element, fields

if TYPE_CHECKING:
    from .utility import Utility

type Kind = Literal["TariffProfile", "DemandResponseProgram", "DERProgram", "MessagingProgram"]

_CSIP_AUS = ("opModImpLimW", "opModExpLimW", "opModGenLimW", "opModLoadLimW")
_PER_CENT = ("opModFixedW", "opModMaxLimW", "opModMaxLimPctWAbsorb")


@dataclass(eq=False)
class Event:
    """An event of any kind. A change shows in the next reply; times are the meter's."""

    mrid: str
    start: int
    duration: int
    content: str
    """The XML that follows what all events share."""
    created: int
    name: str | None = None
    randomize_start: int | None = None
    randomize_duration: int | None = None
    response_required: int = 0
    status: int | None = None
    """2, 3 or 4 ends it. Otherwise it follows the clock."""
    blocks: list[tuple[int, float]] = field(default_factory=list)
    """Of a price: each block's first kWh, and its price per kWh."""


def der_modes(**modes: float | bool | str) -> str:
    """Write a DERControlBase from W, per cent, flags, or an element's ready XML."""

    def write(name: str, value: float | bool | str) -> str:
        if isinstance(value, str):
            return value
        if isinstance(value, bool):
            return element(name, str(value).lower())
        if name in _PER_CENT:
            return element(name, round(value * 100))
        multiplier = next(n for n in count() if abs(value) < 32768 * 10**n)
        power = fields(multiplier=multiplier, value=round(value / 10**multiplier))
        if name in _CSIP_AUS:
            return element(f"csip:{name}", power, **{"xmlns:csip": "https://csipaus.org/ns"})
        return element(name, power)

    order = sorted(modes, key=lambda n: (_CSIP_AUS.index(n) if n in _CSIP_AUS else -1, n.lower()))
    return element("DERControlBase", "".join(write(name, modes[name]) for name in order))


@dataclass(eq=False)
class Component:
    """A tariff's rate component."""

    name: str
    events: list[Event] = field(default_factory=list)
    flow: int = 1
    uom: int = 72
    roles: int = 0x02
    flow_rates: tuple[int, int] | None = None
    """From and to which power it applies, in W."""


@dataclass(eq=False)
class Program:
    """A program, or a tariff. That has a rate component for each direction with prices."""

    utility: Utility
    kind: Kind
    number: int
    name: str
    primacy: int
    assigned: bool
    events: list[Event] = field(default_factory=list)
    export_events: list[Event] = field(default_factory=list)
    default: str | None = None
    """The DefaultDERControl's modes, from `der_modes`."""
    currency: int | None = 840
    tiered_blocks: bool = False
    roles: int = 0x02
    local_price: bool | None = None
    effective: int | None = None
    further_components: list[Component] = field(default_factory=list)

    @property
    def components(self) -> dict[str, Component]:
        """A tariff's rate components, by their names in paths."""
        found = []
        if self.events or not self.further_components:
            found.append(Component("import", self.events, roles=self.roles))
        if self.export_events:
            found.append(Component("export", self.export_events, flow=19, roles=self.roles))
        return {each.name: each for each in (*found, *self.further_components)}

    def component(self, **properties: Any) -> Component:
        """Add a further rate component."""
        self.further_components.append(Component(str(len(self.further_components)), **properties))
        return self.further_components[-1]

    def price(
        self,
        start: float,
        duration: int,
        price: float | Sequence[tuple[int, float]] | None,
        *,
        tier: int = 1,
        export: bool = False,
        component: Component | None = None,
        **common: Any,
    ) -> Event:
        """Add a price per kWh, or blocks of (first kWh, price), or a tier with no price.

        Every price is a charge, so an export that earns money has a negative one.
        """
        event = self.utility.event(start, duration, fields(touTier=tier), **common)
        event.blocks = [(0, price)] if isinstance(price, int | float) else list(price or ())
        own = self.export_events if export else self.events
        (component.events if component else own).append(event)
        return event

    def load_control(
        self,
        start: float,
        duration: int,
        *,
        categories: int = 0x3FFFF,
        mandatory: bool = False,
        duty_cycle: int | None = None,
        increase: bool = False,
        terms: str = "",
        **common: Any,
    ) -> Event:
        """Add a demand response event. `terms` is the XML after loadShiftForward."""
        content = fields(
            deviceCategory=f"{categories:08X}",
            drProgramMandatory=str(mandatory).lower(),
            DutyCycle=None if duty_cycle is None else fields(normalValue=duty_cycle),
            loadShiftForward=str(increase).lower(),
        )
        return self._add(start, duration, content + terms, common)

    def der_control(
        self, start: float, duration: int, modes: str, categories: int | None = None, **common: Any
    ) -> Event:
        """Add a DER event, with modes from `der_modes`."""
        category = fields(deviceCategory=None if categories is None else f"{categories:08X}")
        return self._add(start, duration, modes + category, common)

    def message(
        self,
        start: float,
        duration: int,
        text: str,
        priority: int = 1,
        originator: str | None = None,
        **common: Any,
    ) -> Event:
        """Add a message."""
        originator = originator and escape(originator)
        content = fields(originator=originator, priority=priority, textMessage=escape(text))
        return self._add(start, duration, content, common)

    def _add(self, start: float, duration: int, content: str, common: dict[str, Any]) -> Event:
        self.events.append(self.utility.event(start, duration, content, **common))
        return self.events[-1]
