"""`sep2 check`: goes step by step towards a reading or a signal, and names what fails first."""

import asyncio
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from .. import limits
from ..address import Address
from ..connection import Connection
from ..errors import ProtocolError, RefusedError, Sep2Error, StrainError, UnreachableError
from ..meter import Meter
from ..signals import Registration
from ..survey import Survey, get_capability, get_usage_points
from ..transport import Endpoint
from ..xml import Node
from .failures import PAUSE_OTHERS, Code, CommandError, cure_for
from .offer import Offer, SilentConnection, read_offer
from .read import MAIN_KEYS, choose, has_only_signals, in_a_line, take_sample
from .retry import twice
from .signals import offered_names
from .terminal import grouped, say, warn

_RENEW_WITHIN = timedelta(days=90)
_NOT_THERE = (
    "Check the address and port with `sep2 discover` or in your router, and any firewall in"
    " between. The port stays shut until your utility has switched on access to the meter."
)
_NO_HANDSHAKE = (
    f"The meter may be serving someone else: {PAUSE_OTHERS}. If nothing else reads it, make it"
    " rejoin your Wi-Fi."
)


async def check(endpoint: Endpoint) -> None:
    """Print a line for each step."""
    identity, lfdi = endpoint.identity, grouped(endpoint.identity.lfdi)
    say(f"The meter takes one connection at a time, so first {PAUSE_OTHERS}.", "")
    soon = identity.expires - datetime.now(UTC) < _RENEW_WITHIN
    renew = ": enrol a new one now" if soon else ""
    _passed("certificate", f"LFDI {lfdi}, expires {identity.expires:%Y-%m-%d}{renew}")

    with _step("network", UnreachableError, Code.NETWORK, _NOT_THERE):
        address = await _open_port(endpoint.address)
    _passed("network", f"{address} takes connections")

    async with SilentConnection(replace(endpoint, address=address)) as connection:
        with _step("TLS", UnreachableError, Code.TLS, _NO_HANDSHAKE):
            first = await _greet(connection)
        _passed("TLS", f"the meter has LFDI {grouped(connection.meter_lfdi or '')}")

        enrol = f"Enter {lfdi} in your utility's portal. It takes seconds to weeks to arrive."
        with _step("enrolment", RefusedError, Code.ENROLMENT, enrol):
            if not isinstance(first, Node):
                raise first
            await _enter(connection, first)
        _passed("enrolment", "the meter accepts the certificate")

        with _step("metering", RefusedError, Code.ENROLMENT, enrol):
            meter = Meter(connection)
            survey = await meter.survey()
            only_signals = has_only_signals(survey)
            found = "the server has no readings" if only_signals else await _measure(meter, survey)
        _passed("metering", found)

        if only_signals:
            _list_signals(await read_offer(connection, meter, survey))


def _list_signals(offer: Offer) -> None:
    if offer.failure:
        raise _failed("signals", offer.failure.code, str(offer.failure))
    names = offered_names(offer)
    if not names and offer.registration is not Registration.REGISTERED:
        # So is a meter that is starting up, or whose utility has not switched its readings on.
        reason = "the device offers neither readings nor signals. Try again, or ask your utility."
        raise _failed("signals", Code.METERING, reason)
    _passed("signals", ", ".join(names) or "your site is registered, and has none at present")
    for problem in offer.problems:
        warn(problem)


def _failed(step: str, code: Code, reason: str) -> CommandError:
    say(f"FAILED  {step}")
    reason = reason.replace(", or run `sep2 check`", ", and try again")
    return CommandError(code, f"{step} failed: {reason}")


def _passed(step: str, detail: str) -> None:
    say(f"ok      {step:<11}  {detail}")


@contextmanager
def _step(step: str, usual: type[Sep2Error], code: Code, cure: str) -> Iterator[None]:
    """Fail with the step's own cure for its usual error, and with the common one for others."""
    try:
        yield
    except Sep2Error as err:
        code, cure = (code, cure) if isinstance(err, usual) else cure_for(err)
        raise _failed(step, code, f"{err}. {cure}") from None


async def _open_port(address: Address) -> Address:
    """A URL that names no port may mean either of two."""
    try:
        await _knock(address)
    except UnreachableError:
        if address.other_port is None:
            raise
        return await _open_port(replace(address, port=address.other_port, other_port=None))
    return address


async def _knock(address: Address) -> None:
    """Open a bare connection, which tells a silent network from a meter that is busy."""
    try:
        async with asyncio.timeout(limits.CONNECT_SECONDS):
            _, writer = await asyncio.open_connection(address.host, address.port)
    except TimeoutError:
        raise UnreachableError(f"no answer within {limits.CONNECT_SECONDS} s") from None
    except socket.gaierror:
        raise UnreachableError("the host name is not known") from None
    except ConnectionRefusedError:
        raise UnreachableError("the port is closed") from None
    except OSError as err:
        raise UnreachableError(os.strerror(err.errno) if err.errno else "no connection") from None
    writer.close()


async def _greet(connection: Connection) -> Node | Sep2Error:
    """Get the DeviceCapability, or an error that only a meter past its handshake gives."""
    try:
        return await twice(lambda: get_capability(connection))
    except (RefusedError, StrainError) as err:
        return err


async def _enter(connection: Connection, capability: Node) -> None:
    """A server may show its DeviceCapability to anyone, but not its usage points."""
    try:
        await get_usage_points(connection, capability)
    except ProtocolError:
        return  # We were let in. The next step meets the same reply, and names it.


async def _measure(meter: Meter, survey: Survey) -> str:
    sample = await take_sample(meter, survey, choose(survey, ())[: len(MAIN_KEYS)])
    if sample.error:
        raise sample.error
    if not survey.complete:
        raise ProtocolError("part of the meter could not be surveyed")
    if all(value is None for value in sample.values.values()):
        raise ProtocolError("the meter's main readings have no valid value")
    return f"{len(survey.channels)} readings: {in_a_line(sample)}"
