"""The DER control modes (10.10): those that we show, and the bits that name them all."""

from collections.abc import Iterable
from enum import StrEnum


class Control(StrEnum):
    """What a utility can ask of solar, a battery or a charger."""

    CONNECT = "der_connect"
    ENERGIZE = "der_energize"
    IMPORT_LIMIT = "import_limit"
    EXPORT_LIMIT = "export_limit"
    GENERATION_LIMIT = "generation_limit"
    LOAD_LIMIT = "load_limit"
    INJECTION_LIMIT = "injection_limit"
    ABSORPTION_LIMIT = "absorption_limit"
    POWER_TARGET = "power_target"
    INJECTION_LIMIT_PERCENT = "injection_limit_percent"
    ABSORPTION_LIMIT_PERCENT = "absorption_limit_percent"
    POWER_TARGET_PERCENT = "power_target_percent"


FLAG_MODES = {"opModConnect": Control.CONNECT, "opModEnergize": Control.ENERGIZE}
WATT_MODES = {
    "opModMaxLimWInject": Control.INJECTION_LIMIT,
    "opModMaxLimWAbsorb": Control.ABSORPTION_LIMIT,
    "opModTargetW": Control.POWER_TARGET,
}
PERCENT_MODES = {
    "opModMaxLimW": Control.INJECTION_LIMIT_PERCENT,
    "opModMaxLimPctWAbsorb": Control.ABSORPTION_LIMIT_PERCENT,
    "opModFixedW": Control.POWER_TARGET_PERCENT,
}
CSIP_AUS_MODES = {
    "opModImpLimW": Control.IMPORT_LIMIT,
    "opModExpLimW": Control.EXPORT_LIMIT,
    "opModGenLimW": Control.GENERATION_LIMIT,
    "opModLoadLimW": Control.LOAD_LIMIT,
}
CONTROLS = FLAG_MODES | WATT_MODES | PERCENT_MODES | CSIP_AUS_MODES

# DERControlType from its bit 2, then DERControlType2 as bits 32 and up.
_BY_BIT = """
    Connect Energize FixedPFAbsorbW FixedPFInjectW FixedVar FixedW FreqDroop FreqWatt HFRTMayTrip
    HFRTMustTrip HVRTMayTrip HVRTMomentaryCessation HVRTMustTrip LFRTMayTrip LFRTMustTrip
    LVRTMayTrip LVRTMomentaryCessation LVRTMustTrip MaxLimW TargetVar TargetW VoltVar VoltWatt
    WattPF WattVar DeltaVar DeltaW FixedV GridConnectPermit IslandPermit
    MaxLimPctVAAbsorb MaxLimPctVAInject MaxLimPctVarAbsorb MaxLimPctVarInject MaxLimPctWAbsorb
    MaxLimVarAbsorb MaxLimVarInject MaxLimWAbsorb MaxLimWInject TargetV
"""
MODE_BITS = {f"opMod{name}": 1 << bit for bit, name in enumerate(_BY_BIT.split(), start=2)}


def mode_bits(modes: Iterable[str]) -> int:
    """Return the bitmap of some modes. Those of CSIP-AUS have no bit."""
    return sum(MODE_BITS.get(mode, 0) for mode in set(modes))
