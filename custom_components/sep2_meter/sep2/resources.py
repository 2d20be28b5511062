"""The resources of the metering profile, as the standard names them."""

from dataclasses import dataclass, field
from typing import Self

from .errors import ProtocolError
from .xml import Node

_QUESTIONABLE, _PROJECTED = 1 << 4, 1 << 6  # qualityFlags
_INT48 = 2**47


def reading_value(reading: Node) -> int | None:
    """A Reading's raw value, or None where it has none or its flags doubt it."""
    flags, value = reading.hex("qualityFlags") or 0, reading.integer("value")
    if value is None or flags & (_QUESTIONABLE | _PROJECTED):
        return None
    if not -_INT48 <= value < _INT48:
        raise ProtocolError("a reading's value is outside its 48 bits")
    return value


def reading_start(reading: Node) -> int | None:
    """The start of a Reading's period. A value is of use even where that is garbled."""
    try:
        return period.integer("start") if (period := reading.child("timePeriod")) else None
    except ProtocolError:
        return None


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
