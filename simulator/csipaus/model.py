"""What a CSIP-AUS server holds for a site. No XML."""

from dataclasses import dataclass, field
from itertools import count
from typing import Literal

type Modes = dict[str, float | bool]
type Polled = Literal["dcap", "edev_list", "fsa_list", "derp_list", "tp_list", "tti_list"]

_serials = count(1)


@dataclass(eq=False, kw_only=True)
class Event:
    """What controls and prices share. A higher serial is a newer event."""

    start: int
    duration: int
    created: int
    cancelled: bool = False
    serial: int = field(default_factory=lambda: next(_serials))

    @property
    def mrid(self) -> str:
        """Its identity, which a response names."""
        return f"{self.serial:024X}00007ED9"

    @property
    def end(self) -> int:
        """The first second after it."""
        return self.start + self.duration


@dataclass(eq=False, kw_only=True)
class Control(Event):
    """A DERControl, with its modes in W, in per cent or as flags."""

    modes: Modes
    multiplier: int = 0
    randomize_start: int | None = None
    superseded_from: int | None = None
    """When its successor starts. The server calls it Superseded well before that."""


@dataclass(eq=False, kw_only=True)
class Interval(Event):
    """A TimeTariffInterval."""

    blocks: list[tuple[int, int]]
    """Each block's startValue and price, as they are sent."""


@dataclass(eq=False)
class Program:
    """A DERProgram. With no assignment it is still served, but nothing leads to it."""

    number: int
    primacy: int
    assignment: int | None
    controls: list[Control] = field(default_factory=list)
    default: Modes = field(default_factory=dict)
    default_version: int = 0


@dataclass(eq=False)
class Component:
    """A RateComponent, with the elements of its ReadingType."""

    number: int
    reading_type: dict[str, int]
    role_flags: int = 0
    intervals: list[Interval] = field(default_factory=list)


@dataclass(eq=False)
class Tariff:
    """A TariffProfile."""

    number: int
    primacy: int
    assignment: int | None
    multiplier: int
    components: list[Component] = field(default_factory=list)


@dataclass
class Site:
    """One registered site."""

    programs: list[Program] = field(default_factory=list)
    tariffs: list[Tariff] = field(default_factory=list)
    poll_rates: dict[Polled, int] = field(default_factory=dict)

    @property
    def controls(self) -> list[Control]:
        """Those of all programs."""
        return [each for program in self.programs for each in program.controls]

    @property
    def components(self) -> list[Component]:
        """Those of all tariffs."""
        return [each for tariff in self.tariffs for each in tariff.components]

    @property
    def intervals(self) -> list[Interval]:
        """Those of all rate components."""
        return [each for component in self.components for each in component.intervals]

    def poll_rate(self, resource: Polled) -> int:
        """How often a resource asks to be read."""
        return self.poll_rates.get(resource, 300)

    def add_program(self, primacy: int, assignment: int = 1) -> Program:
        """Add a program under the next number."""
        self.programs.append(Program(len(self.programs) + 1, primacy, assignment))
        return self.programs[-1]

    def add_control(self, program: Program, control: Control) -> None:
        """Add a control, and mark at once those that it will override."""
        rivals = (each for each in self.programs if each.primacy >= program.primacy)
        for old in (each for rival in rivals for each in rival.controls):
            overlaps = old.start < control.end and control.start < old.end
            if overlaps and old.modes.keys() & control.modes.keys() and not old.superseded_from:
                old.superseded_from = control.start
        program.controls.append(control)
