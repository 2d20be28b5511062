"""What the standard's general and metering log codes mean (tables 39 and 47). No I/O."""

from typing import NamedTuple

GENERAL, METERING = 0, 6
_PHASES = (1, 2, 3)

type _Pair = tuple[str, int | None]

# Codes come in pairs, in this order: an even one raises a condition, and the next clears it.
_PAIRS: dict[int, tuple[_Pair, ...]] = {
    GENERAL: (("hardware_fault", None), ("software_fault", None)),
    METERING: (
        ("check_meter", None),
        ("tampering", None),
        ("power_quality", None),
        ("leak", None),
        ("supply_disconnected", None),
        ("supply_limited", None),
        *((name, phase) for phase in _PHASES for name in ("low_voltage", "high_voltage")),
        *(("overcurrent", phase) for phase in _PHASES),
        *((name, phase) for phase in _PHASES for name in ("low_frequency", "high_frequency")),
        ("ground_fault", None),
        ("burst", None),
        ("low_pressure", None),
        ("high_pressure", None),
        ("flow_sensor_silent", None),
        ("flow_sensor_fault", None),
        ("reverse_flow", None),
        ("air_in_pipe", None),
        ("empty_pipe", None),
        ("inlet_sensor_fault", None),
        ("outlet_sensor_fault", None),
        *(("reverse_overcurrent", phase) for phase in _PHASES),
    ),
}


class Condition(NamedTuple):
    """Something that has begun or ended."""

    name: str
    phase: int | None
    cleared: bool


def condition_of(function_set: int, code: int) -> Condition | None:
    """The meaning of one of the standard's codes, if it is a general or a metering one."""
    pairs, (index, cleared) = _PAIRS.get(function_set, ()), divmod(code, 2)
    return Condition(*pairs[index], bool(cleared)) if 0 <= index < len(pairs) else None
