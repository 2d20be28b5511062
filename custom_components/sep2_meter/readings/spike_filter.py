"""Holds back a power reading that leaps, until the next one bears it out. Pure."""

from dataclasses import dataclass
from decimal import Decimal

UNITS = ("W", "VA", "var")
# More than a home's largest loads: a car's charger takes up to 22 kW.
_ORDINARY_STEP = Decimal(30_000)
# More than a home's service can carry.
_POSSIBLE_STEP = Decimal(100_000)
# A meter that makes a reading once a minute has made another by then.
_REPEAT_SECONDS = 65


@dataclass(slots=True)
class SpikeFilter:
    """For one channel. A fall towards zero is never held back."""

    _shown: Decimal = Decimal(0)
    _held: Decimal | None = None
    _held_at: float = 0

    def accepts(self, value: Decimal, now: float, *, repeated: bool = False) -> bool:
        """Take a reading, and say whether to show it. `repeated`: the meter has made no new one."""
        shown, held = self._shown, self._held
        low, high = sorted((shown, Decimal(0)))
        leap = max(value - high, low - value)
        if leap > _step(shown):
            if held is None or abs(value - held) > _step(held):
                self._held, self._held_at = value, now
                return False
            if repeated and leap > _POSSIBLE_STEP and now - self._held_at < _REPEAT_SECONDS:
                return False
        self._shown, self._held = value, None
        return True


def _step(level: Decimal) -> Decimal:
    return max(_ORDINARY_STEP, abs(level) / 2)
