"""The TLS that servers speak, with session resumption and the check of the server's identity."""

import asyncio
import os
import ssl
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import rsa

from .errors import (
    CertificateError,
    CertificateProblem,
    LinkError,
    NotAMeterError,
    RefusedError,
    UnreachableError,
    UntrustedError,
    WrongDeviceError,
)
from .hello import Hello, Rebuff
from .identity import Identity, lfdi_of
from .peer import UNREADABLE, Names, is_device, names_in

# OpenSSL 3.2 and later rate this cipher's short tag below every security level but 0.
_CIPHER = "ECDHE-ECDSA-AES128-CCM8:@SECLEVEL=0"
_WIDE_CIPHERS = "ECDHE+AESGCM:ECDHE+CHACHA20:ECDHE+AESCCM:!AESCCM8:!aNULL:@SECLEVEL=2"
_LISTENER_CIPHERS = f"ECDHE+AESGCM:ECDHE+CHACHA20:{_CIPHER}"
_NO_CHECK_TIME = 0x200000  # X509_V_FLAG_NO_CHECK_TIME, for which `ssl` has no name
# What `openssl x509 -addtrust clientAuth` appends to a certificate.
_TRUSTED_AS_CLIENT = bytes.fromhex("300c300a06082b06010505070302")
# What a server that has nothing in common with our hello answers to it.
_MISMATCHES = (
    "HANDSHAKE_FAILURE",
    "INSUFFICIENT_SECURITY",
    "PROTOCOL_VERSION",
    "UNSUPPORTED_PROTOCOL",
    "UNRECOGNIZED_NAME",
    "MISSING_EXTENSION",
)
_NOT_TLS = (
    "WRONG_VERSION_NUMBER",
    "RECORD_LAYER_FAILURE",
    "PACKET_LENGTH_TOO_LONG",
    "UNEXPECTED_MESSAGE",
)
# Alerts that speak of the line or of the meter itself, not of our certificate.
_MISHAPS = ("DECRYPT_ERROR", "BAD_RECORD_MAC", "INTERNAL_ERROR", "BAD_SIGNATURE")
_LEAST_RSA_BITS = 2048
_AT_ONCE_SECONDS = 3
_BARE_FLIGHT_BYTES = 256  # our last flight has under 200 without a certificate, over 400 with one


class _MeterSocket(ssl.SSLObject):
    """Reports each step of its handshake to its context, and an alert that follows it."""

    @property
    def _owner(self) -> MeterContext:
        assert isinstance(self.context, MeterContext)
        return self.context

    def do_handshake(self) -> None:
        try:
            super().do_handshake()
        except ssl.SSLWantReadError:
            self._owner.handshake_continues(self)
            raise
        self._owner.handshake_done(self)

    def read(self, *arguments: Any) -> bytes:
        try:
            return super().read(*arguments)
        except ssl.SSLError as err:
            if "ALERT" in (reason := _reason(err)):
                self._owner.alert = reason
            raise


