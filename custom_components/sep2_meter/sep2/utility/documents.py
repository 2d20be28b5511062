"""Writes documents in the edition that a server speaks (5.6.2). No I/O."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal

import xmltodict

from ..xml import NAMESPACE

CSIP_AUS_NAMESPACES = (
    "https://csipaus.org/ns",
    "https://csipaus.org/ns/v1.3",
    "https://csipaus.org/ns/v1.3-beta/storage",
)
_EXTENSION = "csipaus:"
_NOT_IN_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_LARGEST_MULTIPLIER = 9


@dataclass(frozen=True, slots=True)
class Dialect:
    """The edition of the standard that a server speaks."""

    namespace: str = NAMESPACE
    modern: bool = False
    """2023 or later. Earlier schemas don't allow schemaVer, nor the elements that came with it."""
    csip_aus: str | None = None
    """The namespace of its edition of CSIP-AUS."""

    def write(self, name: str, content: Mapping[str, object]) -> bytes:
        """Return a document. Give its children in the schema's order.

        A value is text, a whole number, a flag, a mapping, or a list for an element that repeats.
        None is left out. `@name` is an attribute. `csipaus:name` is an extension, which is left
        out for a server that doesn't speak CSIP-AUS.
        """
        if name.startswith(_EXTENSION) and not self.csip_aus:
            raise ValueError(f"{name} is only for a server that speaks CSIP-AUS")
        head = {"@xmlns": self.namespace, "@schemaVer": "2.2" if self.modern else None}
        root = self._plain({**head, "@xmlns:csipaus": self.csip_aus, **content})
        return xmltodict.unparse({name: root}, full_document=False).encode()

    def _plain(self, value: object) -> object:
        match value:
            case bool():
                return "true" if value else "false"
            case int():
                return str(int(value))
            case str():
                return _NOT_IN_XML.sub("", value)
            case list() | tuple():
                return [self._plain(each) for each in value if each is not None]
            case Mapping():
                return {
                    name: self._plain(each)
                    for name, each in value.items()
                    if each is not None and (self.csip_aus or not name.startswith(_EXTENSION))
                }
        raise TypeError(f"the standard has no values of type {type(value).__name__}")


def hex_binary(bits: int, octets: int) -> str:
    """Write a bitmap, in the whole octets that its type has."""
    return bits.to_bytes(octets).hex().upper()


def clipped(text: str, octets: int) -> str:
    """Cut text to fit a type such as String32, whose length is in octets of UTF-8."""
    return text.encode(errors="ignore")[:octets].decode(errors="ignore")


def make_mrid(lfdi: str, *names: object, pen: int = 0) -> str:
    """Return an mRID that is always the same for this client and these names.

    It ends in a maker's Private Enterprise Number. This project has none, and so uses 0.
    """
    digest = hashlib.sha256("\0".join(map(str, (lfdi, *names))).encode()).hexdigest()
    return digest[:24].upper() + hex_binary(pen, 4)


def with_multiplier(amount: float | Decimal, largest: int = 32767) -> dict[str, int]:
    """Write an amount such as an ActivePower, in whole units or as finely as `largest` allows."""
    exact = Decimal(str(amount))
    for multiplier in range(_LARGEST_MULTIPLIER + 1) if exact.is_finite() else ():
        if abs(value := round(exact.scaleb(-multiplier))) <= largest:
            return {"multiplier": multiplier, "value": value}
    raise ValueError(f"{amount} can't be written")
