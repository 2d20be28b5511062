"""The meter's side of TLS, in memory.

Python's ssl module can't ask for a certificate without verifying it against a root, and a meter
takes self-signed ones by their LFDI. Hence pyOpenSSL.
"""

import ssl
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from OpenSSL import SSL

from .certificates import Credential, lfdi_of

_BAD_CERTIFICATE_ALERT = bytes([21, 3, 3, 0, 2, 2, 42])
_SERVER_KEY_EXCHANGE = 12
_CHUNK = 65536
_VERSIONS = {"1.1": SSL.TLS1_1_VERSION, "1.2": SSL.TLS1_2_VERSION, "1.3": SSL.TLS1_3_VERSION}


@dataclass(frozen=True)
class TlsSettings:
    """How a server is set up. The defaults are a Riva's."""

    version: Literal["1.1", "1.2", "1.3"] = "1.2"
    ciphers: str = "ECDHE-ECDSA-AES128-CCM8"
    rsa_bits: int | None = None
    hosts: tuple[str, ...] = ()  # Whom the certificate is for. With none, it is a device's.
    # For a caller who names none of the hosts
    unnamed: Literal["serve", "alert", "default site"] = "serve"
    alerts: bool = True  # Whether it says why a handshake fails, or just hangs up


@dataclass(frozen=True)
class Client:
    """Who is at the other end."""

    lfdi: str
    valid_from: float
    valid_until: float

    @classmethod
    def of(cls, certificate: x509.Certificate) -> Client:
        """Read a client's certificate."""
        return cls(
            lfdi_of(certificate),
            certificate.not_valid_before_utc.timestamp(),
            certificate.not_valid_after_utc.timestamp(),
        )

    @property
    def current(self) -> bool:
        """Whether the certificate is valid now."""
        return self.valid_from <= time.time() <= self.valid_until


def make_context(
    settings: TlsSettings, device: Credential, intermediate: Credential
) -> SSL.Context:
    """Make a server context, which knows none of the sessions of any other."""
    context = SSL.Context(SSL.TLS_SERVER_METHOD)
    context.set_min_proto_version(_VERSIONS[settings.version])
    context.set_max_proto_version(_VERSIONS[settings.version])
    context.set_cipher_list(f"{settings.ciphers}:@SECLEVEL=0".encode())
    context.use_certificate(device.certificate)
    context.use_privatekey(device.key)
    context.add_extra_chain_cert(intermediate.certificate)
    context.set_session_id(b"meter")
    # The certificate is judged after the handshake's step, by the simulated clock.
    context.set_verify(SSL.VERIFY_PEER | SSL.VERIFY_FAIL_IF_NO_PEER_CERT, lambda *_: True)
    return context


def calling_context(
    settings: TlsSettings, device: Credential, *chain: Credential
) -> ssl.SSLContext:
    """Make a context in which the server calls a client, whose certificate it takes as it comes."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    context.minimum_version = context.maximum_version = ssl.TLSVersion(_VERSIONS[settings.version])
    context.set_ciphers(f"{settings.ciphers}:@SECLEVEL=0")
    key = device.key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
    certificates = (each.certificate.public_bytes(Encoding.PEM) for each in (device, *chain))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "device.pem")
        path.write_bytes(b"".join([*certificates, key]))
        context.load_cert_chain(path)
    return context


def behind_names(settings: TlsSettings, site: SSL.Context, default: SSL.Context) -> SSL.Context:
    """Make the default context hand over to the site's, for callers who name one of its hosts."""

    def choose(connection: SSL.Connection) -> None:
        if (connection.get_servername() or b"").decode() in settings.hosts:
            connection.set_context(site)
        elif settings.unnamed == "alert":
            connection.set_context(SSL.Context(SSL.TLS_SERVER_METHOD))  # it has no certificate

    default.set_tlsext_servername_callback(choose)
    return default


class Tls:
    """One connection's encryption."""

    def __init__(
        self,
        context: SSL.Context,
        fresh_context: Callable[[], SSL.Context],
        admits: Callable[[Client], bool],
        *,
        bad_signature: bool,
        alerts: bool,
    ) -> None:
        self.client: Client | None = None
        self.established = False
        self.resumed = False
        self.failed = False
        self.refused = False
        self._fresh_context = fresh_context
        self._admits = admits
        self._bad_signature = bad_signature
        self._alerts = alerts
        self._hello: bytes | None = b""
        # Only a full handshake has a signature to spoil.
        self._accept(fresh_context() if bad_signature else context)

    def _accept(self, context: SSL.Context) -> None:
        self._ssl = SSL.Connection(context)
        self._ssl.set_accept_state()

    def shake(self, data: bytes) -> bytes:
        """Take the client's part of the handshake, and return ours."""
        if self._hello is not None:
            self._hello += data
        self._ssl.bio_write(data)
        try:
            self._ssl.do_handshake()
            self.established = True
        except SSL.WantReadError:
            pass
        except SSL.Error:
            self.failed = True
            return self._drain() if self._alerts else b""
        certificate = self._ssl.get_peer_certificate(as_cryptography=True)
        if certificate is not None and self.client is None:
            client = Client.of(certificate)
            if not self._admits(client):
                return self._refuse()
            self.client = client
            self.resumed = self._hello is not None
        if flight := self._drain():
            self._hello = None
        return _spoil_signature(flight) if self._bad_signature else flight

    def _refuse(self) -> bytes:
        if hello := self._hello:
            # The session of a client that has lost its right is forgotten, and it starts over.
            self._hello = b""
            self._accept(self._fresh_context())
            return self.shake(hello)
        self.established = False
        self.failed = self.refused = True
        # In TLS 1.3 the alert would have to be encrypted, which pyOpenSSL has no call for.
        in_clear = self._ssl.get_protocol_version() != SSL.TLS1_3_VERSION
        return _BAD_CERTIFICATE_ALERT if self._alerts and in_clear else b""

    def decrypt(self, data: bytes) -> bytes:
        """Return the plain text so far. Sets `failed` once the client has said goodbye."""
        if data:
            self._ssl.bio_write(data)
        plain = b""
        try:
            while True:
                plain += self._ssl.recv(_CHUNK)
        except SSL.WantReadError:
            pass
        except SSL.Error:
            self.failed = True
        return plain

    def encrypt(self, plain: bytes) -> bytes:
        """Return the records that carry the text."""
        self._ssl.sendall(plain)
        return self._drain()

    def goodbye(self) -> bytes:
        """Return the close_notify alert."""
        with suppress(SSL.Error):
            self._ssl.shutdown()
        return self._drain()

    def _drain(self) -> bytes:
        data = b""
        with suppress(SSL.WantReadError):
            while len(data := data + self._ssl.bio_read(_CHUNK)) % _CHUNK == 0:
                pass
        return data


def _spoil_signature(flight: bytes) -> bytes:
    spoilt = bytearray(flight)
    start = 0
    while start < len(flight):
        end = start + 5 + int.from_bytes(flight[start + 3 : start + 5])
        if flight[start + 5] == _SERVER_KEY_EXCHANGE:
            spoilt[end - 1] ^= 1
        start = end
    return bytes(spoilt)
