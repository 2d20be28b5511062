"""Translates between watts and the entities or actions through which a charger is driven."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from homeassistant.const import ATTR_UNIT_OF_MEASUREMENT, STATE_OFF, STATE_UNKNOWN
from homeassistant.core import HomeAssistant, State, split_entity_id

from ..commands import Command, entity_command, user_command
from ..states import Reported, as_list, as_number, plain, reachable, read_number
from .model import ChargerSettings, Levels

SELECTS = ("select", "input_select")
_START_WORDS = ("active", "on", "start", "charge", "enabled", "resume")
_STOP_WORDS = ("disabled", "off", "stop", "pause", "paused")
# Finer steps than this many watts are not worth telling apart.
_FINEST = 10


def amps_of(option: str) -> float | None:
    """The number in an option such as `16` or `16 A`."""
    return as_number(option.strip().rstrip("Aa"))


def usual_option(state: State | None, *, start: bool) -> str | None:
    """The option of a select that starts, or that stops, if it has a usual name."""
    options = {plain(each): each for each in state.attributes.get("options", ())} if state else {}
    return next(
        (options[w] for w in (_START_WORDS if start else _STOP_WORDS) if w in options), None
    )


class CurrentControl:
    """A number, a select or an action that sets the current. Without one, the power is fixed."""

    def __init__(
        self, hass: HomeAssistant, config: Mapping[str, Any], settings: ChargerSettings
    ) -> None:
        self._hass, self._settings = hass, settings
        self._action = config.get("current_action")
        self._attribute = config.get("current_attribute")
        self._setter: str | None = None if self._action else config.get("charger_current") or None
        self.entity_id: str | None = config.get("charger_current") or (
            config.get("charger_switch") if self._attribute else None
        )
        """Where the current is read back."""
        self.fixed = not (self._action or self._setter)
        self.after_start = bool(config.get("current_after_start"))
        """It can be set only during a charging session."""
        self._known: State | None = None

    @property
    def reachable(self) -> bool:
        """Whether it can take a command."""
        if self._setter is None:
            return True
        return reachable(self._hass, self._setter) is not None and self._unit is not None

    @property
    def levels(self) -> Levels:
        """What it can offer between the form's minimum and maximum."""
        amp = self._settings.amp
        least, most = self._settings.min_current * amp, self._settings.max_current * amp
        if self.fixed:
            return Levels([most])
        if (options := self._options) is not None:
            return Levels(sorted(each for each in options if least <= each <= most))
        base, step, top = self._range
        return _ladder(base, step, least, min(most, top))

    @property
    def rest(self) -> float | None:
        """The setting at which it charges nothing, if it has one."""
        options = self._options
        lowest = self._range[0] if options is None else min(options, default=math.inf)
        least = self._settings.min_current * self._settings.amp
        return lowest if lowest < least and not self.fixed else None

    def read(self) -> Reported | None:
        """The watts that its entity shows."""
        if (state := reachable(self._hass, self.entity_id)) is None:
            return None
        if state.domain in SELECTS and not self._attribute:
            if (amps := amps_of(state.state)) is None:
                return None
            return Reported(amps * self._settings.amp, state.last_reported_timestamp)
        unit = self._settings.amp if self._attribute else self._unit
        return read_number(self._hass, self.entity_id, self._attribute, unit) if unit else None

    def command(self, watts: float) -> Command:
        """Set it."""
        if self._setter is None:
            amps = round(watts / self._settings.amp)
            return user_command(self._action or (), current=amps, amps=amps, power=round(watts))
        if (options := self._options) is not None:
            nearest = min(options, key=lambda each: abs(each - watts))
            return entity_command(self._setter, "select_option", option=options[nearest])
        return entity_command(self._setter, "set_value", value=round(watts / (self._unit or 1), 4))

    @property
    def _attributes(self) -> Mapping[str, Any]:
        """Its entity's, or the last that it had."""
        self._known = reachable(self._hass, self.entity_id) or self._known
        return self._known.attributes if self._known else {}

    @property
    def _unit(self) -> float | None:
        units = {"A": self._settings.amp, "W": 1, "kW": 1000}
        return units.get(self._attributes.get(ATTR_UNIT_OF_MEASUREMENT) or "A")

    @property
    def _options(self) -> dict[float, str] | None:
        if not self._setter or split_entity_id(self._setter)[0] not in SELECTS:
            return None
        amps = {option: amps_of(option) for option in self._attributes.get("options", ())}
        return {a * self._settings.amp: option for option, a in amps.items() if a is not None}

    @property
    def _range(self) -> tuple[float, float, float]:
        if self._setter is None:
            return 0.0, self._settings.amp, math.inf
        given, unit = self._attributes, self._unit or self._settings.amp
        base, step, top = (as_number(given.get(key)) for key in ("min", "step", "max"))
        return (base or 0) * unit, (step or 1) * unit, math.inf if top is None else top * unit


@lru_cache(maxsize=16)
def _ladder(base: float, step: float, least: float, most: float) -> Levels:
    step *= math.ceil(_FINEST / step)
    first = math.ceil(max(least - base, 0) / step - 1e-6)
    last = math.floor((most - base) / step + 1e-6)
    return Levels(base + index * step for index in range(first, last + 1))


class SwitchControl:
    """A switch, a select, two buttons or two actions that start and stop the charge."""

    def __init__(self, hass: HomeAssistant, config: Mapping[str, Any]) -> None:
        self._hass, self._config = hass, config
        self.entity_id: str | None = config.get("charger_switch") or None
        self.buttons: dict[bool, str] = {
            run: config[f"{_word(run)}_button"]
            for run in (True, False)
            if config.get(f"{_word(run)}_button")
        }
        self.exists = bool(self.entity_id or self.buttons or config.get("stop_action"))

    @property
    def entity_ids(self) -> list[str]:
        """All of its entities."""
        return as_list([self.entity_id, *self.buttons.values()])

    def reachable(self, *, run: bool) -> bool:
        """Whether it can take this command."""
        if self._config.get(f"{_word(run)}_action"):
            return True
        return reachable(self._hass, self.buttons.get(run, self.entity_id)) is not None

    def read(self) -> Reported | None:
        """1 if its entity says that the car may charge, and 0 if not."""
        state = reachable(self._hass, self.entity_id)
        if state is None or state.state == STATE_UNKNOWN:
            return None
        # Any other option, such as OpenEVSE's `auto`, lets the charger charge.
        off = self._option(run=False) if state.domain in SELECTS else STATE_OFF
        return Reported(float(state.state != off), state.last_reported_timestamp)

    def command(self, *, run: bool) -> Command:
        """Start or stop."""
        if actions := self._config.get(f"{_word(run)}_action"):
            return user_command(actions)
        if run in self.buttons:
            return entity_command(self.buttons[run], "press")
        entity_id = self.entity_id or ""
        if split_entity_id(entity_id)[0] in SELECTS:
            return entity_command(entity_id, "select_option", option=self._option(run=run))
        return entity_command(entity_id, "turn_on" if run else "turn_off")

    def _option(self, *, run: bool) -> str | None:
        state = self._hass.states.get(self.entity_id or "")
        return self._config.get(f"{_word(run)}_option") or usual_option(state, start=run)


def _word(run: bool) -> str:
    return "start" if run else "stop"
