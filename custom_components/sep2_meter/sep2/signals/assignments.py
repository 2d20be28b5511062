"""Finds the program lists that apply to us (8.8)."""

from dataclasses import dataclass
from enum import StrEnum

from ..utility.discovered import Discovered


class FunctionSet(StrEnum):
    """The function sets that have events, the most urgent first."""

    DER = "der"
    DEMAND_RESPONSE = "demand_response"
    MESSAGING = "messaging"
    PRICING = "pricing"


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


def program_lists(found: Discovered, function_set: FunctionSet) -> tuple[ProgramList, ...]:
    """The lists of one function set."""
    name = f"{PROGRAM_ELEMENTS[function_set]}ListLink"
    lists = {
        each.href: ProgramList(each.href, each.clock, each.poll_rate)
        for each in found.assigned(name)
    }
    # 10.2.4.6, 10.5.3.7: what is assigned replaces what is public. Messages add up (10.6.3.2).
    if (public := found.public(name)) and (not lists or function_set is FunctionSet.MESSAGING):
        optional = public.empty or bool(lists)
        lists.setdefault(
            public.href, ProgramList(public.href, public.clock, public.poll_rate, optional)
        )
    return tuple(lists.values())
