"""The function sets' sections of the options form. What they hold is stored flat."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import probatio
from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant
from homeassistant.helpers import selector

from .kinds import PART_KINDS, async_load_part

if TYPE_CHECKING:
    from .part import FunctionSetPart


class OptionSection(NamedTuple):
    """One function set's fields."""

    part: type[FunctionSetPart]
    fields: dict[Any, Any]


async def async_get_sections(
    hass: HomeAssistant, entry: ConfigEntry, offered: Collection[str]
) -> dict[str, OptionSection]:
    """One that is switched on is shown even while the server is away, so that it can be stopped."""
    sections = {}
    for name, kind in PART_KINDS.items():
        on = bool(entry.options.get(name))
        if on or name in offered:
            part = await async_load_part(hass, name)
            switch = {probatio.Required(name, default=on): selector.BooleanSelector()}
            if fields := (switch if kind.writes else {}) | part.option_fields(hass, entry):
                sections[name] = OptionSection(part, fields)
    return sections


def with_answer(
    options: Mapping[str, Any], answer: Mapping[str, Any], sections: Mapping[str, OptionSection]
) -> dict[str, Any]:
    """The options after a form. A field of a section that was left empty is dropped."""
    result = dict(options)
    for key, value in answer.items():
        if key in sections:
            for field in sections[key].fields:
                result.pop(str(field), None)
            result |= value
        else:
            result[key] = value
    return result
