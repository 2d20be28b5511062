"""Which links stay on the server, and which paths may hold its DeviceCapability. No I/O."""

import json
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import urljoin, urlsplit

from yarl import URL

from .address import DEFAULT_PATH, HTTPS_PORT, Address, is_name, is_path
from .errors import NotFoundError, ProtocolError, Sep2Error
from .hello import Hello
from .peer import Names, Peer, covers, is_device
from .xml import Node

PAGE_SIZE = 25  # known to work on a Riva
WELL_KNOWN = "/.well-known/csipaus"
# The editions of CSIP-AUS that we read, the newest first.
_EDITIONS = ("/v1.3", "/v1.3-beta/storage", "/v1.2", "")
_WELL_KNOWN_PATHS = 3


class Site(NamedTuple):
    """A server's address, and the other hosts and ports by which it calls itself."""

    address: Address
    names: Names = ()
    aliases: frozenset[tuple[str | None, int | None]] = frozenset()

    def owns(self, url: URL) -> bool:
        """Whether an absolute URL means this server."""
        host, address = url.host or "", self.address
        if url.scheme != "https" or url.user is not None:
            return False
        if (host, url.port) in self.aliases:
            return True
        if covers(self.names, host):
            return url.port == address.port or url.is_default_port()
        if url.port != address.port:
            return False
        # A device's certificate has no name to go by, and it can't know that we use its address.
        unnamed = is_device(self.names) and not is_name(address.host) and not url.is_default_port()
        return host == _origin(address).host or (unnamed and is_name(host))


@lru_cache(maxsize=128)
def resolve(site: Site, base: str, href: str) -> URL:
    """Where to ask for a link, which is always at the address that we talk to."""
    try:
        origin = _origin(site.address)
        url = origin.join(URL(base)).join(URL(href))
        if site.owns(url):
            return URL(f"{origin}{url.raw_path_qs}", encoded=True)
    except ValueError, IndexError:
        raise ProtocolError(f"a link is malformed: {href[:80]!r}") from None
    raise ProtocolError("a link or redirect leads to another host, and is not followed")


def paged(href: str, start: int, limit: int = PAGE_SIZE) -> str:
    """4.6.2: a query in an href stays, but the paging is ours."""
    path, kept = _without_paging(href)
    return "&".join([f"{path}?s={start}", f"l={limit}", *kept])


def unpaged(href: str) -> str:
    """The list that a page belongs to."""
    path, kept = _without_paging(href)
    return f"{path}?{'&'.join(kept)}" if kept else path


def path_of(href: str) -> str | None:
    """What names a resource, with or without its host and a query. None if it is malformed."""
    try:
        return urlsplit(urljoin("/", href)).path
    except ValueError:
        return None


def _without_paging(href: str) -> tuple[str, list[str]]:
    path, _, query = href.partition("?")
    return path, [each for each in query.split("&") if each[:2] not in ("", "s=", "l=")]


def aliases_in(capability: Node, port: int) -> set[tuple[str | None, int | None]]:
    """What a server calls itself: in its own href, or in every one of its links."""
    try:
        itself = URL(capability.href or "")
        links = [URL(each) for each in capability.links().values() if each]
        found = {(itself.host, itself.port)} if itself.absolute else set()
        origins = {(each.host, each.port) for each in links}
    except ValueError, IndexError:
        return set()
    if len(origins) == 1 and links[0].host and is_name(links[0].host):
        return found | origins if links[0].port == port or links[0].is_default_port() else found
    return found


def likely_paths(typed: str) -> list[str]:
    """The given path, the usual one, and the usual one below the given."""
    if typed == WELL_KNOWN:
        return [DEFAULT_PATH]
    below = [] if typed.endswith(DEFAULT_PATH) else [typed.rstrip("/") + DEFAULT_PATH]
    return list(dict.fromkeys([typed, DEFAULT_PATH, *below]))


def starts_at_well_known(address: Address, peer: Peer) -> bool:
    """Whether to ask for the well-known file first: at first contact with what is a web host."""
    web_host = is_name(address.host) and (address.port, address.path) == (HTTPS_PORT, DEFAULT_PATH)
    return address.path == WELL_KNOWN or (web_host and peer.is_meter is None)


def may_have_well_known(peer: Peer, errors: Iterable[Sep2Error]) -> bool:
    """Whether to ask for the well-known file, after these errors for the likely paths."""
    may_be_meter = peer.hello is Hello.STANDARD and is_device(peer.names or ())
    absent = any(isinstance(each, NotFoundError) for each in errors)
    return not peer.is_meter and (absent or not may_be_meter)


def well_known_paths(document: bytes) -> list[str]:
    """The paths that CSIP-AUS's well-known file gives for the editions that we read."""
    try:
        editions = json.loads(document)["supportedSchemaVersions"]
        listed = [editions.get(f"https://csipaus.org/ns{each}") for each in _EDITIONS]
    except ValueError, LookupError, TypeError, AttributeError, RecursionError:
        return []
    lists = [each.get("dcap") for each in listed if isinstance(each, dict)]
    paths = [path for each in lists if isinstance(each, list) for path in each]
    return [each for each in paths if isinstance(each, str) and is_path(each)][:_WELL_KNOWN_PATHS]


def _origin(address: Address) -> URL:
    return URL.build(scheme="https", host=address.host, port=address.port)
