"""Gives each fixable repair its dialog."""

from homeassistant.components.repairs import ConfirmRepairFlow, RepairsFlow
from homeassistant.core import HomeAssistant

from .flows.repairs import RegistrationFlow, RenewalFlow, ReplacedMeterFlow
from .issues import mqtt_repair
from .runtime import MeterConfigEntry


async def async_create_fix_flow(
    hass: HomeAssistant, issue_id: str, data: dict[str, str | int | float | None] | None
) -> RepairsFlow:
    """The flow for a fixable issue."""
    entry: MeterConfigEntry | None = hass.config_entries.async_get_entry(
        str((data or {}).get("entry_id"))
    )
    if entry is None:
        return ConfirmRepairFlow()
    if issue_id.removesuffix(f"_{entry.entry_id}") in RegistrationFlow.ISSUES:
        return RegistrationFlow(entry)
    if issue_id.startswith(mqtt_repair.ISSUE):
        return mqtt_repair.TakeOverFlow(
            entry,
            lambda: (
                entry.runtime_data.supervisor.survey if hasattr(entry, "runtime_data") else None
            ),
        )
    if issue_id.startswith("other_device_"):
        return ReplacedMeterFlow(entry)
    return RenewalFlow(entry)
