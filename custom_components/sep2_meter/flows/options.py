"""A meter's options."""

from typing import Any

import probatio
from homeassistant.config_entries import ConfigFlowResult, OptionsFlow
from homeassistant.const import UnitOfTime
from homeassistant.helpers import selector

from ..const import CONF_POWER_INTERVAL, DEFAULT_POWER_INTERVAL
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

    async def async_step_init(self, answer: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Show and store the options."""
        entry = self.config_entry
        options = entry.options
        if answer is not None:
            return self.async_create_entry(data={**options, **answer})
        offered = entry.runtime_data.signals.offered if hasattr(entry, "runtime_data") else ()
        fields: list[tuple[str, Any, Any]] = [
            (CONF_POWER_INTERVAL, DEFAULT_POWER_INTERVAL, _SECONDS),
            (CONF_HISTORY, True, selector.BooleanSelector()),
            *signal_options(entry, offered),
        ]
        if any(map(entry.get_subentries_of_type, CONTROLLER_KINDS)):
            fields.insert(1, (CONF_FAST_POWER, True, selector.BooleanSelector()))
        schema = {
            probatio.Required(key, default=options.get(key, default)): kind
            for key, default, kind in fields
        }
        return self.async_show_form(step_id="init", data_schema=probatio.Schema(schema))