class MeterContext(ssl.SSLContext):
    """The context for one server, one identity and one hello, for one connection at a time."""

    sslobject_class = _MeterSocket

    hello: Hello
    pinned: str | None
    """The only LFDI to talk to, or None for any."""
    withholds_name = False
    """Whether the host has a name that this hello doesn't tell."""
    peer: str | None = None
    """The LFDI whose key the latest handshake's server proved to hold, even if it refused us."""
    certificate = b""
    """That of `peer`, in DER."""
    names: Names = ()
    """Whom the certificate of `peer` is for."""
    alert: str | None = None
    """The alert that came after the latest handshake."""
    established = False
    forgotten = 0
    """How often a server that resumes sessions has not: each time it has probably restarted."""
    on_established: Callable[[], None]

    _session: ssl.SSLSession | None = None
    _spoke_at: float | None = None
    """When the latest handshake last waited for the server."""
    _resumes = _sent_certificate = _default_site = False
    _unanswered: ssl.SSLObject | None = None
    """A TLS 1.3 connection on which no reply has come yet."""
    _outgoing: ssl.MemoryBIO

    @classmethod
    def build(cls, identity: Identity, root_pem: str | None, hello: Hello = Hello.STANDARD) -> Self:
        """Make a context. This blocks: `load_cert_chain` reads only from a file."""
        context = cls(ssl.PROTOCOL_TLS_CLIENT)
        context.hello = hello
        context.minimum_version = ssl.TLSVersion.TLSv1_2
        if hello is Hello.WIDE:
            context.set_ciphers(_WIDE_CIPHERS)
        else:
            context.maximum_version = ssl.TLSVersion.TLSv1_2
            context.set_ciphers(_CIPHER)
        context.options |= ssl.OP_LEGACY_SERVER_CONNECT  # the Riva lacks RFC 5746
        context.options |= ssl.OP_NO_RENEGOTIATION  # which is safe only without renegotiation
        context.check_hostname = False  # 6.11.8.3.3: a device's certificate has no name
        context.verify_mode = ssl.CERT_REQUIRED if root_pem else ssl.CERT_NONE
        context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
        with _loading() as path:
            if root_pem:
                context.load_verify_locations(cadata=root_pem)
            path.write_text(identity.certificate_pem + identity.private_key_pem)
            context.load_cert_chain(path)
        return context

    @property
    def ignores_certificate(self) -> bool:
        """Whether the server did not ask who we are, like any web server, and so can't refuse."""
        return self.hello is Hello.WIDE and not self._sent_certificate

    def wrap_bio(
        self,
        incoming: ssl.MemoryBIO,
        outgoing: ssl.MemoryBIO,
        server_side: bool = False,
        server_hostname: str | bytes | None = None,
        session: ssl.SSLSession | None = None,
    ) -> ssl.SSLObject:
        """Begin a handshake that resumes the last session, which spares the meter most work."""
        self._outgoing = outgoing
        session, self._session = self._session, None
        name = None if self.hello is Hello.STANDARD else server_hostname
        return super().wrap_bio(incoming, outgoing, server_hostname=name, session=session)

    def reset(self) -> None:
        """Forget the last handshake's outcome, before a new connection."""
        self.peer = self.alert = self._spoke_at = self._unanswered = None
        self.established = self._default_site = False

    def handshake_continues(self, socket: ssl.SSLObject) -> None:
        """Learn who the server is, as early as that is proven."""
        # After the hello alone, any chain is that of the session that it offers.
        greeted, self._spoke_at = self._spoke_at is not None, _now()
        # OpenSSL answers the server's certificate only after its signature has been verified.
        if greeted and self._outgoing.pending and (chain := socket.get_unverified_chain()):
            self._sent_certificate = self._outgoing.pending > _BARE_FLIGHT_BYTES
            self._meet(chain[0])

    def handshake_done(self, socket: ssl.SSLObject) -> None:
        """Check the server, before any request can be sent."""
        self._meet(socket.getpeercert(binary_form=True) or b"")
        if socket.version() != "TLSv1.3":
            self._session = socket.session
        else:
            self._unanswered = socket
            if not socket.session_reused:
                self._sent_certificate = self._outgoing.pending > _BARE_FLIGHT_BYTES
        self.established, self._spoke_at = True, _now()
        self.forgotten += self._resumes and not socket.session_reused
        self._resumes = bool(socket.session_reused)
        self.on_established()

    def answered(self) -> None:
        """Note a reply. In TLS 1.3 only that shows acceptance, and the ticket has come by then."""
        if self._unanswered:
            self._session, self._unanswered = self._unanswered.session, None

    def _meet(self, certificate: bytes) -> None:
        lfdi = lfdi_of(certificate)
        if certificate != self.certificate:
            if self.hello is Hello.WIDE:
                _check_key(certificate)
            self.certificate, self.names = certificate, names_in(certificate)
        if self.withholds_name and lfdi != self.pinned and not is_device(self.names):
            self._default_site = True
            raise ssl.SSLError("the server has to be told the host's name")
        self.peer = lfdi
        if self.pinned not in (None, lfdi):
            raise ssl.SSLError("not the pinned meter")

    def rebuff(self, error: BaseException) -> Rebuff | None:
        """How the hello came to nothing, if another hello might fare better."""
        if self.peer or self._spoke_at is None:
            return None
        if self._default_site or isinstance(error, ssl.SSLCertVerificationError):
            return Rebuff.DEFAULT_SITE if self.withholds_name else None
        reason = _reason(error)
        if reason.endswith(_MISMATCHES):
            return Rebuff.ALERT
        return Rebuff.HANG_UP if self._at_once and (not reason or "ALERT" in reason) else None

    @property
    def _at_once(self) -> bool:
        """Whether an end that comes now is the server's answer, and not its timeout."""
        return self._spoke_at is not None and _now() - self._spoke_at < _AT_ONCE_SECONDS

    def explain(self, error: BaseException) -> LinkError:
        """Say what it means that connecting failed in this way."""
        reason = _reason(error)
        if self.peer and self.pinned not in (None, self.peer):
            return WrongDeviceError(self.peer)
        if isinstance(error, ssl.SSLCertVerificationError):
            return UntrustedError(
                f"the meter's certificate does not chain to the root ({error.verify_message})"
            )
        if self.peer and (reason or self._at_once) and not reason.endswith(_MISHAPS):
            # Some servers hang up on a certificate without sending an alert.
            return self.refusal(reason or "it hung up")
        if reason.endswith(_MISMATCHES + _NOT_TLS):
            return NotAMeterError(f"the device does not speak a safe kind of TLS ({reason})")
        if reason:
            return UnreachableError(f"the TLS handshake failed ({reason})")
        if isinstance(error, ConnectionRefusedError):
            return UnreachableError("the port is closed")
        # The error's own text would put the address into diagnostics.
        number = None if isinstance(error, ssl.SSLError) else getattr(error, "errno", None)
        return UnreachableError(os.strerror(number) if number else "the connection was closed")

    def explain_break(self, *, ever_answered: bool) -> LinkError:
        """Say what it means that the connection ended after its handshake, with no reply."""
        if self.alert and self.alert.endswith(_MISHAPS):
            return UnreachableError(f"the connection broke ({self.alert})")
        # In TLS 1.3 the server sees our certificate only after we have finished the handshake.
        on_trial = self._unanswered and not self._resumes and self._sent_certificate
        # Some older servers, too, look at it only then.
        if (on_trial or (self.established and not ever_answered)) and (self.alert or self._at_once):
            return self.refusal(self.alert or "it hung up")
        return UnreachableError("the connection broke")

    def refusal(self, how: str) -> LinkError:
        """The error for a server that turns us away."""
        if self.ignores_certificate:
            return NotAMeterError(f"the device asks for no certificate and serves nothing ({how})")
        return RefusedError(f"the meter refused the certificate ({how})")


