"""Holds back a power reading that leaps, until the next one bears it out. Pure."""

from dataclasses import dataclass
from decimal import Decimal

UNITS = ("W", "VA", "var")
# More than a home's largest loads: a car's charger takes up to 22 kW.
_ORDINARY_STEP = Decimal(30_000)


@dataclass(slots=True)
class SpikeFilter:
    """For one channel. A fall towards zero is never held back."""

    _shown: Decimal = Decimal(0)
    _held: Decimal | None = None

    def accepts(self, value: Decimal) -> bool:
        """Take a reading, and say whether to show it."""
        shown, held = self._shown, self._held
        ordinary = min(shown, 0) - _step(shown) <= value <= max(shown, 0) + _step(shown)
        if ordinary or (held is not None and abs(value - held) <= _step(held)):
            self._shown, self._held = value, None
            return True
        self._held = value
        return False


def _step(level: Decimal) -> Decimal:
    return max(_ORDINARY_STEP, abs(level) / 2)
