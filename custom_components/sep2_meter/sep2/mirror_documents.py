"""What can be mirrored, and the documents that carry it (10.11). No I/O."""

from collections.abc import Iterable, Sequence
from enum import IntEnum, StrEnum
from typing import NamedTuple

from .mirror_series import Reading
from .peer import OUR_MIRROR
from .utility import Dialect, hex_binary, make_mrid


class Place(IntEnum):
    """Where something is measured. Each has a MirrorUsagePoint, with these roleFlags."""

    SITE = 0x03
    DER = 0x49


class Measure(StrEnum):
    """What can be reported, in W, var, V, Hz and Wh.

    The site's power is positive on import. That of the DER, which is all solar panels and batteries
    together, is positive while it delivers. Reactive power has the same signs.
    """

    SITE_POWER = "site_power"
    SITE_REACTIVE_POWER = "site_reactive_power"
    SITE_VOLTAGE = "site_voltage"
    SITE_FREQUENCY = "site_frequency"
    SITE_ENERGY_IMPORT = "site_energy_import"
    SITE_ENERGY_EXPORT = "site_energy_export"
    DER_POWER = "der_power"
    DER_REACTIVE_POWER = "der_reactive_power"
    DER_STORED_ENERGY = "der_stored_energy"

    @property
    def place(self) -> Place:
        """Where it is measured."""
        return _TYPES[self].place

    @property
    def signed(self) -> bool:
        """Whether it can be negative."""
        return _TYPES[self].uom in (_W, _VAR)

    @property
    def averaged(self) -> bool:
        """Whether a period's reading is its average. If not, it is the value at its end."""
        return _TYPES[self].uom != _WH

    def allows(self, value: float) -> bool:
        """Whether a value is possible, and fits a Reading."""
        size = abs(value) * 10 ** -_TYPES[self].multiplier
        return size < _LARGEST and (self.signed or value >= 0)


_V, _HZ, _W, _VAR, _WH = 29, 33, 38, 63, 72
_FORWARD, _NET, _REVERSE = 1, 4, 19
_SUMMATION, _INSTANTANEOUS = 9, 12
_ENERGY, _POWER = 12, 37
_ELECTRICITY, _ON, _SECONDARY_METERED, _AVERAGE = 0, 1, 1, 2
_LARGEST = 2**47 - 1


class _Type(NamedTuple):
    place: Place
    uom: int
    flow: int | None = None
    multiplier: int = 0
    accumulation: int = _INSTANTANEOUS


_TYPES = {
    Measure.SITE_POWER: _Type(Place.SITE, _W, _FORWARD),
    Measure.SITE_REACTIVE_POWER: _Type(Place.SITE, _VAR, _FORWARD),
    Measure.SITE_VOLTAGE: _Type(Place.SITE, _V, multiplier=-1),
    Measure.SITE_FREQUENCY: _Type(Place.SITE, _HZ, multiplier=-2),
    Measure.SITE_ENERGY_IMPORT: _Type(Place.SITE, _WH, _FORWARD, accumulation=_SUMMATION),
    Measure.SITE_ENERGY_EXPORT: _Type(Place.SITE, _WH, _REVERSE, accumulation=_SUMMATION),
    Measure.DER_POWER: _Type(Place.DER, _W, _REVERSE),
    Measure.DER_REACTIVE_POWER: _Type(Place.DER, _VAR, _REVERSE),
    Measure.DER_STORED_ENERGY: _Type(Place.DER, _WH),
}


def point_mrid(lfdi: str, place: Place) -> str:
    """It never changes, so that posting a point again makes no second one."""
    return make_mrid(lfdi, "mirror", place.name)


def write_point(dialect: Dialect, lfdi: str, place: Place, measures: Iterable[Measure]) -> bytes:
    """A MirrorUsagePoint, with the type of each of its readings."""
    content = {
        "mRID": point_mrid(lfdi, place),
        "description": f"{OUR_MIRROR} {place.name.lower()}",
        "roleFlags": hex_binary(place, 2),
        "serviceCategoryKind": _ELECTRICITY,
        "status": _ON,
        "deviceLFDI": lfdi,
        "MirrorMeterReading": [
            _identity(lfdi, each) | {"ReadingType": _reading_type(dialect, each)}
            for each in measures
        ],
    }
    return dialect.write("MirrorUsagePoint", content)


def write_readings(
    dialect: Dialect, lfdi: str, measure: Measure, readings: Sequence[Reading]
) -> bytes:
    """A MirrorMeterReading. Sent again, it replaces what it brought before (10.11.3 h, i)."""
    scale = 10 ** -_TYPES[measure].multiplier
    written = [
        {"timePeriod": {"duration": duration, "start": start}, "value": round(value * scale)}
        for start, duration, value in readings
    ]
    start, end = readings[0].start, readings[-1].start + readings[-1].duration
    content = _identity(lfdi, measure) | {"lastUpdateTime": end}
    if measure.averaged:
        content["MirrorReadingSet"] = {
            "mRID": make_mrid(lfdi, "mirror", measure, start),
            "timePeriod": {"duration": end - start, "start": start},
            "Reading": written,
        }
    else:
        content["Reading"] = written[-1]
    return dialect.write("MirrorMeterReading", content)


def _identity(lfdi: str, measure: Measure) -> dict[str, object]:
    return {"mRID": make_mrid(lfdi, "mirror", measure), "description": measure.replace("_", " ")}


def _reading_type(dialect: Dialect, measure: Measure) -> dict[str, int | None]:
    it = _TYPES[measure]
    # CSIP-AUS files voltage and frequency under power too.
    is_power = measure.signed or dialect.csip_aus
    return {
        "accumulationBehaviour": it.accumulation,
        "commodity": _SECONDARY_METERED,
        "dataQualifier": _AVERAGE if measure.averaged else 0,
        # Since 2023 only a net flow may be negative, and a DER's output counts as forward.
        "flowDirection": _NET if measure.signed and dialect.modern else it.flow,
        "kind": _ENERGY if it.uom == _WH else _POWER if is_power else None,
        "powerOfTenMultiplier": it.multiplier,
        "uom": it.uom,
    }
