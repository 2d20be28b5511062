"""Adding a peak guard to a meter, and editing it."""

from typing import Any

from homeassistant.config_entries import SubentryFlowResult
from homeassistant.const import CONF_NAME
from homeassistant.helpers.selector import selector

from ..control.peak.decide import GuardSettings
from .controller import ControllerFlow
from .forms import FLAG, TEXT, ControllerForm, choice_field, number_field

_SWITCHES = ["switch", "input_boolean", "light", "fan", "humidifier"]
_WATTS, _DELAY = number_field(0, 200_000, "W"), number_field(0, 3600, "s")
_USUAL = GuardSettings.of({"loads": ()})
_FORM = ControllerForm(
    main={
        CONF_NAME: TEXT,
        "limit": _WATTS,
        "loads": selector(
            {"entity": {"multiple": True, "reorder": True, "filter": {"domain": _SWITCHES}}}
        ),
    },
    sections={
        "hours": {"follow_tariff": FLAG, "window": choice_field("guard_window", "15", "30", "60")},
        "safety": {
            "safe_state": choice_field("guard_safe_state", "restore", "hold", "shed"),
            "max_age": number_field(70, 900, "s"),  # power may be read only once a minute
        },
        "timing": {
            "step_delay": _DELAY,
            "restore_margin": _WATTS,
            "restore_delay": _DELAY,
            "manual_time": number_field(1, 1440, "min"),
        },
    },
    defaults={
        "limit": _USUAL.limit,
        "follow_tariff": True,
        "window": "15",
        "safe_state": _USUAL.safe_state,
        "max_age": _USUAL.max_age,
        "step_delay": _USUAL.step_delay,
        "restore_margin": _USUAL.restore_margin,
        "restore_delay": _USUAL.restore_delay,
        "manual_time": _USUAL.manual_time // 60,
    },
)


class PeakGuardFlow(ControllerFlow):
    """One form."""

    async def async_step_user(self, answer: None = None) -> SubentryFlowResult:
        """Show the form for a new guard."""
        await self._async_start_new()
        return self._show("settings", _FORM)

    async def async_step_reconfigure(self, answer: None = None) -> SubentryFlowResult:
        """Show the form as it was saved."""
        self._start_from_saved()
        return self._show("settings", _FORM)

    async def async_step_settings(self, answer: dict[str, Any]) -> SubentryFlowResult:
        """Take the form."""
        self._take(_FORM, answer)
        fault = self._fault(self._values)
        return self._show("settings", _FORM, fault) if fault else self._save()

    def _fault(self, values: dict[str, Any]) -> str | None:
        if not values.get("loads"):
            return "no_loads"
        if values["restore_margin"] >= values["limit"]:
            return "margin_too_large"
        taken = {
            load
            for other in self._others("ev_charger")
            for load in (*other.get("loads", ()), other.get("charger_switch"))
        }
        return "already_controlled" if taken.intersection(values["loads"]) else None
