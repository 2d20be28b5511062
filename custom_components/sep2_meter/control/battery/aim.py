"""What a battery that takes watts may do, and where it is to keep grid power. No I/O.

Power is positive into the battery.
"""

import math
from dataclasses import dataclass

from ..sources import UtilitySignals
from .model import BatteryMode, BatterySettings, BatteryStatus

# Keeps a wavering state of charge from cycling the battery. In per cent.
_SLACK = 2
_RECHARGE_BELOW_PEAK = 0.9


@dataclass(frozen=True, slots=True)
class Ends:
    """Whether the battery has reached either end of the charge that it may use."""

    full: bool = False
    empty: bool = False

    def at(self, state_of_charge: float, settings: BatterySettings) -> Ends:
        """Take a new state of charge."""
        over, under = state_of_charge - settings.max_soc, settings.min_soc - state_of_charge
        return Ends(
            full=over >= 0 or (self.full and over > -_SLACK),
            empty=under >= 0 or (self.empty and under > -_SLACK),
        )


@dataclass(frozen=True, slots=True, kw_only=True)
class Conditions:
    """All that bears on the aim."""

    mode: BatteryMode
    signals: UtilitySignals
    ends: Ends
    range: tuple[float, float]
    """What the battery's own setting takes."""
    car: float
    car_unmeasured: bool
    """Whether a car may be charging, at a power that isn't known."""
    price: float | None
    paused: BatteryStatus | None
    blind: BatteryStatus | None


@dataclass(frozen=True, slots=True)
class Aim:
    """It charges while grid power is below `floor`, and discharges above `ceiling`."""

    floor: float
    ceiling: float
    least: float
    most: float
    status: BatteryStatus
    fixed: float | None = None
    """A power to keep instead, whatever the meter says."""


def take_aim(now: Conditions, settings: BatterySettings) -> Aim:
    """Work the aim out."""
    signals, spare_car = now.signals, not settings.discharge_into_car
    intake = min(settings.max_charge_power, now.range[1])
    output = min(settings.max_discharge_power, -now.range[0])
    most = max(min(intake * min(signals.load_share, 1), signals.load_limit - now.car), 0)
    least = -max(min(output * min(signals.generation_share, 1), signals.generation_limit), 0)
    for_car = spare_car and now.car_unmeasured
    most = 0 if now.ends.full else most
    least = 0 if now.ends.empty or for_car or now.mode is BatteryMode.HOLD else least

    lowest = settings.deadband - signals.export_limit
    highest = signals.import_limit - settings.deadband
    floor, ceiling = (max(min(each, highest), lowest) for each in _band(now, settings))
    ceiling += now.car if spare_car else 0

    if now.paused:
        return Aim(floor, ceiling, least, most, now.paused, fixed=0)
    if now.blind:
        # A fixed power could be what takes the home past the utility's limit.
        limit = signals.import_limit if settings.safe_power > 0 else signals.export_limit
        safe = 0 if limit < math.inf else settings.safe_power
        return Aim(floor, ceiling, least, most, now.blind, fixed=safe)
    reasons = {
        BatteryStatus.HOLDING: now.mode is BatteryMode.HOLD,
        BatteryStatus.FULL: now.ends.full,
        BatteryStatus.CHARGING: now.mode is BatteryMode.CHARGE,
        BatteryStatus.AT_RESERVE: now.ends.empty,
        BatteryStatus.HOLDING_FOR_CAR: for_car,
    }
    status = next((each for each, applies in reasons.items() if applies), BatteryStatus.FOLLOWING)
    return Aim(floor, ceiling, least, most, status)


def _band(now: Conditions, settings: BatterySettings) -> tuple[float, float]:
    if now.mode is BatteryMode.CHARGE:
        return math.inf, math.inf
    shaving = settings.mode == "shave"
    if now.signals.demand_response or (now.price is not None and now.price > settings.high_price):
        covered = 0 if shaving else min(settings.target, 0)
        return covered, covered
    cheap = now.price is not None and now.price < settings.cheap_price
    if shaving:
        recharge = cheap or settings.recharge_from_grid
        return settings.peak_limit * _RECHARGE_BELOW_PEAK if recharge else 0, settings.peak_limit
    return (math.inf, math.inf) if cheap else (settings.target, settings.target)
