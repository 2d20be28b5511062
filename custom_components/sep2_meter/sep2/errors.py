"""Everything that this package raises."""

from collections.abc import Iterable
from enum import IntEnum, StrEnum


class Reason(IntEnum):
    """Why a server says that it has turned a request down: an Error's reasonCode."""

    INVALID_FORMAT = 0
    INVALID_VALUES = 1
    RESOURCE_LIMIT = 2
    CONDITION_NOT_SUPPORTED = 3
    TOO_FREQUENT = 4


class Sep2Error(Exception):
    """The base of this package's errors. Its message is one line and holds no secret."""

    status: int | None = None
    """The HTTP status, where that was the error."""
    reason: Reason | None = None
    """The server's own reason, where it sent an Error."""
    retry_after: float | None = None
    """How many seconds the server asks us to wait, by Retry-After or maxRetryDuration."""
    maybe_done: bool = False
    """Whether the server may have carried the request out. Look before you repeat such a POST."""


class LinkError(Sep2Error):
    """The meter as a whole can't be used now, whichever resource is asked for."""


class UnreachableError(LinkError):
    """No connection could be made, or it broke."""


class StrainError(LinkError):
    """The meter answered too slowly, or said that it is busy."""

    def __init__(self, message: str, retry_after: float | None = None) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class RefusedError(LinkError):
    """The meter does not accept the client's certificate."""


class WrongDeviceError(LinkError):
    """The device at the address is not the pinned meter."""

    def __init__(self, lfdi: str) -> None:
        super().__init__("another device answers at the meter's address")
        self.lfdi = lfdi


class UntrustedError(LinkError):
    """The meter's certificate does not chain to the given root."""


class NotAMeterError(LinkError):
    """Something answers, but it is no IEEE 2030.5 server."""


class ProtocolError(Sep2Error):
    """One reply can't be used: an error status, bad content, or past a limit."""


class NotFoundError(ProtocolError):
    """The server has no such resource."""


class ChangedError(Sep2Error):
    """The meter's resources are not where they were. It needs a new survey."""


class AddressError(Sep2Error):
    """Text that is no host, host and port, or URL."""


def most_telling[E: Sep2Error](errors: Iterable[E]) -> E:
    """Of the errors from several tries, the first of those that got furthest."""
    kinds = (RefusedError, NotFoundError, WrongDeviceError, UntrustedError, NotAMeterError)
    return max(errors, key=lambda each: [isinstance(each, kind) for kind in kinds])


class CertificateProblem(StrEnum):
    """Why a certificate and key can't be used."""

    NO_CERTIFICATE = "no_certificate"
    NO_KEY = "no_key"
    DAMAGED = "damaged"
    KEY_MISMATCH = "key_mismatch"
    PASSPHRASE_NEEDED = "passphrase_needed"
    WRONG_PASSPHRASE = "wrong_passphrase"
    EXPIRED = "expired"
    NOT_YET_VALID = "not_yet_valid"
    UNSUPPORTED_KEY = "unsupported_key"
    TOO_LARGE = "too_large"


class CertificateError(Sep2Error):
    """A certificate and key can't be used."""

    def __init__(self, problem: CertificateProblem, message: str) -> None:
        super().__init__(message)
        self.problem = problem
