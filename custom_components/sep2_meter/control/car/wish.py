"""What a charger should do if there were power enough: the owner's mode, and what overrules it."""

import math
from dataclasses import dataclass, field
from enum import Enum, auto

from ..sources import UtilitySignals
from .model import ChargeMode, ChargeStatus


class Want(Enum):
    """The kinds of wish."""

    HANDS_OFF = auto()
    STOP = auto()
    SURPLUS = auto()
    MINIMUM_AND_SURPLUS = auto()
    FULL_POWER = auto()


@dataclass(frozen=True, slots=True)
class Wish:
    """A kind of wish, and the status that explains it."""

    want: Want
    status: ChargeStatus
    """For surplus, the status while it waits."""
    most: float = math.inf


@dataclass(frozen=True, slots=True)
class Override:
    """What the owner did by hand."""

    at: float
    running: bool | None
    """None if only the current was set, while the car was not charging."""
    level: float | None


@dataclass(frozen=True, slots=True)
class Outlook:
    """What the cheap plan says of this moment."""

    done: bool = False
    charge_now: bool = False
    late: bool = False
    surplus_pays: bool = False
    most: float = math.inf
    """The watts that a reservation allows."""


@dataclass(frozen=True, slots=True)
class Circumstances:
    """All that bears on the wish, apart from the mode."""

    at_home: bool | None = True
    plugged_in: bool = True
    full: bool = False
    paused: bool = False
    price_high: bool = False
    signals: UtilitySignals = field(default_factory=UtilitySignals)
    override: Override | None = None
    outlook: Outlook = Outlook()


def make_wish(mode: ChargeMode, now: Circumstances) -> Wish:
    """The first rule that applies."""
    hand = now.override if now.override and now.override.running is not None else None
    rules = (
        (now.at_home is None, Want.HANDS_OFF, ChargeStatus.UNREACHABLE),
        (not now.at_home, Want.HANDS_OFF, ChargeStatus.AWAY),
        (not now.plugged_in, Want.STOP, ChargeStatus.UNPLUGGED),
        (now.full, Want.HANDS_OFF, ChargeStatus.FULL),
        (hand and not hand.running, Want.HANDS_OFF, ChargeStatus.STOPPED_BY_HAND),
        (mode is ChargeMode.OFF and not hand, Want.STOP, ChargeStatus.OFF),
        (now.signals.forbidden, Want.STOP, ChargeStatus.PAUSED_BY_UTILITY),
        (hand, Want.FULL_POWER, ChargeStatus.MANUAL),
        (now.signals.demand_response, Want.STOP, ChargeStatus.DEMAND_RESPONSE),
        (now.price_high, Want.STOP, ChargeStatus.PAUSED_BY_PRICE),
        (now.paused, Want.STOP, ChargeStatus.PAUSED),
        (mode is ChargeMode.NOW, Want.FULL_POWER, ChargeStatus.CHARGING),
        (mode is ChargeMode.MINIMUM_SOLAR, Want.MINIMUM_AND_SURPLUS, ChargeStatus.CHARGING_MINIMUM),
        (mode is ChargeMode.SOLAR, Want.SURPLUS, ChargeStatus.WAITING_FOR_SURPLUS),
        (now.outlook.done, Want.STOP, ChargeStatus.TARGET_REACHED),
        (now.outlook.late, Want.FULL_POWER, ChargeStatus.CHARGING_LATE),
        (now.outlook.charge_now, Want.FULL_POWER, ChargeStatus.CHARGING_CHEAP),
        (now.outlook.surplus_pays, Want.SURPLUS, ChargeStatus.WAITING_FOR_CHEAP),
        (True, Want.STOP, ChargeStatus.WAITING_FOR_CHEAP),
    )
    want, status = next((want, status) for applies, want, status in rules if applies)
    most = hand.level if hand and hand.level else math.inf
    if status is ChargeStatus.CHARGING_CHEAP:
        most = now.outlook.most
    return Wish(want, status, most)
