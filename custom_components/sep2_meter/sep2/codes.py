"""What the codes of a ReadingType say, by annex B. No I/O."""

from decimal import Decimal

from .channels import COUNTED, Channel, Direction, Point, Quantity, Service, Statistic
from .resources import ReadingType

_UNITS: dict[int, tuple[Quantity, str | None]] = {
    5: (Quantity.CURRENT, "A"),
    6: (Quantity.TEMPERATURE, "K"),
    23: (Quantity.TEMPERATURE, "°C"),
    29: (Quantity.VOLTAGE, "V"),
    31: (Quantity.ENERGY, "J"),
    33: (Quantity.FREQUENCY, "Hz"),
    38: (Quantity.POWER, "W"),
    42: (Quantity.VOLUME, "m³"),
    61: (Quantity.APPARENT_POWER, "VA"),
    63: (Quantity.REACTIVE_POWER, "var"),
    65: (Quantity.POWER_FACTOR, None),
    71: (Quantity.APPARENT_ENERGY, "VAh"),
    72: (Quantity.ENERGY, "Wh"),
    73: (Quantity.REACTIVE_ENERGY, "varh"),
    119: (Quantity.VOLUME, "ft³"),
    122: (Quantity.FLOW, "ft³/h"),
    125: (Quantity.FLOW, "m³/h"),
    128: (Quantity.VOLUME, "gal"),
    129: (Quantity.FLOW, "gal/h"),
    130: (Quantity.VOLUME, "L"),
    131: (Quantity.FLOW, "L/h"),
    132: (Quantity.ENERGY, "BTU"),
    133: (Quantity.POWER, "BTU/h"),
    134: (Quantity.VOLUME, "L"),
    137: (Quantity.FLOW, "L/h"),
    140: (Quantity.PRESSURE, "Pa"),
    155: (Quantity.PRESSURE, "Pa"),
    169: (Quantity.ENERGY, "thm"),
}
# Imperial gallons become litres, lest they be taken for US gallons.
_FACTORS = {130: Decimal("4.54609"), 131: Decimal("4.54609")}
_DIRECTIONS = {
    0: Direction.IMPORT,
    1: Direction.IMPORT,
    2: Direction.LAGGING,
    3: Direction.LEADING,
    4: Direction.NET,
    19: Direction.EXPORT,
    20: Direction.TOTAL,
    21: Direction.TOTAL,
}
_PHASES = {
    0: None,
    224: None,
    128: "A",
    64: "B",
    32: "C",
    129: "AN",
    65: "BN",
    33: "CN",
    132: "AB",
    66: "BC",
    40: "CA",
}
_STATISTICS = {0: None, 2: None, 12: None, 8: Statistic.PEAK, 9: Statistic.MINIMUM}
_COMMODITIES = {
    1: Service.ELECTRICITY,
    2: Service.ELECTRICITY,
    7: Service.GAS,
    8: Service.GAS,
    9: Service.WATER,
    10: Service.HEAT,
    11: Service.WATER,
    12: Service.HEAT,
    13: Service.COOLING,
}
_PRIMARY_SIDE, _WASTE_WATER = 2, 11  # CommodityType
_CURRENCY, _DEMAND, _ENERGY, _POWER = 3, 8, 12, 37  # KindType
_REGISTERS, _PRESENT_VALUES = (0, 1, 3, 9), (0, 6, 12)  # AccumulationBehaviourType
CUMULATIVE, DELTA_DATA, INSTANTANEOUS = 3, 4, 12  # the first is the sum of past billing periods
AVERAGE = 2  # DataQualifierType
ALL_PHASES = 224

DIRECTED = COUNTED | {Quantity.POWER, Quantity.APPARENT_POWER, Quantity.REACTIVE_POWER}
SUPPLIED = frozenset({Quantity.POWER, Quantity.ENERGY})


def meaning(point: Point, kind: ReadingType) -> Channel | None:
    """4.9: a reading with an unknown code is left out, not guessed at."""
    if not (
        kind.uom in _UNITS
        and kind.phase in _PHASES
        and kind.flow_direction in _DIRECTIONS
        and kind.data_qualifier in _STATISTICS
        and kind.kind != _CURRENCY
    ):
        return None
    quantity, unit = _UNITS[kind.uom]
    if quantity in SUPPLIED and not _is_supplied(point.service, kind):
        return None
    statistic = _STATISTICS[kind.data_qualifier]
    if quantity in COUNTED:
        register = kind.accumulation_behaviour in _REGISTERS
        if statistic or not (register or kind.accumulation_behaviour == DELTA_DATA):
            return None
        if kind.accumulation_behaviour == 0 and kind.interval_length:
            return None
    elif kind.accumulation_behaviour not in _PRESENT_VALUES:
        return None
    elif spans_a_period(kind) and (
        kind.accumulation_behaviour != INSTANTANEOUS or kind.data_qualifier == AVERAGE
    ):
        statistic = statistic or Statistic.AVERAGE
    direction = _DIRECTIONS[kind.flow_direction] if quantity in DIRECTED else None
    return Channel(quantity, unit, point.key, direction, statistic, _PHASES[kind.phase])


def unit_of(kind: ReadingType) -> str | None:
    """The unit of a value that has been multiplied by `scale`, where it is one that we know."""
    return _UNITS[kind.uom][1] if kind.uom in _UNITS else None


def scale(kind: ReadingType) -> Decimal:
    """What a raw value is multiplied by to give its channel's unit."""
    return Decimal(10) ** kind.power_of_ten_multiplier * _FACTORS.get(kind.uom, 1)


def service_of(kind: ReadingType) -> Service | None:
    """The service that a reading's commodity belongs to, where it names one."""
    return _COMMODITIES.get(kind.commodity, Service.OTHER) if kind.commodity else None


def is_side_commodity(service: Service, kind: ReadingType) -> bool:
    """Whether a reading is of something other than what its point delivers to the home."""
    foreign = service_of(kind) not in (None, service)
    return foreign or kind.commodity in (_PRIMARY_SIDE, _WASTE_WATER)


def is_demand(kind: ReadingType) -> bool:
    """Whether a reading is a demand, which a meter may smooth, and not plain power or energy."""
    return kind.kind == _DEMAND


def spans_a_period(kind: ReadingType) -> bool:
    """Whether a value is taken over a minute or more."""
    return max(kind.interval_length, kind.sub_interval_length) >= 60


def _is_supplied(service: Service, kind: ReadingType) -> bool:
    """Gas and heat can be counted in watt-hours too, and must not pass for electricity."""
    foreign = service is Service.ELECTRICITY and service_of(kind) not in (None, service)
    return not foreign and kind.kind in (0, _DEMAND, _ENERGY, _POWER)
