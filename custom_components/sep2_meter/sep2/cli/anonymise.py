"""Takes out of a meter's replies whatever could tell whose meter it is.

Text is masked unless it is known to be harmless, so an element that nobody foresaw is safe too.
The markup stays byte for byte, even where it is malformed, since that may be the fault to report.
"""

import html
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from urllib.parse import unquote, urlsplit

from ..address import Address
from ..identity import sfdi_of

_TAG = re.compile(
    r"""<(?P<closing>/?)(?:[\w.-]+:)?(?P<name>[\w.-]+)"""
    r"""(?:\s++[\w:.-]++\s*+=\s*+(?:"[^"<]*+"|'[^'<]*+'))*+\s*+(?P<empty>/?)>"""
    r"""|<\?xml(?:\s++(?:version|encoding|standalone)=["'][\w.-]{1,16}["'])++\s*+\?>"""
    r"""|(?P<comment><!--.*?(?:-->|\Z))|(?P<cdata><!\[CDATA\[.*?(?:]]>|\Z))""",
    re.DOTALL,
)
_ATTRIBUTE = re.compile(r"""([\w:.-]++)(\s*+=\s*+)(["'])(.*?)\3""", re.DOTALL)
_MASKABLE = re.compile(r"&(?:amp|lt|gt|quot|apos);|<!\[CDATA\[|&#\w+;|\w")

ACCOUNT_LINKS = re.compile(r"(Customer|Prepayment)\w*Link")
"""Their paths may spell out a name or an account number, which nothing else in a capture shows."""

_PLAIN_ATTRIBUTES = re.compile(
    r"xmlns(:.*)?|\w+:type|all|results|pollRate|schemaVer|subscribable|responseRequired|disabled"
    r"|bidirectional"
)
# Elements whose numbers may be long, and say nothing of who is measured.
_NUMBERS = re.compile(
    r"[xy]?value|start|duration|price|amount|mfID|localID|\w*(Time|Duration|Value|Flags|Offset)"
    r"|\w*(Length|Limit|Threshold|Percent|Setpoint|Tms|Rate|Rule)|deviceCategory|modes[A-Z]\w+"
    r"|(opMod|set|randomize)[A-Z]\w+|(functions|options)Implemented|dB[OU]F|vRef|dateEffective"
)
# Elements that identify, however short they are. Their text is also removed from everywhere else.
_IDENTIFYING = re.compile(
    r"(?i).*(sernum|serial|account|customer|location|addr|phone|email|connectionpoint|eui).*"
    r"|lat|lon|pin|token|userDeviceName"
)
_WORDS = re.compile(r"textMessage|description|originator|details|reason|mfInfo|rateCode\w*")
_PRODUCT = ("swVer", "mfHwVer", "mfModel")
# Older firmware tells its readings apart by their descriptions alone.
_DESCRIBED = ("MeterReading", "ReadingSet")
_SHORT_NUMBER = re.compile(r"[+-]?[0-9]{1,4}|[0-9A-F]{2}|true|false")
_NUMBER = re.compile(r"[0-9A-Fa-f+.,x -]{1,20}|true|false|NaN|null")
_LONG_NUMBER = re.compile(r"(?=[A-Fa-f]{0,40}[0-9])[0-9A-Fa-f]{6,}|[0-9]{5,}")
_SHORTEST_SECRET = 4


@dataclass(frozen=True, slots=True)
class _Text:
    """What stands between two tags."""

    raw: str
    element: str
    parent: str
    private: bool
    """Whether it is inside an element that identifies, or outside all elements."""

    @property
    def value(self) -> str:
        return html.unescape(self.raw.strip().removeprefix("<![CDATA[").removesuffix("]]>"))


