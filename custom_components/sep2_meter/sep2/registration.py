"""Registers a site with a utility's server (6.9, 8.5), and names its CSIP-AUS connection point."""

import re
import time
from collections.abc import Iterator
from enum import StrEnum
from functools import partial
from http import HTTPStatus
from typing import NamedTuple

from .errors import NotFoundError, ProtocolError, Sep2Error, StrainError
from .utility import Directory, Discovered, FunctionSetClient, Link, PollJob, Step, hex_binary
from .utility.values import poll_rate
from .xml import Node

__all__ = [
    "Problem",
    "Registered",
    "RegistrationClient",
    "RegistrationError",
    "parse_connection_point",
    "parse_pin",
]

_LINK = "RegistrationLink"
_ID_OCTETS = 32
_APPROVAL_SECONDS = 3600


class Problem(StrEnum):
    """Why a site can't be registered."""

    BAD_PIN = "bad_pin"
    WRONG_PIN = "wrong_pin"
    BAD_ID = "bad_id"
    ID_REFUSED = "id_refused"
    REFUSED = "refused"
    DISABLED = "disabled"
    NOT_LISTED = "not_listed"
    """The server has taken the EndDevice, but doesn't list it. It may await approval."""


class RegistrationError(Sep2Error):
    """Registering has failed, and not in passing. The message holds no PIN and no id."""

    def __init__(self, problem: Problem, message: str) -> None:
        super().__init__(message)
        self.problem = problem


class Registered(NamedTuple):
    """What was done for a site. A server may have no PIN, and no connection points."""

    pin_checked: bool
    connection_point_set: bool


def parse_pin(text: str) -> int:
    """Read a PIN as a person writes it: six digits, the last of which checks the others (6.3.5)."""
    digits = re.sub(r"[\s-]", "", text)
    if not re.fullmatch("[0-9]{6}", digits):
        raise RegistrationError(Problem.BAD_PIN, "a PIN has six digits")
    if sum(map(int, digits)) % 10:
        raise RegistrationError(Problem.BAD_PIN, "the PIN's check digit is wrong")
    return int(digits)


def parse_connection_point(text: str) -> str:
    """Read a connection point's id. Which ids exist, only the server knows."""
    text = text.strip()
    if not (text.isprintable() and 0 < len(text.encode()) <= _ID_OCTETS):
        message = f"a connection point's id is printable text of 1 to {_ID_OCTETS} bytes"
        raise RegistrationError(Problem.BAD_ID, message)
    return text


