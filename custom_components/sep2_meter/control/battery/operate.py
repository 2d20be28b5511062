"""What to tell a battery that regulates itself, and why. No I/O."""

import math
from dataclasses import dataclass, field

from ..sources import UtilitySignals
from .model import BatteryMode, BatterySettings, BatteryStatus, Operation

# Charging ends this near to full, and begins again only a little lower. In per cent.
_FULL, _REFILL = 99, 4


@dataclass(frozen=True, slots=True, kw_only=True)
class Situation:
    """All that bears on the choice."""

    mode: BatteryMode
    present: Operation
    state_of_charge: float | None
    planned: Operation | None = None
    price_missing: bool = False
    car_charging: bool = False
    paused: bool = False
    signals: UtilitySignals = field(default_factory=UtilitySignals)
    grid: float | None = None
    over_limit: bool = False
    """Whether the home has lately drawn more than its import limit."""


def import_limit(settings: BatterySettings, signals: UtilitySignals) -> float:
    """The lower of the owner's and the utility's."""
    return min(settings.import_limit or math.inf, signals.import_limit)


def choose_operation(now: Situation, settings: BatterySettings) -> tuple[Operation, BatteryStatus]:
    """Whenever something is in doubt, the battery is left to itself."""
    if now.mode is BatteryMode.OFF:
        return Operation.NORMAL, BatteryStatus.OFF
    if now.signals.forbidden:
        return Operation.HOLD, BatteryStatus.PAUSED_BY_UTILITY
    if now.paused:
        return Operation.NORMAL, BatteryStatus.PAUSED
    operation, status = _wanted(now, settings)
    if operation is Operation.CHARGE and (obstacle := _against_charging(now, settings)):
        operation, status = Operation.HOLD, obstacle
    if now.mode is BatteryMode.AUTO:
        if now.car_charging and operation is not Operation.CHARGE:
            return Operation.HOLD, BatteryStatus.HOLDING_FOR_CAR
        if now.over_limit:
            return Operation.NORMAL, BatteryStatus.IMPORT_LIMIT
    return operation, status


def _wanted(now: Situation, settings: BatterySettings) -> tuple[Operation, BatteryStatus]:
    choices = (
        (now.mode is BatteryMode.NORMAL, Operation.NORMAL, BatteryStatus.NORMAL),
        (now.mode is BatteryMode.HOLD, Operation.HOLD, BatteryStatus.HOLDING),
        (
            now.signals.lost and settings.signal_lost != "ignore",
            Operation.NORMAL,
            BatteryStatus.SIGNAL_LOST,
        ),
        (now.mode is BatteryMode.CHARGE, Operation.CHARGE, BatteryStatus.CHARGING),
        (now.signals.demand_response, Operation.NORMAL, BatteryStatus.DEMAND_RESPONSE),
        (now.state_of_charge is None, Operation.NORMAL, BatteryStatus.NO_STATE_OF_CHARGE),
        (now.price_missing, Operation.NORMAL, BatteryStatus.NO_PRICE),
        (now.planned is Operation.HOLD, Operation.HOLD, BatteryStatus.SAVING),
        (now.planned is Operation.CHARGE, Operation.CHARGE, BatteryStatus.CHARGING_CHEAP),
    )
    chosen = ((operation, status) for applies, operation, status in choices if applies)
    return next(chosen, (Operation.NORMAL, BatteryStatus.NORMAL))


def _against_charging(now: Situation, settings: BatterySettings) -> BatteryStatus | None:
    charging, signals = now.present is Operation.CHARGE, now.signals
    if now.state_of_charge is None:
        return BatteryStatus.NO_STATE_OF_CHARGE
    if now.state_of_charge >= min(settings.max_soc, _FULL) - (0 if charging else _REFILL):
        return BatteryStatus.SAVING if now.mode is BatteryMode.AUTO else BatteryStatus.FULL
    # It can't be told how fast to charge.
    if signals.load_limit < settings.max_charge_power or signals.load_share < 1:
        return BatteryStatus.PAUSED_BY_UTILITY
    if (limit := import_limit(settings, signals)) < math.inf:
        if now.grid is None:
            return BatteryStatus.NO_READING
        if now.over_limit or now.grid + (0 if charging else settings.max_charge_power) > limit:
            return BatteryStatus.IMPORT_LIMIT
    return None
