"""The ways to open a TLS handshake, and when to go on from one to the next. No I/O."""

from enum import Enum, StrEnum, auto


class Hello(StrEnum):
    """What our first message offers. The values are stored."""

    STANDARD = "standard"
    """TLS 1.2 with CCM8 and nothing else, which is all that a Riva is known to take."""
    NAMED = "named"
    """The same, with the host's name (SNI)."""
    WIDE = "wide"
    """TLS 1.3, or TLS 1.2 with ECDHE and another AEAD cipher; with the name, if there is one."""


class Rebuff(Enum):
    """How a hello came to nothing, in a way that another hello might mend."""

    ALERT = auto()
    """The server said that it has nothing in common with it."""
    HANG_UP = auto()
    """It ended the handshake at once and gave no reason, as a busy meter may too."""
    DEFAULT_SITE = auto()
    """It showed a certificate that may be for callers who name no host."""


_HANG_UPS = 3
_HANG_UPS_OF_A_METER = 20  # some minutes' worth, at the pace at which a meter is retried


def hellos_to_try(remembered: Hello, *, has_name: bool) -> list[Hello]:
    """The one that worked last, then the others from the narrowest on."""
    usable = [each for each in Hello if has_name or each is not Hello.NAMED]
    return sorted(usable, key=lambda each: each is not remembered)


class Next(Enum):
    """What to do after the standard hello was rebuffed."""

    REPEAT = auto()
    WIDEN = auto()
    GIVE_UP = auto()


def after_standard(rebuff: Rebuff, in_a_row: int, *, worked_for_a_meter: bool) -> Next:
    """A meter's passing trouble must not bring it a hello that it has never been tried with."""
    if rebuff is Rebuff.HANG_UP and worked_for_a_meter:
        return Next.GIVE_UP if in_a_row % _HANG_UPS_OF_A_METER else Next.WIDEN
    if rebuff is Rebuff.HANG_UP or (rebuff is Rebuff.ALERT and worked_for_a_meter):
        return Next.REPEAT if in_a_row % _HANG_UPS else Next.WIDEN
    return Next.WIDEN
