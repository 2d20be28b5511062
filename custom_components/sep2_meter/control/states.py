"""Reads other integrations' entities: a number with its age, or a yes or no."""

import math
import re
from collections.abc import Collection, Mapping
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

SIGNAL_FIELDS = ("demand_response", "utility_import_limit", "utility_load_limit", "utility_permits")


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
    event, imports, load, permits = (config.get(field) for field in SIGNAL_FIELDS)
    import_limit, load_limit = read_watts(hass, imports), read_watts(hass, load)
    state = reachable(hass, load)
    in_per_cent = state and state.attributes.get(ATTR_UNIT_OF_MEASUREMENT) == PERCENTAGE
    share = read_number(hass, load, scale=0.01) if in_per_cent else None
    numbers = {imports: import_limit, load: load_limit or share}
    states = {
        each: hass.states.get(each) for each in as_list([event, imports, load, *as_list(permits)])
    }
    asked = states.get(event or "")
    return UtilitySignals(
        demand_response=bool(
            asked and asked.state == STATE_ON and not asked.attributes.get("increase_load")
        ),
        forbidden=any(hass.states.is_state(each, STATE_OFF) for each in as_list(permits)),
        import_limit=import_limit.value if import_limit else math.inf,
        load_limit=load_limit.value if load_limit else math.inf,
        load_share=share.value if share else 1.0,
        lost=any(
            not numbers.get(each)
            and (state is None or state.state not in (STATE_ON, STATE_OFF, STATE_UNKNOWN))
            for each, state in states.items()
        ),
    )
