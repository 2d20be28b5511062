"""Turns a reply into nodes with typed accessors."""

import re
from typing import Any, Self
from xml.parsers.expat import ExpatError

import xmltodict

from . import limits
from .errors import ProtocolError

NAMESPACE = "urn:ieee:std:2030.5:ns"
# Names in these namespaces lose their prefix. All others keep theirs, and so are ignored (4.9).
# The other two are those of the 2013 edition.
_OURS = {NAMESPACE: None, "http://zigbee.org/sep": None, "http://ieee.org/2030.5": None}
_INTEGER = re.compile(r"[+-]?[0-9]{1,20}")
_HEX = re.compile(r"[0-9A-Fa-f]{1,40}")
_FLAGS = {"true": True, "1": True, "false": False, "0": False}


class Node:
    """One element. Accessors give None for what is absent or empty (4.9)."""

    __slots__ = ("_content", "name")

    def __init__(self, name: str, content: Any) -> None:
        self.name = name
        self._content: dict[str, Any] = content if isinstance(content, dict) else {"#text": content}

    @property
    def href(self) -> str | None:
        """Where the element lives, or where a link leads."""
        return self.attr("href")

    @property
    def value(self) -> str | None:
        """The element's own text."""
        return self._content.get("#text")

    @property
    def names(self) -> list[str]:
        """The names of the child elements."""
        return [name for name in self._content if name[0] not in "@#"]

    @property
    def namespace(self) -> str:
        """Which edition's namespace a document's root declares."""
        return next((each for each in self.declared if each in _OURS), NAMESPACE)

    @property
    def declared(self) -> list[str]:
        """The namespaces that the element itself declares."""
        return list(self._content.get("@xmlns", {}).values())

    def attr(self, name: str) -> str | None:
        """An attribute's text."""
        value = self._content.get(f"@{name}")
        return value.strip() or None if isinstance(value, str) else None

    def integer_attr(self, name: str) -> int | None:
        """An attribute's whole number."""
        return self._number(name, self.attr(name), _INTEGER, 10)

    def children(self, name: str) -> list[Self]:
        """All child elements of a name."""
        if name not in self._content:
            return []
        found = self._content[name]
        return [type(self)(name, each) for each in (found if isinstance(found, list) else [found])]

    def child(self, name: str) -> Self | None:
        """The first child element of a name."""
        return next(iter(self.children(name)), None)

    def extension(self, namespace: str, name: str) -> Self | None:
        """The first child element of a name in another namespace."""
        return self.child(f"{namespace}:{name}")

    def text(self, name: str) -> str | None:
        """A child's text."""
        found = self._content.get(name)
        if found is None or isinstance(found, str):
            return found
        return self.children(name)[0].value

    def integer(self, name: str) -> int | None:
        """A child's whole number."""
        return self._number(name, self.text(name), _INTEGER, 10)

    def hex(self, name: str) -> int | None:
        """A child's hexadecimal number or bitmap."""
        return self._number(name, self.text(name), _HEX, 16)

    def flag(self, name: str) -> bool | None:
        """A child's boolean."""
        if (text := self.text(name)) is None:
            return None
        if text not in _FLAGS:
            raise ProtocolError(f"{name} is neither true nor false: {text[:40]!r}")
        return _FLAGS[text]

    def link(self, name: str) -> str | None:
        """Where a child link leads."""
        return link.href if (link := self.child(name)) else None

    def links(self) -> dict[str, str | None]:
        """Where each child link leads."""
        return {name: self.link(name) for name in self.names if name.endswith("Link")}

    @staticmethod
    def _number(name: str, text: str | None, form: re.Pattern[str], base: int) -> int | None:
        if text is None:
            return None
        if not form.fullmatch(text):
            raise ProtocolError(f"{name} is not a number: {text[:40]!r}")
        return int(text, base)


def parse(body: bytes, expected: str | None = None) -> Node:
    """Parse a document, whose root must be the expected element if one is named."""
    try:
        document = xmltodict.parse(
            body.lstrip(),
            process_namespaces=True,
            namespaces=_OURS,
            postprocessor=_check_depth,
        )
    except (ExpatError, ValueError, LookupError) as err:
        if b"<!ENTITY" in body:
            raise ProtocolError("the reply declares XML entities, which are refused") from None
        raise ProtocolError(f"the reply is not well-formed XML ({err})") from None
    ((name, content),) = document.items()
    if expected not in (None, name):
        raise ProtocolError(f"expected {expected}, but got {name[:80]!r}")
    return Node(name, content)


def _check_depth(path: list[Any], key: str, value: Any) -> tuple[str, Any]:
    if len(path) > limits.XML_DEPTH:
        raise ProtocolError(f"the reply nests deeper than {limits.XML_DEPTH} levels")
    return key, value
