"""What an HTTP status means. No I/O."""

import re
from contextlib import suppress
from http import HTTPStatus

from .errors import (
    NotFoundError,
    ProtocolError,
    Reason,
    RefusedError,
    Sep2Error,
    StrainError,
    UnreachableError,
)
from .transport import HttpReply
from .xml import parse

_ABSENT = (HTTPStatus.NO_CONTENT, HTTPStatus.NOT_FOUND, HTTPStatus.GONE)
# 495 and 496 are nginx's own, for a bad certificate and for none. It usually sends them as 400.
_REFUSALS = (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN, 495, 496)
# A server, or the one behind a proxy, may fail after it has done what was asked.
_INCONCLUSIVE = (500, 502, 504)
_NGINX_REFUSAL = re.compile(rb"The SSL certificate error|No required SSL certificate")


def error_of(reply: HttpReply, href: str, *, wants_body: bool) -> Sep2Error | None:
    """The error that a reply amounts to, if any."""
    status = reply.status
    if 200 <= status < 300 and not (wants_body and status == HTTPStatus.NO_CONTENT):
        return None
    error: Sep2Error
    reason, pause = _error_resource(reply.body)
    if status in _REFUSALS or (
        status == HTTPStatus.BAD_REQUEST and _NGINX_REFUSAL.search(reply.body)
    ):
        error = refusal(status)
    elif status in (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.SERVICE_UNAVAILABLE):
        error = StrainError(f"the meter is busy (HTTP {status})")
        if (wait := (reply.retry_after or "")[:9]).isascii() and wait.isdigit():
            error.retry_after = int(wait)
    else:
        kind = NotFoundError if status in _ABSENT else ProtocolError
        # An absolute link would put the meter's address into diagnostics.
        path = re.sub(r"^[^/]*//[^/]*", "", href)[:80]
        why = "" if reason is None else f" ({reason.name.lower().replace('_', ' ')})"
        error = kind(f"HTTP {status} for {path!r}{why}")
    error.status, error.reason, error.maybe_done = status, reason, status in _INCONCLUSIVE
    if pause:
        error.retry_after = max(pause, error.retry_after or 0)
    return error


def _error_resource(body: bytes) -> tuple[Reason | None, int | None]:
    """An Error's reason and its seconds to wait, as far as they can be read."""
    try:
        node = parse(body, "Error")
    except ProtocolError:
        return None, None
    reason = pause = None
    with suppress(ProtocolError, ValueError):
        if (code := node.integer("reasonCode")) is not None:
            reason = Reason(code)
    with suppress(ProtocolError):
        pause = min(max(node.integer("maxRetryDuration") or 0, 0), 0xFFFF)
    return reason, pause


def entry_point_error(error: Sep2Error, *, certificate_ignored: bool) -> Sep2Error:
    """What an error for the DeviceCapability means, a request in which nothing can be wrong."""
    status = error.status
    if status == HTTPStatus.BAD_REQUEST and isinstance(error, RefusedError):
        return error
    if status in (HTTPStatus.BAD_GATEWAY, HTTPStatus.GATEWAY_TIMEOUT):
        return UnreachableError(f"the server behind the proxy does not answer (HTTP {status})")
    if certificate_ignored and isinstance(error, RefusedError | NotFoundError):
        # Any router's web page answers so, and no enrolment will change that.
        plain = ProtocolError(f"HTTP {status}, and it asks for no certificate")
        plain.status = status
        return plain
    if status == HTTPStatus.BAD_REQUEST and not certificate_ignored:
        return refusal(status)  # a proxy with an error page of its own
    return error


def refusal(status: int) -> RefusedError:
    """A refusal by HTTP status."""
    error = RefusedError(f"the meter refused the certificate (HTTP {status})")
    error.status = status
    return error
