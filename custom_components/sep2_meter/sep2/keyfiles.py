"""Reads certificates and keys in the forms in which people have them.

Errors here are raised `from None` and quote no input, since the input holds a private key.
"""

import base64
import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.exceptions import InternalError, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.asymmetric.types import PrivateKeyTypes

from . import limits
from .errors import CertificateError
from .errors import CertificateProblem as Problem
from .identity import Identity

# Word processors turn the dashes into other dashes, or fewer.
_MARKER = re.compile(r"[-\u2010-\u2015]\s{0,3}(BEGIN|END)\s([A-Z0-9\s]{3,40})[-\u2010-\u2015]")
_LEGACY_CIPHER = re.compile(r"DEK-Info:\s*((DES|AES)[A-Z0-9-]{1,16}),")
_ESCAPED_BREAK = re.compile(r"\\[rnt]|<br ?/?>")
_NOT_BASE64 = re.compile(r"[^A-Za-z0-9+/]")
_PKCS12_START = re.compile(rb"\x30(\x80|\x82..|\x83...)\x02\x01\x03\x30", re.DOTALL)
_UNREADABLE = (ValueError, UnsupportedAlgorithm, InternalError, x509.InvalidVersion)


@dataclass
class _Findings:
    """What the inputs held."""

    passphrase: bytes | None = field(default=None, repr=False)
    certificates: list[x509.Certificate] = field(default_factory=list)
    keys: list[PrivateKeyTypes] = field(default_factory=list)
    locked: bool = False
    damaged: bool = False

    def add(self, source: str | bytes) -> None:
        if len(source) > limits.KEY_FILE_BYTES:
            raise CertificateError(
                Problem.TOO_LARGE, "that is too large to be a certificate or key"
            )
        if isinstance(source, bytes) and self._add_der(source):
            return
        text = _ESCAPED_BREAK.sub("\n", source if isinstance(source, str) else _decode(source))
        blocks = list(_blocks(text))
        if not blocks:
            self._add_der(_unbase64(text))
        for label, body in blocks:
            if cipher := _LEGACY_CIPHER.search(body):
                read = self._add_legacy_key(label, cipher, body)
            else:
                read = self._add_der(_unbase64(body))
            if not read and label.endswith(("CERTIFICATE", "PRIVATE KEY")):
                self.damaged = True

    def _add_der(self, der: bytes) -> bool:
        with suppress(*_UNREADABLE):
            self.certificates.append(x509.load_der_x509_certificate(der))
            return True
        if _PKCS12_START.match(der):
            self._add_pkcs12(der)
            return True
        try:
            self.keys.append(serialization.load_der_private_key(der, None))
        except TypeError:
            try:
                self.keys.append(serialization.load_der_private_key(der, self.passphrase))
            except (TypeError, *_UNREADABLE):
                self.locked = True
        except _UNREADABLE:
            # These two formats are seldom met, and slow to import.
            from cryptography.hazmat.primitives.serialization import pkcs7

            try:
                self.certificates += pkcs7.load_der_pkcs7_certificates(der)
            except _UNREADABLE:
                return False
        return True

    def _add_pkcs12(self, der: bytes) -> None:
        from cryptography.hazmat.primitives.serialization import pkcs12

        # A zero byte makes `cryptography` panic, with the passphrase in the message.
        for passphrase in ((self.passphrase or b"").replace(b"\0", b"") or None, None):
            with suppress(*_UNREADABLE):
                key, certificate, chain = pkcs12.load_key_and_certificates(der, passphrase)
                self.keys += [key] if key else []
                self.certificates += [certificate, *chain] if certificate else chain
                return
        self.locked = True

    def _add_legacy_key(self, label: str, cipher: re.Match[str], body: str) -> bool:
        """Rebuild an OpenSSL-encrypted PEM, whose headers need their line breaks."""
        rest = _NOT_BASE64.sub("", body[cipher.end() :])
        digits = 16 if cipher[2] == "DES" else 32
        pem = (
            f"-----BEGIN {label}-----\nProc-Type: 4,ENCRYPTED\n"
            f"DEK-Info: {cipher[1]},{rest[:digits]}\n\n"
            f"{base64.b64encode(_unbase64(rest[digits:])).decode()}\n-----END {label}-----\n"
        )
        try:
            self.keys.append(serialization.load_pem_private_key(pem.encode(), self.passphrase))
        except (TypeError, *_UNREADABLE):
            self.locked = True
        return True

    def missing(self) -> CertificateError:
        """Say why there is no certificate, or no key."""
        if self.locked and self.passphrase:
            return CertificateError(Problem.WRONG_PASSPHRASE, "the passphrase is wrong")
        if self.locked:
            return CertificateError(Problem.PASSPHRASE_NEEDED, "the key needs a passphrase")
        if self.damaged:
            return CertificateError(Problem.DAMAGED, "the certificate or key is cut off or altered")
        if not self.certificates:
            return CertificateError(Problem.NO_CERTIFICATE, "no certificate was found")
        return CertificateError(Problem.NO_KEY, "no private key was found")


