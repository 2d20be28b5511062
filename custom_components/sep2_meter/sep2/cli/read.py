"""`sep2 read`: prints a meter's readings, once or again and again."""

import asyncio
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from decimal import Decimal

from ..backoff import Backoff
from ..channels import Channel
from ..errors import ChangedError, ProtocolError, StrainError, UnreachableError
from ..function_sets import may_have_signals
from ..meter import Meter
from ..resources import Device
from ..session import Session, SessionOwner
from ..session_states import SessionState
from ..survey import Survey
from ..transport import Endpoint
from .failures import Code, CommandError
from .retry import twice
from .terminal import grouped, say, say_json, say_table, warn

MAIN_KEYS = ("power", "energy_import", "energy_export")
_INCOMPLETE = "part of the meter could not be surveyed, so readings may be missing"


@dataclass(frozen=True, slots=True)
class Readout:
    """Channels' values, of which None is unknown, and the first reason why one failed."""

    time: str
    values: dict[Channel, Decimal | None]
    error: ProtocolError | None


class _Patient(SessionOwner):
    def backoff(self) -> Backoff:
        return Backoff.doubling(5, 300)


async def read(endpoint: Endpoint, keys: Sequence[str], *, as_json: bool) -> None:
    """Print the named readings, or all."""
    session = Session(endpoint)
    async with session.connection:
        survey = await twice(session.connect)
        sample = await take_sample(session, survey, choose(survey, keys))
    if as_json:
        _say_json(survey.device, sample)
    else:
        say(describe(survey.device), "")
        rows = [(each.key, *spell(each, value)) for each, value in sample.values.items()]
        say_table(rows, right=1)
    if sample.error:
        raise sample.error
    if not survey.complete:
        raise ProtocolError(_INCOMPLETE)


async def watch(endpoint: Endpoint, keys: Sequence[str], interval: int, *, as_json: bool) -> None:
    """Print a line at each interval, and sit out a meter that fails for a while."""
    loop = asyncio.get_running_loop()
    # It doesn't run in the background, so that each failure is ours to print.
    session = Session(endpoint, _Patient())
    async with session.connection:
        survey = await twice(session.connect)
        if not survey.complete:
            warn(_INCOMPLETE)
        keys = keys or [choose(survey, ())[0].key]
        while True:
            began = loop.time()
            try:
                # After a mere outage, the next reading shows whether the meter is back.
                if session.state is SessionState.UNSURVEYED:
                    survey = await session.connect()
                sample = await take_sample(session, survey, choose(survey, keys))
            except (UnreachableError, StrainError, ProtocolError, ChangedError) as err:
                if session.ready:
                    # It lists no readings, as a meter does while it starts up.
                    session.changed(ChangedError(str(err)))
                wait = max(interval, session.pause)
                warn(f"{_now()} {err}. Trying again in {wait:.0f} s.")
            else:
                _say_line(survey.device, sample, as_json=as_json)
                # A round that takes longer than the interval must still leave the meter a rest.
                wait = max(began + interval - loop.time(), interval / 2)
            await asyncio.sleep(wait)


def has_only_signals(survey: Survey) -> bool:
    """Whether it is a server that meters nothing, and not a meter whose readings fail."""
    empty = all(each.readings == frozenset() for each in survey.listings.values())
    return (
        not survey.channels and (survey.complete or empty) and may_have_signals(survey.capability)
    )


def choose(survey: Survey, keys: Sequence[str]) -> list[Channel]:
    """The named channels, or all with the main ones first."""
    offered = [key for key in MAIN_KEYS if key in survey.channels]
    offered += sorted(survey.channels.keys() - MAIN_KEYS)
    if has_only_signals(survey):
        cure = "`sep2 signals` shows the limits, prices and events that it has."
        raise CommandError(Code.METERING, f"the server offers no readings. {cure}")
    if not offered:
        raise ProtocolError("the device offers no readings")
    if missing := [key for key in keys if key not in offered]:
        message = f"the meter has no {missing[0]}. It has {', '.join(offered)}."
        raise CommandError(Code.METERING, message)
    return [survey.channels[key] for key in keys or offered]


async def take_sample(
    meter: Meter | Session, survey: Survey, channels: Sequence[Channel]
) -> Readout:
    """Read each source once, so that one bad reply costs only its own readings."""
    values: dict[str, Decimal | None] = {}
    error = time = None
    for group in survey.groups(channels):
        try:
            values |= await meter.read(group)
        except ProtocolError as err:
            error = error or ProtocolError(f"can't read {group[0].key}: {err}")
        time = time or _now()
    return Readout(time or _now(), {each: values.get(each.key) for each in channels}, error)


def describe(device: Device) -> str:
    """A meter, in a line."""
    name = " ".join(filter(None, (device.manufacturer, device.model))) or "Meter"
    firmware = f", firmware {device.firmware}" if device.firmware else ""
    return f"{name}{firmware}, LFDI {grouped(device.lfdi)}"


def spell(channel: Channel, value: Decimal | None) -> tuple[str, str]:
    """A value and its unit."""
    return ("unknown", "") if value is None else (f"{value:f}", channel.unit or "")


def in_a_line(sample: Readout) -> str:
    """Values with their keys and units."""
    named = (" ".join((each.key, *spell(each, value))) for each, value in sample.values.items())
    return ", ".join(map(str.rstrip, named))


def _say_line(device: Device, sample: Readout, *, as_json: bool) -> None:
    if as_json:
        _say_json(device, sample)
    else:
        say(f"{sample.time}  {in_a_line(sample)}")
    if sample.error:
        warn(f"{sample.time} {sample.error}")


def _say_json(device: Device, sample: Readout) -> None:
    readings = {
        each.key: {"value": _number(value), "unit": each.unit}
        for each, value in sample.values.items()
    }
    say_json({"time": sample.time, "meter": asdict(device), "readings": readings})


def _number(value: Decimal | None) -> float | None:
    # A reading has 48 bits, so a float keeps all of its digits.
    return None if value is None else int(value) if value == int(value) else float(value)


def _now() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")
