"""Adding a peak guard to a meter, and editing it."""

from typing import Any

from homeassistant.config_entries import SOURCE_USER, ConfigSubentryFlow, SubentryFlowResult
from homeassistant.const import CONF_NAME
from homeassistant.helpers.selector import selector

from ..const import DOMAIN
from ..control.peak.decide import GuardSettings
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


class PeakGuardFlow(ConfigSubentryFlow):
    """One form."""

    async def async_step_user(self, answer: dict[str, Any] | None = None) -> SubentryFlowResult:
        """Add a guard."""
        return self._take("user", answer, {CONF_NAME: "Peak guard"})

    async def async_step_reconfigure(
        self, answer: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Edit one."""
        subentry = self._get_reconfigure_subentry()
        return self._take("reconfigure", answer, {**subentry.data, CONF_NAME: subentry.title})

    def _take(
        self, step: str, answer: dict[str, Any] | None, shown: dict[str, Any]
    ) -> SubentryFlowResult:
        if answer is None:
            return self.async_show_form(step_id=step, data_schema=_FORM.schema(shown))
        values = _FORM.values(answer, shown)
        values[CONF_NAME] = values.get(CONF_NAME, "").strip() or shown[CONF_NAME]
        if fault := self._fault(values):
            schema = _FORM.schema(values)
            return self.async_show_form(step_id=step, data_schema=schema, errors={"base": fault})
        title = values.pop(CONF_NAME)
        if self.source == SOURCE_USER:
            return self.async_create_entry(title=title, data=values)
        subentry = self._get_reconfigure_subentry()
        return self.async_update_and_abort(self._get_entry(), subentry, title=title, data=values)

    def _fault(self, values: dict[str, Any]) -> str | None:
        if not values.get("loads"):
            return "no_loads"
        if values["restore_margin"] >= values["limit"]:
            return "margin_too_large"
        # Two controllers on one device would take each other's commands for the owner's.
        own = None if self.source == SOURCE_USER else self._reconfigure_subentry_id
        taken = {
            load
            for entry in self.hass.config_entries.async_entries(DOMAIN)
            for key, other in entry.subentries.items()
            if key != own
            for load in (*other.data.get("loads", ()), other.data.get("charger_switch"))
        }
        return "already_controlled" if taken.intersection(values["loads"]) else None
