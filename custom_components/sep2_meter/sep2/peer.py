"""What is known of the server, and whether a new certificate is still that server's. No I/O."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.x509.oid import NameOID

from .errors import ProtocolError
from .hello import Hello
from .xml import Node

type Names = tuple[str, ...]

_HARDWARE_MODULE_NAME = x509.ObjectIdentifier("1.3.6.1.5.5.7.8.4")
_DEVICE_TYPE = "device type "
_IS_MIRROR = 1
OUR_MIRROR = "sep2 mirror of the"
"""How the description of a mirror point of our own begins. It outlasts our certificate."""
UNREADABLE = (
    UnsupportedAlgorithm,
    ValueError,
    IndexError,
    x509.DuplicateExtension,
    x509.InvalidVersion,
    x509.UnsupportedGeneralNameType,
)


@dataclass(frozen=True, slots=True)
class Peer:
    """What a connection has learned of its server. Keep it, and the next one starts from there."""

    hello: Hello = Hello.STANDARD
    names: Names | None = None
    """Whom its certificate is for, or None before any handshake."""
    is_meter: bool | None = None
    """Whether it has ever had metering of its own, or None before it has shown what it has."""


def names_in(certificate_der: bytes) -> Names:
    """A certificate's hosts; else its type of device (6.11.7.2); else its common name."""
    try:
        certificate = x509.load_der_x509_certificate(certificate_der)
        others = x509.SubjectAlternativeName([])
        with suppress(x509.ExtensionNotFound):
            others = certificate.extensions.get_extension_for_class(type(others)).value
        hosts = [each.value for each in others if isinstance(each, x509.DNSName | x509.IPAddress)]
        # The value is a short sequence of the type's OID and the serial number.
        types = [
            _DEVICE_TYPE + each.value[4 : 4 + each.value[3]].hex()
            for each in others.get_values_for_type(x509.OtherName)
            if each.type_id == _HARDWARE_MODULE_NAME
        ]
        common = [each.value for each in certificate.subject if each.oid == NameOID.COMMON_NAME]
    except UNREADABLE:
        return ()
    return tuple(sorted({str(each).lower() for each in hosts or types or common}))


def is_device(names: Names) -> bool:
    """Whether these are a device certificate's, which names no host (6.11.8.3.3)."""
    return all(each.startswith(_DEVICE_TYPE) for each in names)


def covers(names: Names, host: str) -> bool:
    """Whether a certificate is for a host."""
    host = host.lower().rstrip(".")
    return host in names or f"*.{host.partition('.')[2]}" in names


def may_be_renewal(old: Peer, names: Names, host: str) -> bool:
    """Whether a new certificate under the root may be the same server's, going by its names.

    A root also signs for other servers, and often for customers' devices.
    """
    if old.is_meter:
        return False
    if covers(names, host):
        return True
    if old.names is None:
        return is_device(names)
    return not covers(old.names, host) and (names == old.names or bool({*names} & {*old.names}))


def has_own_metering(usage_points: Iterable[Node], lfdi: str | None) -> bool:
    """Whether any UsagePoint is the server's own, and no mirror of another device's."""
    return not all(_is_mirror(each, lfdi) for each in usage_points)


def _is_mirror(point: Node, lfdi: str | None) -> bool:
    try:
        source = (point.text("deviceLFDI") or "").upper()
        return bool((point.hex("roleFlags") or 0) & _IS_MIRROR) or source not in ("", lfdi)
    except ProtocolError:
        return False
