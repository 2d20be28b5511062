"""The one number, or the pair, through which a battery takes watts."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from homeassistant.const import ATTR_UNIT_OF_MEASUREMENT
from homeassistant.core import HomeAssistant

from ..states import as_number, reachable

_WATTS_PER = {"W": 1, "kW": 1000}


def signs_of(config: Mapping[str, Any]) -> dict[str, int]:
    """Each number's direction, of which 1 charges. Empty unless there is one, or a whole pair."""
    single, charge, discharge = map(
        config.get, ("setpoint", "charge_setpoint", "discharge_setpoint")
    )
    if single and not (charge or discharge):
        return {single: -1 if config.get("setpoint_positive") == "discharging" else 1}
    if not single and charge and discharge and charge != discharge:
        return {charge: 1, discharge: -1}
    return {}


@dataclass(frozen=True, slots=True)
class _Number:
    entity_id: str
    scale: float
    """The watts into the battery for each unit of the number."""
    shown: float | None
    least: float
    most: float
    step: float


@dataclass(frozen=True, slots=True)
class Setpoints:
    """What they take and show at one moment, in watts into the battery."""

    numbers: tuple[_Number, ...]

    @classmethod
    def read(cls, hass: HomeAssistant, signs: Mapping[str, int]) -> Setpoints:
        """Read those that are available and in a unit of power."""
        numbers = []
        for entity_id, sign in signs.items():
            state = reachable(hass, entity_id)
            given: Mapping[str, Any] = state.attributes if state else {}
            unit = _WATTS_PER.get(given.get(ATTR_UNIT_OF_MEASUREMENT) or "W")
            least, most = as_number(given.get("min")), as_number(given.get("max"))
            if state and unit and least is not None and most is not None:
                least = least if len(signs) == 1 else max(least, 0)
                shown, step = as_number(state.state), as_number(given.get("step")) or 1
                numbers.append(_Number(entity_id, unit * sign, shown, least, most, step))
        return cls(tuple(numbers))

    @property
    def level(self) -> float | None:
        """The setting that they show. None if one of them is unknown."""
        if any(each.shown is None for each in self.numbers):
            return None
        return sum((each.shown or 0) * each.scale for each in self.numbers)

    @property
    def step(self) -> float:
        """The coarsest of their steps."""
        return max((abs(each.step * each.scale) for each in self.numbers), default=1)

    @property
    def range(self) -> tuple[float, float]:
        """The fastest discharge, as a negative power, and the fastest charge."""
        ends = [0, *(end * each.scale for each in self.numbers for end in (each.least, each.most))]
        return min(ends), max(ends)

    def nearest(self, watts: float, least: float, most: float) -> float:
        """The nearest whole step within some limits."""
        steps = min(max(watts, least), most) / self.step
        lowest, highest = math.ceil(least / self.step), math.floor(most / self.step)
        return min(max(round(steps), lowest), highest) * self.step

    def values(self, watts: float) -> dict[str, float]:
        """What to set each to. Of a pair, the side that falls to zero comes first."""
        found = {
            each.entity_id: round(min(max(watts / each.scale, each.least), each.most), 4) + 0.0
            for each in self.numbers
        }
        return dict(sorted(found.items(), key=lambda each: each[1]))

    def watts(self, values: Mapping[str, float]) -> float:
        """The setting that some values amount to."""
        return sum(values[each.entity_id] * each.scale for each in self.numbers)

    def differing(self, values: Mapping[str, float]) -> dict[str, float]:
        """Those of some values that aren't shown already."""
        shown = {each.entity_id: each.shown for each in self.numbers}
        return {key: value for key, value in values.items() if shown[key] != value}
