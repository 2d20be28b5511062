"""Reads other integrations' entities: a number with its age, or a yes or no."""

import math
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from homeassistant.const import (
    ATTR_UNIT_OF_MEASUREMENT,
    PERCENTAGE,
    STATE_OFF,
    STATE_ON,
    STATE_UNAVAILABLE,
    STATE_UNKNOWN,
)
from homeassistant.core import HomeAssistant, State
from homeassistant.util.unit_conversion import PowerConverter

from .sources import UtilitySignals

_FOR_LOADS = ("demand_response", "utility_import_limit", "utility_load_limit", "utility_permits")
SIGNAL_FIELDS = (*_FOR_LOADS, "utility_export_limit", "utility_generation_limit")


@dataclass(frozen=True, slots=True)
class Reported:
    """A value, and the Unix times at which its entity last reported it and last changed."""

    value: float
    at: float
    changed_at: float = 0.0


@dataclass(frozen=True, slots=True)
class UsualStates:
    """The states that answer a question in the usual integrations. All others mean the opposite."""

    states: frozenset[str]
    mean: bool


def plain(text: object) -> str:
    """A state without its case, spaces and punctuation, which integrations spell as they like."""
    return re.sub(r"[\W_]", "", str(text).casefold())


def as_number(text: Any) -> float | None:
    """A finite number, or None."""
    try:
        value = float(text)
    except TypeError, ValueError:
        return None
    return value if math.isfinite(value) else None


def as_list(value: Any) -> list[str]:
    """The entities of a field that may hold none, one or several."""
    return [each for each in (value if isinstance(value, list | tuple) else [value]) if each]


def reachable(hass: HomeAssistant, entity_id: str | None) -> State | None:
    """An entity's state, unless it is missing or unavailable."""
    state = hass.states.get(entity_id) if entity_id else None
    return None if state is None or state.state == STATE_UNAVAILABLE else state


def read_number(
    hass: HomeAssistant, entity_id: str | None, attribute: str | None = None, scale: float = 1
) -> Reported | None:
    """An entity's number, or one of its attributes'."""
    if (state := reachable(hass, entity_id)) is None:
        return None
    value = as_number(state.attributes.get(attribute) if attribute else state.state)
    if value is None:
        return None
    return Reported(value * scale, state.last_reported_timestamp, state.last_changed_timestamp)


def read_watts(hass: HomeAssistant, entity_id: str | None) -> Reported | None:
    """A power sensor in watts, whatever its unit of power."""
    state = reachable(hass, entity_id)
    unit = state.attributes.get(ATTR_UNIT_OF_MEASUREMENT) if state else None
    if unit not in PowerConverter.VALID_UNITS:
        return None
    return read_number(hass, entity_id, scale=PowerConverter.convert(1, unit, "W"))


def read_yes(
    hass: HomeAssistant,
    entity_id: str | None,
    usual: UsualStates,
    yes_states: Collection[str] = (),
    attribute: str | None = None,
) -> bool | None:
    """Whether an entity says yes, by the user's states or else the usual ones. None is unknown."""
    if (state := reachable(hass, entity_id)) is None:
        return None
    said = state.attributes.get(attribute) if attribute else state.state
    if said in (None, "", STATE_UNKNOWN):
        return None
    if yes_states:
        return plain(said) in map(plain, yes_states)
    return (plain(said) in usual.states) == usual.mean


def read_signals(hass: HomeAssistant, config: Mapping[str, Any]) -> UtilitySignals:
    """The signals in the entities that a form names. An unknown one asks nothing."""
    numbers: set[str] = set()

    def limit(field: str, *, per_cent: bool = False) -> tuple[float, float]:
        """In watts, and as a share."""
        state = reachable(hass, entity_id := config.get(field))
        unit = state.attributes.get(ATTR_UNIT_OF_MEASUREMENT) if state else None
        watts = read_watts(hass, entity_id)
        share = (
            read_number(hass, entity_id, scale=0.01) if per_cent and unit == PERCENTAGE else None
        )
        if state and (watts or share):
            numbers.add(state.entity_id)
        return watts.value if watts else math.inf, share.value if share else 1.0

    def lost(fields: Iterable[str]) -> bool:
        named = {each for field in fields for each in as_list(config.get(field))}
        states = (hass.states.get(each) for each in named - numbers)
        return any(s is None or s.state not in (STATE_ON, STATE_OFF, STATE_UNKNOWN) for s in states)

    event = reachable(hass, config.get("demand_response"))
    imports, exports = limit("utility_import_limit"), limit("utility_export_limit")
    load = limit("utility_load_limit", per_cent=True)
    generation = limit("utility_generation_limit", per_cent=True)
    permits = as_list(config.get("utility_permits"))
    return UtilitySignals(
        demand_response=bool(
            event and event.state == STATE_ON and not event.attributes.get("increase_load")
        ),
        forbidden=any(hass.states.is_state(each, STATE_OFF) for each in permits),
        import_limit=imports[0],
        load_limit=load[0],
        load_share=load[1],
        lost=lost(SIGNAL_FIELDS),
        export_limit=exports[0],
        generation_limit=generation[0],
        generation_share=generation[1],
        lost_for_loads=lost(_FOR_LOADS),
    )
