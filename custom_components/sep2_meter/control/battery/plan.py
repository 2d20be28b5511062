"""Which operation costs least from now on, whatever the state of charge turns out to be. No I/O.

It works backwards through the coming stretches, and notes for each level of charge what the rest
of the time will cost at best. A plan thus stays right when the home uses more or less than usual.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

from .model import BatterySettings, Operation

_LEVELS = 12
# Many charge from the grid more slowly than they can from the sun, so charging starts early.
_SURE_RATE = 0.7
# What a command, and an hour away from normal, must gain: in kWh at the mean price.
_COMMAND_COST = 0.05
_HOUR_COST = 0.002


@dataclass(frozen=True, slots=True)
class Stretch:
    """A time with one pair of prices and one outlook."""

    start: float
    end: float
    import_price: float
    export_price: float
    loads: Sequence[tuple[float, float]]
    """What the home may draw without the battery, less its solar power: (watts, likelihood)."""


class BatteryPlan:
    """The plan for some stretches, which follow each other without a gap."""

    def __init__(
        self, stretches: Sequence[Stretch], settings: BatterySettings, *, can_charge: bool
    ) -> None:
        self._stretches, self._settings = stretches, settings
        self._ends = [each.end for each in stretches]
        self._operations = [each for each in Operation if can_charge or each != Operation.CHARGE]
        self._one_way = math.sqrt(settings.efficiency / 100)
        self._usable = self._stored(100)
        self._grid_ceiling = self._stored(settings.max_soc)
        prices = [each.import_price for each in stretches]
        self._unit = sum(map(abs, prices)) / len(prices) or 0.01
        self._command = _COMMAND_COST * self._unit

        # What is left at the end saves at least the lowest price, and is handed back.
        levels = [self._usable * level / _LEVELS for level in range(_LEVELS + 1)]
        left = [-kwh * self._one_way * max(min(prices), 0) for kwh in levels]
        ahead = {
            operation: [cost + self._change(operation, Operation.NORMAL) for cost in left]
            for operation in self._operations
        }
        self._after = [ahead]
        for stretch in reversed(stretches[1:]):
            costs = {
                operation: self._costs(stretch, stretch.start, operation, levels, ahead[operation])
                for operation in self._operations
            }
            changed = [min(each) + self._command for each in zip(*costs.values(), strict=True)]
            ahead = {key: list(map(min, kept, changed, strict=True)) for key, kept in costs.items()}
            self._after.append(ahead)
        self._after.reverse()

    def best(self, now: float, state_of_charge: float, present: Operation) -> Operation | None:
        """What to do now. None where the plan doesn't reach."""
        index = bisect_right(self._ends, now)
        if index == len(self._ends) or now < self._stretches[0].start:
            return None
        stretch, stored = self._stretches[index], [self._stored(state_of_charge)]

        def cost(operation: Operation) -> float:
            rest = self._costs(stretch, now, operation, stored, self._after[index][operation])
            return rest[0] + self._change(present, operation)

        return min(self._operations, key=cost)

    def _stored(self, state_of_charge: float) -> float:
        above = min(state_of_charge, 100) - self._settings.min_soc
        return max(above, 0) / 100 * self._settings.capacity

    def _change(self, before: Operation, after: Operation) -> float:
        return 0 if before is after else self._command

    def _costs(
        self,
        stretch: Stretch,
        start: float,
        operation: Operation,
        levels: Sequence[float],
        after: Sequence[float],
    ) -> list[float]:
        """For each level: the likely cost of the rest of a stretch, and of all that follows."""
        settings, one_way, usable = self._settings, self._one_way, self._usable
        hours = (stretch.end - start) / 3600
        most_in = settings.max_charge_power / 1000 * hours
        most_out = settings.max_discharge_power / 1000 * hours
        away = 0 if operation is Operation.NORMAL else _HOUR_COST * self._unit * hours
        costs = [away] * len(levels)
        for watts, likelihood in stretch.loads:
            load = watts / 1000 * hours
            own = min(max(-load, -most_out if operation is Operation.NORMAL else 0), most_in)
            for index, stored in enumerate(levels):
                if own < 0:
                    taken = max(own, -stored * one_way)
                else:
                    taken = min(own, (usable - stored) / one_way)
                if operation is Operation.CHARGE:
                    room = (self._grid_ceiling - stored) / one_way
                    taken = max(taken, min(most_in * _SURE_RATE, room))
                grid = load + taken
                bill = grid * (stretch.import_price if grid > 0 else stretch.export_price)
                place = (stored + (taken * one_way if taken > 0 else taken / one_way)) / usable
                below = min(int(place * _LEVELS), _LEVELS - 1)
                rest = after[below] + (after[below + 1] - after[below]) * (place * _LEVELS - below)
                costs[index] += likelihood * (bill + rest)
        return costs
