"""The contents of the four documents that describe a DER (10.10.4.4). No I/O.

None of them holds a time, so two can be compared. `stamped` adds the times.
"""

from collections.abc import Mapping, Set

from .der_model import Der, DerControl, DerKind, Reserve
from .utility import Dialect, hex_binary, with_multiplier
from .utility.documents import CSIP_AUS_NAMESPACES

type Content = dict[str, object]

_MODE_BITS = {
    DerControl.DER_CONNECT: 2,
    DerControl.DER_ENERGIZE: 3,
    DerControl.POWER_TARGET_PERCENT: 7,
    DerControl.INJECTION_LIMIT_PERCENT: 20,
}
_ENVELOPE_BITS = {
    DerControl.EXPORT_LIMIT: 0,
    DerControl.IMPORT_LIMIT: 1,
    DerControl.GENERATION_LIMIT: 2,
    DerControl.LOAD_LIMIT: 3,
}
_OFF, _OPERATIONAL = 1, 2
_CHARGING, _DISCHARGING, _HOLDING = range(3)
# A resting battery shows a few watts.
_AT_REST = 50
_UINT32 = 2**32 - 1


def capability(der: Der, dialect: Dialect) -> Content:
    """A DERCapability."""
    it = der.ratings
    return {
        "modesSupported": _bitmap(it.controls, _MODE_BITS, 4),
        **_limits("rtg", der, it.charge_power, it.discharge_power, it.power),
        "type": it.kind,
        "csipaus:doeModesSupported": _bitmap(it.controls, _ENVELOPE_BITS, 1),
    }


def settings(der: Der, dialect: Dialect) -> Content:
    """A DERSettings."""
    it, capacity = der.settings, der.ratings.capacity
    controls = it.controls & der.ratings.controls
    kept = capacity * it.least_charge / 100 if capacity and it.least_charge is not None else None
    has_storage = dialect.csip_aus != CSIP_AUS_NAMESPACES[0]
    # However slow a ramp is, it must not be rounded to 0, which is no limit.
    ramp = max(round(it.ramp_rate * 100), 1) if it.ramp_rate else 0
    return {
        "modesEnabled": _bitmap(controls, _MODE_BITS, 4),
        "setGradW": ramp,
        **_limits("set", der, der.charge_power, der.discharge_power, der.power),
        "updatedTime": None,
        "csipaus:doeModesEnabled": _bitmap(controls, _ENVELOPE_BITS, 1),
        "csipaus:setMinWh": _amount(kept) if has_storage else None,
    }


def status(der: Der, dialect: Dialect) -> Content:
    """A DERStatus. Each of its values is given bare."""
    it, connection = der.status, None
    # A bitmap can't say that one of its bits is unknown.
    if it.connected is False or (it.connected and it.operating is not None):
        running = 0b11 if dialect.modern else 0b111
        connection = hex_binary(running if it.connected and it.operating else int(it.connected), 1)
    mode = None
    if (watts := it.battery_power) is not None:
        mode = _HOLDING if abs(watts) < _AT_REST else _DISCHARGING if watts > 0 else _CHARGING
    stores = der.ratings.kind is DerKind.BATTERY and not dialect.modern
    return {
        "connectStatus" if dialect.modern else "genConnectStatus": connection,
        "operationalModeStatus": {True: _OPERATIONAL, False: _OFF, None: None}[it.operating],
        "readingTime": None,
        "stateOfChargeStatus": _hundredths(it.state_of_charge),
        "storageModeStatus": mode,
        "storConnectStatus": connection if stores else None,
    }


def availability(der: Der, dialect: Dialect) -> Content:
    """A DERAvailability."""
    deliver, absorb = der.to_deliver, der.to_absorb
    return {
        "availabilityDuration": _seconds(deliver),
        "maxChargeDuration": _seconds(absorb),
        "readingTime": None,
        "reserveChargePercent": _share(absorb, der.charge_power),
        "reservePercent": _share(deliver, der.power),
        "statWAbsorbAvail": _amount(absorb.power) if absorb and dialect.modern else None,
        "statWAvail": _amount(deliver.power) if deliver else None,
    }


def stamped(content: Content, now: int, since: Mapping[str, int]) -> Content:
    """Add the document's time, and to each state the time since which it has held."""
    result = dict(content)
    for name, value in content.items():
        if name in ("readingTime", "updatedTime"):
            result[name] = now
        elif name.endswith("Status") and value is not None:
            result[name] = {"dateTime": since[name], "value": value}
    return result


def _limits(
    prefix: str, der: Der, charge: float | None, discharge: float | None, power: float
) -> Content:
    it = der.ratings
    factor = it.power_factor and {"displacement": round(it.power_factor * 1000), "multiplier": -3}
    limits = {
        "MaxChargeRateW": _amount(charge),
        "MaxDischargeRateW": _amount(discharge),
        "MaxVA": _amount(it.apparent_power),
        "MaxVar": _amount(it.reactive_power),
        "MaxVarNeg": _amount(it.reactive_power and -it.reactive_power),
        "MaxW": _amount(power),
        "MaxWh": _amount(it.capacity),
        "MinPFOverExcited": factor or None,
        "MinPFUnderExcited": factor or None,
    }
    return {prefix + name: value for name, value in limits.items()}


def _bitmap(controls: Set[DerControl], bits: Mapping[DerControl, int], octets: int) -> str:
    return hex_binary(sum(1 << bit for each, bit in bits.items() if each in controls), octets)


def _amount(value: float | None) -> dict[str, int] | None:
    return None if value is None else with_multiplier(value)


def _hundredths(per_cent: float | None) -> int | None:
    return None if per_cent is None else round(per_cent * 100)


def _share(reserve: Reserve | None, whole: float | None) -> int | None:
    return _hundredths(100 * reserve.power / whole) if reserve and whole else None


def _seconds(reserve: Reserve | None) -> int | None:
    return None if not reserve or reserve.seconds is None else min(int(reserve.seconds), _UINT32)
