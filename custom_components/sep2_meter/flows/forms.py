"""What the controllers' forms share: a few fields on top, and the rare ones folded away."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import probatio
from homeassistant.core import HomeAssistant
from homeassistant.data_entry_flow import section
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.script import async_validate_actions_config
from homeassistant.helpers.selector import Selector, selector

type _Fields = Mapping[str, Selector[Any]]


def entity_field(*domains: str, multiple: bool = False, **more: str) -> Selector[Any]:
    """An entity of these domains, or of any."""
    narrowed = {"filter": {"domain": list(domains), **more}} if domains else {}
    return selector({"entity": {"multiple": multiple, **narrowed}})


def number_field(
    least: float, most: float, unit: str | None = None, step: Any = 1
) -> Selector[Any]:
    """A number in a box."""
    units = {"unit_of_measurement": unit} if unit else {}
    return selector({"number": {"min": least, "max": most, "step": step, "mode": "box", **units}})


def choice_field(key: str, *options: str) -> Selector[Any]:
    """One of some options, with the texts under `key`."""
    return selector({"select": {"options": list(options), "translation_key": key}})


POWER = entity_field("sensor", device_class="power")
TEXT, ACTION, FLAG = selector({"text": {}}), selector({"action": {}}), selector({"boolean": {}})
SENSOR, PRICE = entity_field("sensor", "input_number"), number_field(-1000, 100_000, step="any")
ON_OFF = ("binary_sensor", "input_boolean")
PAUSE_ENTITIES = entity_field(*ON_OFF, "switch", "schedule", "calendar", multiple=True)
RESPONSE_TIME, COMMAND_INTERVAL = number_field(1, 300, "s"), number_field(1, 3600, "s")
UTILITY_SECTION = {
    "follow_utility": FLAG,
    "demand_response": entity_field(*ON_OFF),
    "utility_import_limit": POWER,
    "utility_load_limit": entity_field("sensor"),
    "utility_permits": entity_field(*ON_OFF, multiple=True),
}
SAFETY_SECTION = {
    "signal_lost": choice_field("signal_lost", "safe_state", "ignore"),
    "max_age": number_field(10, 600, "s"),
}


@dataclass(frozen=True)
class ControllerForm:
    """Its values are kept flat, without their sections."""

    main: _Fields
    sections: Mapping[str, _Fields]
    defaults: Mapping[str, Any]

    @property
    def fields(self) -> frozenset[str]:
        """The names of all its fields."""
        return frozenset(self.main).union(*self.sections.values())

    def schema(self, values: Mapping[str, Any]) -> probatio.Schema:
        """The form, showing these values."""

        def marker(key: str) -> probatio.Optional:
            # A default comes back when a field is emptied, and a suggestion doesn't.
            if key in self.defaults or key == "name":
                return probatio.Optional(key, default=values.get(key, self.defaults.get(key)))
            return probatio.Optional(key, description={"suggested_value": values.get(key)})

        def marked(fields: _Fields) -> dict[Any, Any]:
            return {marker(key): kind for key, kind in fields.items()}

        folded = {
            probatio.Optional(name): section(probatio.Schema(marked(each)), {"collapsed": True})
            for name, each in self.sections.items()
        }
        return probatio.Schema(marked(self.main) | folded)

    def values(self, answer: Mapping[str, Any], shown: Mapping[str, Any]) -> dict[str, Any]:
        """An answer's values. A section that wasn't sent keeps what it showed."""
        values = {key: answer[key] for key in self.main if key in answer}
        for name, keys in self.sections.items():
            values |= answer.get(name, {key: shown[key] for key in keys if key in shown})
        given = {key: value for key, value in values.items() if value not in ("", [], None)}
        return {**self.defaults, **given}


async def async_invalid_action(hass: HomeAssistant, values: Mapping[str, Any]) -> str | None:
    """The first field named `..._action` whose actions can't be run."""
    for key in (each for each in values if each.endswith("_action")):
        try:
            await async_validate_actions_config(hass, cv.SCRIPT_SCHEMA(values[key]))
        except probatio.Invalid, HomeAssistantError:
            return key
    return None