class Anonymiser:
    """Gives each identifier one stand-in throughout a capture. None derives from the original."""

    def __init__(self, address: Address, lfdis: Iterable[str], bodies: Iterable[str]) -> None:
        """`lfdis` are those that the handshake showed."""
        self._address = address
        self._lfdis: dict[str, str] = {}
        self._sfdis: dict[str, str] = {}
        self._segments: dict[str, str] = {}
        texts = [part for body in bodies for part in _parts(body) if isinstance(part, _Text)]
        for lfdi in (*lfdis, *(each.value for each in texts if _is_lfdi(each.element))):
            self.lfdi(lfdi)
        # Ties between readings and between events go by mRID, so stand-ins keep that order.
        mrids = sorted({each.value.upper() for each in texts if each.element == "mRID"})
        self._mrids = {mrid: f"{rank:032X}" for rank, mrid in enumerate(mrids, 1)}
        secrets = {address.host, *self._lfdis, *self._sfdis} | {
            each.value
            for each in texts
            if _IDENTIFYING.fullmatch(each.element) or each.element == "sFDI"
        }
        usable = (each for each in secrets if len(each) >= _SHORTEST_SECRET)
        longest_first = sorted(usable, key=len, reverse=True)
        self._secrets = re.compile("|".join(map(re.escape, longest_first)), re.IGNORECASE)

    def lfdi(self, real: str) -> str:
        """The stand-in for an LFDI. The SFDI that goes with it gets the matching one."""
        real = real.upper()
        if real not in self._lfdis:
            self._lfdis[real] = f"A{len(self._lfdis) + 1:08X}".ljust(40, "A")
            if re.fullmatch(r"[0-9A-F]{40}", real):
                self._sfdis[sfdi_of(real).lstrip("0")] = sfdi_of(self._lfdis[real])
        return self._lfdis[real]

    def href(self, href: str) -> str:
        """A link without the meter's address, and with stand-ins for identifiers in its path."""
        try:
            parts = urlsplit(href.strip())
            ours = (parts.hostname, parts.port or 443) == (self._address.host, self._address.port)
        except ValueError:
            return _mask(href)
        if (parts.scheme or parts.netloc) and not (ours and parts.scheme in ("", "https")):
            return f"https://elsewhere.invalid/{self._stand_in(href)}"
        target = parts.path + (f"?{parts.query}" if parts.query else "")
        return re.sub(r"[^/?&=]+", lambda found: self._segment(found[0]), target)

    def body(self, body: str) -> str:
        """A reply that can be shared."""
        return "".join(
            self._text(part) if isinstance(part, _Text) else _ATTRIBUTE.sub(self._attribute, part)
            for part in _parts(body)
        )

    def _segment(self, segment: str) -> str:
        plain = unquote(segment)
        # Identifiers and addresses are often written in groups.
        telling = self._secrets.search(plain) or _LONG_NUMBER.search(re.sub(r"[-:. ]", "", plain))
        return self._stand_in(plain) if telling else segment

    def _stand_in(self, text: str) -> str:
        return self._segments.setdefault(text, f"id{len(self._segments) + 1}")

    def _attribute(self, found: re.Match[str]) -> str:
        name, equals, quote, value = found.groups()
        if name in ("href", "replyTo"):
            tag = _TAG.match(found.string)
            whole = tag and ACCOUNT_LINKS.fullmatch(tag["name"] or "")
            href = _unescape(value)
            value = f"/{self._stand_in(href)}" if whole else html.escape(self.href(href))
        elif not (_PLAIN_ATTRIBUTES.fullmatch(name) or found.string.startswith("<?xml")):
            value = _mask(value)
        return f"{name}{equals}{quote}{value}{quote}"

    def _text(self, text: _Text) -> str:
        name, value = text.element, text.value
        if _is_lfdi(name):
            return self.lfdi(value)
        if name == "sFDI":
            other = sfdi_of(f"B{len(self._sfdis):08X}")
            return self._sfdis.setdefault(value.lstrip("0"), other)
        if name in ("mRID", "subject") and value.upper() in self._mrids:
            return self._mrids[value.upper()]
        if text.private:
            return _mask(text.raw)
        if name in _PRODUCT or (name == "description" and text.parent in _DESCRIBED):
            kept = self._secrets.sub(_mask_match, value)
            kept = _LONG_NUMBER.sub(_mask_match, kept) if name == "description" else kept
            return text.raw if kept == value else html.escape(kept)
        short = _SHORT_NUMBER.fullmatch(value) and not _WORDS.fullmatch(name)
        harmless = short or (_NUMBERS.fullmatch(name) and _NUMBER.fullmatch(value))
        return text.raw if harmless else _mask(text.raw)


def _is_lfdi(element: str) -> bool:
    return element.upper().endswith("LFDI")


def _unescape(attribute: str) -> str:
    """Unlike HTML, XML takes nothing without a semicolon for an entity."""
    return re.sub(r"&#?\w+;", lambda found: html.unescape(found[0]), attribute)


def _mask(text: str) -> str:
    """Keep the shape alone: each digit becomes 0, and each letter x."""

    def masked(found: re.Match[str]) -> str:
        token = found[0]
        if len(token) > 1 and not token.startswith("&#"):
            return token
        return "0" if token.isdigit() else "x"

    return _MASKABLE.sub(masked, text)


def _mask_match(found: re.Match[str]) -> str:
    return _mask(found[0])


def _parts(body: str) -> Iterator[str | _Text]:
    """Cut a document into tags, white space and texts, without asking that it be well-formed."""
    outside = _Text("", "", "", private=True)
    inside: list[_Text] = []
    position = 0
    for tag in (*(each for each in _TAG.finditer(body) if not each["cdata"]), None):
        between = body[position : tag.start() if tag else None]
        here = inside[-1] if inside else outside
        yield replace(here, raw=between) if between.strip() else between
        if tag is None:
            return
        yield replace(outside, raw=tag[0]) if tag["comment"] else tag[0]
        position = tag.end()
        if tag["closing"]:
            del inside[-1:]
        elif (name := tag["name"]) and not tag["empty"]:
            private = bool(_IDENTIFYING.fullmatch(name) or (inside and here.private))
            inside.append(_Text("", name, here.element, private))