def listener_context(identity: Identity, caller: bytes) -> ssl.SSLContext:
    """Make a context for our own port, which trusts the one certificate `caller`. This blocks.

    `ssl` can't ask for a certificate without verifying it, so that certificate is its own anchor.
    As with the pin, neither its dates nor the purposes that it names count.
    """
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.set_ciphers(_LISTENER_CIPHERS)
    context.options |= ssl.OP_NO_RENEGOTIATION
    context.verify_mode = ssl.CERT_REQUIRED
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN | _NO_CHECK_TIME
    with _loading() as path:
        anchor = ssl.DER_cert_to_PEM_cert(caller + _TRUSTED_AS_CLIENT)
        path.write_text(anchor.replace(" CERTIFICATE-", " TRUSTED CERTIFICATE-"))
        context.load_verify_locations(path)
        path.write_text(identity.certificate_pem + identity.private_key_pem)
        context.load_cert_chain(path)
    return context


@contextmanager
def _loading() -> Iterator[Path]:
    """Lend a private file from which OpenSSL can load, and explain its failure to."""
    try:
        with tempfile.TemporaryDirectory() as private_folder:
            yield Path(private_folder, "identity.pem")
    except ssl.SSLError as err:
        raise CertificateError(
            CertificateProblem.DAMAGED, f"OpenSSL can't use the certificate ({err.reason})"
        ) from None


def _check_key(certificate: bytes) -> None:
    """OpenSSL looks at a key's size only when it has a root to verify against."""
    with suppress(*UNREADABLE):
        key = x509.load_der_x509_certificate(certificate).public_key()
        if isinstance(key, rsa.RSAPublicKey) and key.key_size < _LEAST_RSA_BITS:
            error = ssl.SSLError("the server's key is too short")
            error.reason = "INSUFFICIENT_SECURITY"
            raise error


def _now() -> float:
    return asyncio.get_running_loop().time()


def _reason(error: BaseException) -> str:
    """OpenSSL's name for what went wrong, or nothing where the connection just ended."""
    reason = getattr(error, "reason", None) if isinstance(error, ssl.SSLError) else None
    return "" if not reason or "EOF" in reason else str(reason)
