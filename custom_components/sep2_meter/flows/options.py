"""A meter's options."""

from collections.abc import Mapping
from typing import Any

import probatio
from homeassistant.config_entries import ConfigFlowResult, OptionsFlow
from homeassistant.const import UnitOfTime
from homeassistant.data_entry_flow import section
from homeassistant.helpers import selector

from ..const import CONF_POWER_INTERVAL, DEFAULT_POWER_INTERVAL
from ..function_sets.options import OptionSection, async_get_sections, with_answer
from ..history import CONF_HISTORY
from ..readings.live_power import CONF_FAST_POWER
from ..signals.options import signal_options
from ..subentry_kinds import CONTROLLER_KINDS

_SECONDS = selector.NumberSelector(
    selector.NumberSelectorConfig(
        min=1,
        max=60,
        step=1,
        unit_of_measurement=UnitOfTime.SECONDS,
        mode=selector.NumberSelectorMode.BOX,
    )
)


class MeterOptionsFlow(OptionsFlow):
    """One form. Each part follows its own options, so nothing is reloaded."""

    _sections: dict[str, OptionSection]

    async def async_step_init(self, answer: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Show and store the options."""
        hass, entry = self.hass, self.config_entry
        if answer is None:
            offered = (
                entry.runtime_data.function_sets.offered if hasattr(entry, "runtime_data") else ()
            )
            self._sections = await async_get_sections(hass, entry, offered)
            return self._show(entry.options)
        options = with_answer(entry.options, answer, self._sections)
        for each in self._sections.values():
            if error := await each.part.async_check_options(hass, entry, options):
                return self._show(options, error)
        return self.async_create_entry(data=options)

    def _show(self, options: Mapping[str, Any], error: str | None = None) -> ConfigFlowResult:
        entry = self.config_entry
        offered = entry.runtime_data.signals.offered if hasattr(entry, "runtime_data") else ()
        fields: list[tuple[str, Any, Any]] = [
            (CONF_POWER_INTERVAL, DEFAULT_POWER_INTERVAL, _SECONDS),
            (CONF_HISTORY, True, selector.BooleanSelector()),
            *signal_options(entry, offered),
        ]
        if any(map(entry.get_subentries_of_type, CONTROLLER_KINDS)):
            fields.insert(1, (CONF_FAST_POWER, True, selector.BooleanSelector()))
        schema: dict[Any, Any] = {
            probatio.Required(key, default=options.get(key, default)): kind
            for key, default, kind in fields
        }
        for name, each in self._sections.items():
            filled = self.add_suggested_values_to_schema(probatio.Schema(each.fields), options)
            schema[probatio.Optional(name)] = section(filled, {"collapsed": not options.get(name)})
        return self.async_show_form(
            step_id="init",
            data_schema=probatio.Schema(schema),
            errors={"base": error} if error else None,
        )
