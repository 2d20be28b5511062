"""What is known of one direction's costs, and which of its hours are still to be priced."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, Self

from ..rows import from_spans, to_spans

LOOK_BACK = 366 * 24
# A price that is entered later than this may not have been the price then.
_AWAIT_PRICE_HOURS = 7 * 24


class Basis(StrEnum):
    """Where the dashboard's price comes from."""

    NONE = "none"
    FIXED = "fixed"
    RECORDED = "recorded"
    """A price entity whose past only the recorder knows."""
    TARIFF = "tariff"
    """Our sensor of an entered tariff, which knows every past price."""


@dataclass(slots=True)
class CostRecord:
    """Hours are numbered from 1970, in UTC."""

    closed: int
    """The first hour that had not closed when costs were last looked at."""
    basis: Basis = Basis.NONE
    due: set[int] = field(default_factory=set)
    """Hours to price. One that is in progress stays here until it has closed."""
    ours: set[int] = field(default_factory=set)
    """Hours that were filled, or priced by a tariff. A tariff that is chosen prices them again."""
    inherited: set[int] = field(default_factory=set)
    """Hours whose cost came along from a former sensor. Only a tariff prices them again."""
    requested: set[int] = field(default_factory=set)
    """Hours that the user asked for, and that the meter has not given yet."""
    quarters: dict[int, Sequence[float]] = field(default_factory=dict)
    """The Wh of each quarter, for the hours that were read from the meter."""
    unshaped: set[int] = field(default_factory=set)
    """Hours in which an outage ended and the price changed, so that their quarters are needed."""
    days: dict[str, int] = field(default_factory=dict)
    """A checksum of the tariff's prices on each local date, by which to notice a change."""

    def note_read(self, quarters: Mapping[int, Sequence[float]]) -> None:
        """Enter what the meter gave. A tariff prices a requested hour even if it was right."""
        if self.basis in (Basis.TARIFF, Basis.RECORDED):
            self.due |= (quarters.keys() - self.quarters.keys()) & (self.ours - self.inherited)
        self.quarters.update(quarters)
        if self.basis is Basis.TARIFF:
            self.due |= self.requested & quarters.keys()
        self.requested -= quarters.keys()

    def note_filled(self, hours: Collection[int], present: int) -> None:
        """Enter hours whose energy has been rewritten."""
        self.stop_waiting(present)
        self.ours.update(hours)
        self.due.update(set(hours) - (set() if self.basis is Basis.TARIFF else self.inherited))

    def stop_waiting(self, present: int) -> None:
        """Give up on the hours that have had no price for too long."""
        newest = max(self.due, default=present)
        if self.basis is Basis.NONE and newest < present - _AWAIT_PRICE_HOURS:
            self.due = set()

    def advance(self, closed: int) -> None:
        """Move on to a later hour, and forget what is more than a year old."""
        if closed <= self.closed:
            return
        self.closed, oldest = closed, closed - LOOK_BACK
        for hours in (self.due, self.ours, self.inherited, self.requested, self.unshaped):
            hours.difference_update([hour for hour in hours if hour < oldest])
        self.quarters = {hour: each for hour, each in self.quarters.items() if hour >= oldest}

    def as_dict(self) -> dict[str, Any]:
        """Give the stored form."""
        return {
            "closed": self.closed,
            "basis": self.basis.value,
            "due": to_spans(self.due),
            "ours": to_spans(self.ours),
            "inherited": to_spans(self.inherited),
            "requested": to_spans(self.requested),
            "quarters": [[hour, *each] for hour, each in self.quarters.items()],
            "unshaped": to_spans(self.unshaped),
            "days": dict(self.days),
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Read the stored form."""
        return cls(
            closed=data["closed"],
            basis=Basis(data["basis"]),
            due=from_spans(data["due"]),
            ours=from_spans(data["ours"]),
            inherited=from_spans(data["inherited"]),
            requested=from_spans(data["requested"]),
            quarters={hour: tuple(each) for hour, *each in data["quarters"]},
            unshaped=from_spans(data["unshaped"]),
            days=dict(data["days"]),
        )
