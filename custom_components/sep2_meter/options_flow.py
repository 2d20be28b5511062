"""A meter's options."""

from typing import Any

import probatio
from homeassistant.config_entries import ConfigFlowResult, OptionsFlowWithReload
from homeassistant.const import UnitOfTime
from homeassistant.helpers import selector

from .const import CONF_POWER_INTERVAL, DEFAULT_POWER_INTERVAL
from .control.controllers import SUBENTRY_EV_CHARGER
from .history import CONF_HISTORY
from .readings.live_power import CONF_FAST_POWER
from .signals.options import signal_options

_SECONDS = selector.NumberSelector(
    selector.NumberSelectorConfig(
        min=1,
        max=60,
        step=1,
        unit_of_measurement=UnitOfTime.SECONDS,
        mode=selector.NumberSelectorMode.BOX,
    )
)


class MeterOptionsFlow(OptionsFlowWithReload):
    """One form."""

    async def async_step_init(self, answer: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Show and store the options."""
        options = self.config_entry.options
        if answer is not None:
            return self.async_create_entry(data={**options, **answer})
        fields: list[tuple[str, Any, Any]] = [
            (CONF_POWER_INTERVAL, DEFAULT_POWER_INTERVAL, _SECONDS),
            (CONF_HISTORY, True, selector.BooleanSelector()),
            *signal_options(self.config_entry),
        ]
        if self.config_entry.get_subentries_of_type(SUBENTRY_EV_CHARGER):
            fields.insert(1, (CONF_FAST_POWER, True, selector.BooleanSelector()))
        schema = {
            probatio.Required(key, default=options.get(key, default)): kind
            for key, default, kind in fields
        }
        return self.async_show_form(step_id="init", data_schema=probatio.Schema(schema))
