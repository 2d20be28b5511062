"""Adding a home battery to a meter, and editing it."""

from collections.abc import Mapping
from typing import Any

from homeassistant.config_entries import SOURCE_USER, SubentryFlowResult
from homeassistant.const import STATE_UNKNOWN
from homeassistant.core import HomeAssistant
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers import entity_registry as er

from ..control.battery.by_mode import controls_in
from ..control.battery.known import AS_FOUND, KNOWN_BATTERIES, WEARS_FLASH, KnownBattery, Way
from ..control.battery.setpoints import signs_of
from ..control.states import as_number, reachable
from .battery_form import MODES_FORM, WATTS_FORM, async_fault
from .controller import ControllerFlow
from .known_devices import (
    async_dashboard_battery,
    async_is_cloud,
    entities_of,
    find_entities,
    matches,
)

_FORMS = {"modes": MODES_FORM, "watts": WATTS_FORM}
_CLOUD = {"command_interval": 60, "response_time": 60}


class BatteryFlow(ControllerFlow):
    """A device, the kind of battery if that doesn't tell, its form, and a warning where due."""

    async def async_step_user(self, answer: dict[str, Any] | None = None) -> SubentryFlowResult:
        """Ask for the battery's device."""
        if answer is None:
            return self._ask_for_device()
        device = self._chosen_device(answer)
        await self._async_start_new(device)
        shown = await async_dashboard_battery(self.hass)
        known = {"state_of_charge": shown.get("stat_soc"), "capacity": shown.get("capacity")}
        self._values |= {k: v for k, v in known.items() if v}
        if device:
            self._values |= _from_device(self.hass, device)
        if {"normal_action", "setpoint"} & self._values.keys():
            return await self._async_step(_kind_of(self._values), None)
        return await self.async_step_kind()

    async def async_step_kind(self, answer: None = None) -> SubentryFlowResult:
        """Ask how the battery is controlled."""
        return self.async_show_menu(step_id="kind", menu_options=list(_FORMS))

    async def async_step_modes(self, answer: dict[str, Any] | None = None) -> SubentryFlowResult:
        """The form of a battery that regulates itself."""
        return await self._async_step("modes", answer)

    async def async_step_watts(self, answer: dict[str, Any] | None = None) -> SubentryFlowResult:
        """The form of a battery that follows a power setting."""
        return await self._async_step("watts", answer)

    async def async_step_reconfigure(self, answer: None = None) -> SubentryFlowResult:
        """Show the form as it was saved."""
        self._start_from_saved()
        return await self._async_step(_kind_of(self._values), None)

    async def _async_step(self, step: str, answer: dict[str, Any] | None) -> SubentryFlowResult:
        form = _FORMS[step]
        if answer is None:
            return self._show(step, form)
        self._take(form, answer)
        if fault := await async_fault(self.hass, form, self._values) or self._shared_control():
            return self._show(step, form, fault)
        numbers = list(filter(None, map(er.async_get(self.hass).async_get, signs_of(self._values))))
        for number in numbers if self.source == SOURCE_USER else ():
            if await async_is_cloud(self.hass, number.platform):
                untouched = (key for key in _CLOUD if self._values[key] == form.defaults[key])
                self._values |= {key: _CLOUD[key] for key in untouched}
        wears = any(
            number.platform == domain and matches(number, pattern)
            for number in numbers
            for domain, pattern in WEARS_FLASH
        )
        return await self.async_step_wear() if wears else self._save()

    def _shared_control(self) -> str | None:
        shared = any(_controls(each) & _controls(self._values) for each in self._others())
        return "already_controlled" if shared else None


def _kind_of(values: Mapping[str, Any]) -> str:
    return "modes" if "normal_action" in values else "watts"


def _controls(values: Mapping[str, Any]) -> set[str]:
    return controls_in(values).union(signs_of(values))


def _from_device(hass: HomeAssistant, device: dr.DeviceEntry) -> dict[str, Any]:
    entities = entities_of(hass, device.id)
    if own := next((each for each in entities if each.platform in KNOWN_BATTERIES), None):
        known = KNOWN_BATTERIES[own.platform]
        if known.spread and own.config_entry_id:
            every = er.async_entries_for_config_entry(er.async_get(hass), own.config_entry_id)
            entities += [each for each in every if not each.disabled]
        return _from_table(hass, known, find_entities(entities, known.entities))
    return {}


def _from_table(hass: HomeAssistant, known: KnownBattery, found: dict[str, str]) -> dict[str, Any]:
    actions = {
        field: action
        for field, ways in known.actions.items()
        if (action := next(filter(None, (_action(hass, way, found) for way in ways)), None))
    }
    fields: dict[str, str] = {
        key: found[key] for key in ("state_of_charge", "setpoint") if key in found
    }
    # Without a way back, no other action is safe to offer.
    return {**known.values, **fields, **(actions if "normal_action" in actions else {})}


def _action(hass: HomeAssistant, way: Way, found: Mapping[str, str]) -> list[dict[str, Any]] | None:
    """The steps that make some settings. None if the device lacks one of them."""
    steps = []
    for name, wanted in way.items():
        state = reachable(hass, found.get(name))
        if state is None or (wanted == AS_FOUND and state.state == STATE_UNKNOWN):
            return None
        domain, value = state.domain, wanted
        if wanted == AS_FOUND:
            value = as_number(state.state) if domain == "number" else state.state
        if domain == "select" and value not in state.attributes.get("options", ()):
            return None
        step: Any = {
            "number": {"action": "number.set_value", "data": {"value": value}},
            "select": {"action": "select.select_option", "data": {"option": value}},
            "switch": {"action": f"switch.turn_{value}"},
        }[domain]
        steps.append({**step, "target": {"entity_id": state.entity_id}})
    return steps