def load_identity(*sources: str | bytes, passphrase: str | None = None) -> Identity:
    """Find a usable certificate and its key in texts or files' contents, in any order."""
    found = _search(sources, passphrase)
    if not (found.certificates and found.keys):
        raise found.missing()
    pairs = [(each, key) for each in found.certificates for key in found.keys if _fits(each, key)]
    if not pairs:
        if found.damaged or found.locked:
            raise found.missing()
        raise CertificateError(Problem.KEY_MISMATCH, "the key does not belong to the certificate")
    try:
        certificate, key = max(pairs, key=lambda pair: pair[0].not_valid_after_utc)
        _check(certificate, key)
        return Identity.from_parts(_chain(certificate, found.certificates), key)
    except ValueError, TypeError, KeyError:
        # `cryptography` reads a certificate's dates and names only when they are asked for.
        raise CertificateError(Problem.DAMAGED, "the certificate is altered") from None


def load_certificates(*sources: str | bytes, passphrase: str | None = None) -> str:
    """Find certificates, such as a utility's root, and return them as PEM."""
    found = _search(sources, passphrase)
    if not found.certificates:
        raise found.missing()
    pem = serialization.Encoding.PEM
    return "".join(each.public_bytes(pem).decode() for each in found.certificates)


def _search(sources: tuple[str | bytes, ...], passphrase: str | None) -> _Findings:
    found = _Findings(passphrase.encode(errors="replace") if passphrase else None)
    for source in sources:
        found.add(source)
    return found


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", "replace")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    # PEM is ASCII, so dropping zero bytes also reads UTF-16 that has no byte-order mark.
    return data.replace(b"\0", b"").decode("utf-8-sig", "replace")


def _blocks(text: str) -> Iterator[tuple[str, str]]:
    """Each PEM block's label and body. A body whose END line is lost runs to the next marker."""
    markers = list(_MARKER.finditer(text))
    for index, marker in enumerate(markers, 1):
        if marker[1] == "BEGIN":
            end = markers[index].start() if index < len(markers) else len(text)
            yield " ".join(marker[2].split()), text[marker.end() : end]


def _unbase64(text: str) -> bytes:
    try:
        return base64.b64decode(_NOT_BASE64.sub("", text) + "==")
    except ValueError:
        return b""


def _fits(certificate: x509.Certificate, key: PrivateKeyTypes) -> bool:
    try:
        return certificate.public_key() == key.public_key()
    except _UNREADABLE:
        return False


def _check(certificate: x509.Certificate, key: PrivateKeyTypes) -> None:
    # 6.11.8.4 allows these two.
    p256 = isinstance(key, ec.EllipticCurvePrivateKey) and isinstance(key.curve, ec.SECP256R1)
    if not (p256 or (isinstance(key, rsa.RSAPrivateKey) and key.key_size >= 2048)):
        raise CertificateError(Problem.UNSUPPORTED_KEY, "the key is neither P-256 nor RSA 2048")
    starts, ends = certificate.not_valid_before_utc, certificate.not_valid_after_utc
    now = datetime.now(UTC)
    if ends < now:
        raise CertificateError(Problem.EXPIRED, f"the certificate expired on {ends:%Y-%m-%d}")
    if starts > now + timedelta(days=1):
        raise CertificateError(
            Problem.NOT_YET_VALID, f"the certificate is not valid before {starts:%Y-%m-%d}"
        )


def _chain(leaf: x509.Certificate, others: list[x509.Certificate]) -> list[x509.Certificate]:
    """The certificate and its issuers, in the order that TLS wants."""
    chain = [leaf]
    while chain[-1].issuer != chain[-1].subject:
        issuers = (each for each in others if each.subject == chain[-1].issuer)
        if (issuer := next((each for each in issuers if each not in chain), None)) is None:
            break
        chain.append(issuer)
    return chain
