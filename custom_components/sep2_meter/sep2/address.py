"""Where a meter is, from the ways in which people write that."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from ipaddress import IPv6Address, ip_address
from typing import Self
from urllib.parse import quote, unquote, urlsplit

from .errors import AddressError

DEFAULT_PORT = 8081
DEFAULT_PATH = "/dcap"
HTTPS_PORT = 443
_NAME = re.compile(r"(?:[a-z0-9_][a-z0-9_-]{0,62}\.)*(?![0-9]+\.?$)[a-z0-9_][a-z0-9_-]{0,62}\.?")
_PADDING = " \t\r\n\u00a0\u200b\ufeff\"'<>"


@dataclass(frozen=True, slots=True)
class Address:
    """A host, its TLS port, and the path of its DeviceCapability."""

    host: str
    port: int = DEFAULT_PORT
    path: str = DEFAULT_PATH
    other_port: int | None = field(default=None, compare=False)
    """A second port to try, until a server has answered on one of them."""

    @classmethod
    def parse(cls, text: str, port: int = DEFAULT_PORT) -> Self:
        """Read a host, `host:port` or URL. A port in the text wins over the one given."""
        text = text.strip(_PADDING)
        with suppress(ValueError):
            text = f"[{IPv6Address(text)}]"
        try:
            parts = urlsplit(text if "://" in text else f"//{text}")
            port = port if parts.port is None else parts.port
            host = _host(parts.hostname or "")
        except ValueError:
            raise AddressError(f"{text[:80]!r} is not a host name, IP address or URL") from None
        if parts.scheme not in ("", "http", "https"):
            raise AddressError(f"{text[:80]!r} is not an https address")
        if not 0 < port < 65536:
            raise AddressError(f"port {port} is not between 1 and 65535")
        # A URL without a port means 443, but people also write a meter's that way.
        in_doubt = parts.scheme == "https" and parts.port is None and port != HTTPS_PORT
        return cls(host, port, _path(parts.path, parts.query), HTTPS_PORT if in_doubt else None)

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def is_path(text: str) -> bool:
    """Whether text is an absolute path, which can't lead to another host."""
    return bool(re.fullmatch(r"/(?!/)[!-~]*", text))


def is_name(host: str) -> bool:
    """Whether a host is a name, and no IP address."""
    return ":" not in host and not host.rpartition(".")[2].isdigit()


def _path(path: str, query: str) -> str:
    # People paste the URL of whichever list they last tried. Paging shows that it is one.
    if not path.strip("/") or re.search(r"(^|&)[sl]=", query):
        return DEFAULT_PATH
    if re.search(r"/(dcap|devicecapability)/+$", path, re.IGNORECASE):
        path = path.rstrip("/")
    return "/" + quote(path.lstrip("/"), safe="/%:@!$&()*+,;=", errors="replace")


def _host(text: str) -> str:
    if ":" in text:
        return str(IPv6Address(unquote(text) if "%25" in text else text))
    with suppress(ValueError):
        return str(ip_address(text))
    name = text.encode("idna").decode()
    if len(name) > 253 or not _NAME.fullmatch(name):
        raise ValueError(text)
    return name