class RegistrationClient(FunctionSetClient):
    """Only `register` writes. Polling compares the server's PIN with one that is expected."""

    LINKS = (_LINK,)

    def __init__(self, directory: Directory) -> None:
        self.posted = False
        """Whether the latest `register` made the EndDevice, or may have, even if it then failed."""
        self._job = PollJob("registration")
        self._expected: int | None = None
        self._theirs: int | None = None
        self._awaited: dict[str, float] = {}
        """By LFDI, until when an EndDevice that the server took but doesn't list is waited for."""
        super().__init__(directory)

    def expect_pin(self, pin: str | None) -> None:
        """Have polling check this PIN. With None, it makes no request."""
        if (expected := None if pin is None else parse_pin(pin)) != self._expected:
            self._expected, self._theirs = expected, None
            self._job.ask()
            self.wake()

    @property
    def pin_matches(self) -> bool | None:
        """Whether the server last showed the expected PIN. None if either has none."""
        found = self.directory.found
        if self._expected is None or self._theirs is None or not (found and found.own(_LINK)):
            return None
        return self._theirs == self._expected

    def steps(self, found: Discovered) -> Iterator[Step]:
        """Read the Registration, if there is a PIN to compare it with."""
        if self._expected is not None and (link := found.own(_LINK)):
            yield self._job, partial(self._poll_pin, link)

    async def register(
        self,
        *,
        pin: str | None = None,
        connection_point: str | None = None,
        categories: int | None = None,
    ) -> Registered:
        """Find or make our EndDevice, check its PIN, and then set its connection point.

        `categories` is a new EndDevice's deviceCategory bitmap.
        It is safe to call again after an error. The directory must have been given a survey.
        """
        self.posted = False
        expected = None if pin is None else parse_pin(pin)
        point = None if connection_point is None else parse_connection_point(connection_point)
        # 8.5.3.1 forbids a second EndDevice, and the utility may have made one a moment ago.
        found = await self.directory.discover()
        if not (found.device or found.disabled):
            found = await self._post_device(found, categories)
        if found.disabled:
            raise RegistrationError(Problem.DISABLED, "the server has disabled this site")
        if not found.device:
            raise RegistrationError(Problem.NOT_LISTED, "the server does not list the new site")
        self._awaited.clear()
        checked = expected is not None and await self._check_pin(found, expected)
        return Registered(checked, point is not None and await self._put_point(found, point))

    async def _post_device(self, found: Discovered, categories: int | None) -> Discovered:
        if not (link := found.public("EndDeviceListLink")):
            raise RegistrationError(Problem.REFUSED, "the server has no list of sites")
        identity = self.connection.endpoint.identity
        device = {
            "deviceCategory": None if categories is None else hex_binary(categories, 4),
            "lFDI": identity.lfdi,
            "sFDI": int(identity.sfdi),
            "changedTime": self.directory.now(),
            "enabled": True,
        }
        self.posted = True
        if time.time() < self._awaited.get(identity.lfdi, 0):
            return found
        try:
            await self.connection.post(link.href, found.dialect.write("EndDevice", device))
        except Sep2Error as err:
            self.posted = err.maybe_done
            if err.maybe_done or err.status == HTTPStatus.CONFLICT:
                found = await self.directory.discover()
                if found.device or found.disabled:
                    return found
            if _is_refusal(err):
                raise _refusal(Problem.REFUSED, "to register the site", err) from err
            raise
        self._awaited[identity.lfdi] = time.time() + _APPROVAL_SECONDS
        return await self.directory.discover()

    async def _check_pin(self, found: Discovered, expected: int) -> bool:
        link = found.own(_LINK)
        self._theirs = theirs = _pin_of(await self._get_registration(link)) if link else None
        if theirs not in (None, expected):
            raise RegistrationError(Problem.WRONG_PIN, "the server has another PIN for this site")
        return theirs is not None

    async def _put_point(self, found: Discovered, point: str) -> bool:
        if not (found.dialect.csip_aus and (link := found.own("ConnectionPointLink"))):
            return False
        body = found.dialect.write("csipaus:ConnectionPoint", {"csipaus:connectionPointId": point})
        try:
            await self.connection.put(link.href, body)
        except Sep2Error as err:
            if _is_refusal(err):
                raise _refusal(Problem.ID_REFUSED, "the connection point", err) from err
            raise
        return True

    async def _poll_pin(self, link: Link) -> None:
        node = await self._get_registration(link)
        self._theirs = _pin_of(node)
        self._job.done(time.time(), poll_rate(node))

    async def _get_registration(self, link: Link) -> Node:
        try:
            return await self.connection.get(link.href, "Registration")
        except NotFoundError:
            return Node("Registration", {})


def _pin_of(registration: Node) -> int | None:
    try:
        return registration.integer("pIN")
    except ProtocolError:
        pass  # its message quotes the text, so it must not even be the next error's context
    raise ProtocolError("the server's PIN is not a number")


def _is_refusal(error: Sep2Error) -> bool:
    """Whether the server has understood a write and turned it down, so that waiting won't help."""
    status = error.status or 0
    if isinstance(error, StrainError) or error.retry_after or status == HTTPStatus.REQUEST_TIMEOUT:
        return False
    return 400 <= status < 500 or status == HTTPStatus.NOT_IMPLEMENTED


def _refusal(problem: Problem, what: str, cause: Sep2Error) -> RegistrationError:
    error = RegistrationError(problem, f"the server refused {what} (HTTP {cause.status})")
    error.status, error.reason = cause.status, cause.reason
    return error
