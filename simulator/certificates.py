"""A manufacturer's chain of root, intermediate and device certificate (6.11)."""

import hashlib
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.serialization import Encoding

_MADE = datetime(2015, 1, 1, tzinfo=UTC)
_NEVER = datetime(9999, 12, 31, 23, 59, 59, tzinfo=UTC)
_GENERIC_DEVICE = x509.ObjectIdentifier("1.3.6.1.4.1.40732.1.1")
_HARDWARE_MODULE_NAME = x509.ObjectIdentifier("1.3.6.1.5.5.7.8.4")
# DER of an OID under the enterprise number that RFC 5612 keeps for examples.
_HARDWARE_TYPE = bytes.fromhex("06092b0601040181fd5901")


def lfdi_of(certificate: x509.Certificate) -> str:
    """Return the first 160 bits of the fingerprint (6.3.4)."""
    return hashlib.sha256(certificate.public_bytes(Encoding.DER)).hexdigest()[:40].upper()


def sfdi_of(lfdi: str) -> str:
    """Return the first 36 bits in decimal, with a check digit (6.3.3)."""
    digits = f"{int(lfdi[:9], 16):011d}"
    return f"{digits}{-sum(map(int, digits)) % 10}"


@dataclass(frozen=True)
class Credential:
    """A certificate and its key."""

    certificate: x509.Certificate
    key: ec.EllipticCurvePrivateKey | rsa.RSAPrivateKey


def issue(
    authority_name: str | None,
    issuer: Credential | None,
    *,
    hosts: Sequence[str] = (),
    rsa_bits: int | None = None,
) -> Credential:
    """Make an authority's certificate or, without a name, a web server's or a device's."""
    key = (
        rsa.generate_private_key(65537, rsa_bits)
        if rsa_bits
        else ec.generate_private_key(ec.SECP256R1())
    )
    signer = issuer.key if issuer else key
    authority = authority_name is not None
    subject = x509.Name.from_rfc4514_string(f"CN={authority_name}" if authority else "")
    usage = x509.KeyUsage(
        digital_signature=not authority,
        key_agreement=not authority,
        key_cert_sign=authority,
        crl_sign=authority,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        encipher_only=False,
        decipher_only=False,
    )
    builder = (
        x509.CertificateBuilder()
        .subject_name(subject)
        .issuer_name(issuer.certificate.subject if issuer else subject)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(_MADE)
        .not_valid_after(_NEVER)
        .add_extension(usage, True)
        .add_extension(
            x509.CertificatePolicies([x509.PolicyInformation(_GENERIC_DEVICE, None)]), True
        )
        .add_extension(
            x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()), False
        )
    )
    if authority:
        builder = builder.add_extension(x509.BasicConstraints(True, None), True).add_extension(
            x509.SubjectKeyIdentifier.from_public_key(key.public_key()), False
        )
    elif hosts:
        names = x509.SubjectAlternativeName(map(x509.DNSName, hosts))
        builder = builder.add_extension(names, True)
    else:
        module = _HARDWARE_TYPE + b"\x04\x08" + secrets.token_bytes(8)
        name = x509.OtherName(_HARDWARE_MODULE_NAME, bytes([0x30, len(module)]) + module)
        builder = builder.add_extension(x509.SubjectAlternativeName([name]), True)
    return Credential(builder.sign(signer, hashes.SHA256()), key)
