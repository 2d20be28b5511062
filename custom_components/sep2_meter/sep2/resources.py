"""The resources of the metering profile, as the standard names them."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from enum import IntFlag
from typing import Self

from .errors import ProtocolError
from .xml import Node, parse


class _Quality(IntFlag):
    QUESTIONABLE = 1 << 4
    PROJECTED = 1 << 6


_DOUBTED = int(_Quality.QUESTIONABLE | _Quality.PROJECTED)
_INT48 = 2**47
# Exactly the usual spelling of a Reading. Parsing it as XML costs a third of a whole request.
_USUAL_READING = re.compile(
    rb"""\s* <Reading \s+ xmlns="urn:ieee:std:2030\.5:ns" (?:\s+ href="[\w/.-]*")? \s* > \s*
    (?:<qualityFlags> ([0-9A-F]{2,4}) </qualityFlags> \s*)?
    (?:<timePeriod> \s* <duration>\d+</duration> \s*
       <start>(\d{1,12})</start> \s* </timePeriod> \s*)?
    <value> (-?\d{1,15}) </value> \s* </Reading> \s*""",
    re.VERBOSE,
)


def reading_value(reading: Node) -> int | None:
    """A Reading's raw value, or None where it has none or its flags doubt it."""
    return _vouched(reading.hex("qualityFlags"), reading.integer("value"))


def parse_reading(body: bytes) -> tuple[int | None, int | None]:
    """The same for a whole reply, and the start of its period."""
    if usual := _USUAL_READING.fullmatch(body):
        flags, start, value = usual.groups()
        return _vouched(int(flags, 16) if flags else None, int(value)), int(
            start
        ) if start else None
    reading, start = parse(body, "Reading"), None
    with suppress(ProtocolError):
        start = period.integer("start") if (period := reading.child("timePeriod")) else None
    return reading_value(reading), start


def _vouched(flags: int | None, value: int | None) -> int | None:
    if flags is not None and flags & _DOUBTED:
        return None
    if value is not None and not -_INT48 <= value < _INT48:
        raise ProtocolError("a reading's value is outside its 48 bits")
    return value


@dataclass(frozen=True, slots=True)
class ReadingType:
    """What a MeterReading measures. Absent fields have the standard's default, 0."""

    accumulation_behaviour: int = 0
    commodity: int = 0
    data_qualifier: int = 0
    flow_direction: int = 0
    interval_length: int = 0
    number_of_consumption_blocks: int = 0
    number_of_tou_tiers: int = 0
    phase: int = 0
    power_of_ten_multiplier: int = 0
    uom: int = 0
    kind: int = 0
    sub_interval_length: int = 0

    @classmethod
    def parse(cls, node: Node) -> Self:
        """Read the element."""
        multiplier = node.integer("powerOfTenMultiplier") or 0
        if not -9 <= multiplier <= 9:
            raise ProtocolError(f"powerOfTenMultiplier {multiplier} is outside -9 to 9")
        return cls(
            accumulation_behaviour=node.integer("accumulationBehaviour") or 0,
            commodity=node.integer("commodity") or 0,
            data_qualifier=node.integer("dataQualifier") or 0,
            flow_direction=node.integer("flowDirection") or 0,
            interval_length=node.integer("intervalLength") or 0,
            number_of_consumption_blocks=node.integer("numberOfConsumptionBlocks") or 0,
            number_of_tou_tiers=node.integer("numberOfTouTiers") or 0,
            phase=node.integer("phase") or 0,
            power_of_ten_multiplier=multiplier,
            uom=node.integer("uom") or 0,
            kind=node.integer("kind") or 0,
            sub_interval_length=node.integer("subIntervalLength") or 0,
        )


@dataclass(frozen=True, slots=True)
class MeterReading:
    """One thing that a UsagePoint measures, and the links to its values."""

    mrid: str = ""
    description: str = ""
    reading_type_link: str | None = None
    reading_link: str | None = None
    reading_set_list_link: str | None = None

    @classmethod
    def parse(cls, node: Node) -> Self:
        """Read the element."""
        return cls(
            mrid=node.text("mRID") or "",
            description=node.text("description") or "",
            reading_type_link=node.link("ReadingTypeLink"),
            reading_link=node.link("ReadingLink"),
            reading_set_list_link=node.link("ReadingSetListLink"),
        )


@dataclass(frozen=True, slots=True)
class UsagePoint:
    """A place where something is metered."""

    mrid: str = ""
    description: str = ""
    role_flags: int = 0
    service_category_kind: int = 0
    meter_reading_list_link: str | None = None
    off: bool = False
    """Whether its status says that the service is off."""
    said_empty: bool = field(default=False, compare=False)
    """Whether its link says that there are no MeterReadings."""

    @classmethod
    def parse(cls, node: Node) -> Self:
        """Read the element."""
        link = node.child("MeterReadingListLink")
        return cls(
            mrid=(node.text("mRID") or "").upper(),
            description=node.text("description") or "",
            role_flags=node.hex("roleFlags") or 0,
            service_category_kind=node.integer("serviceCategoryKind") or 0,
            meter_reading_list_link=link.href if link else None,
            off=node.integer("status") == 0,
            said_empty=link is None or link.attr("all") == "0",
        )


# IANA's enterprise numbers of the makers whose meters are known to speak the profile.
_MANUFACTURERS = {"1233": "Itron"}


@dataclass(frozen=True, slots=True)
class Device:
    """The server itself: the LFDI of its certificate, and its DeviceInformation if it has one."""

    lfdi: str
    manufacturer: str | None = None
    model: str | None = None
    serial_number: str | None = None
    hardware: str | None = None
    firmware: str | None = None

    @classmethod
    def parse(cls, lfdi: str, node: Node) -> Self:
        """Read a DeviceInformation element."""

        def short(name: str) -> str | None:
            return (node.text(name) or "")[:64] or None

        return cls(
            lfdi=lfdi,
            manufacturer=_MANUFACTURERS.get(node.text("mfID") or ""),
            model=short("mfModel"),
            serial_number=short("mfSerNum"),
            hardware=short("mfHwVer"),
            firmware=short("swVer"),
        )
