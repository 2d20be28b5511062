"""Adding a car charger to a meter, and editing it."""

import json
import re
from typing import Any

from homeassistant.config_entries import SubentryFlowResult
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers import entity_registry as er

from ..control.car.controls import CurrentControl
from ..control.car.known import CLOUD, GENERAL, KNOWN_CHARGERS, WEARS_FLASH
from ..control.car.model import ChargerSettings
from ..control.states import as_list
from .controller import ControllerFlow
from .ev_charger_form import FORM, async_fault
from .known_devices import (
    async_dashboard_battery,
    async_is_cloud,
    entities_of,
    fill_in,
    find_entities,
    matches,
)

_CONTROLS = ("charger_current", "charger_switch", "start_button", "stop_button")
_SPLIT_PHASE = (None, "US", "CA", "MX", "PR")


class EvChargerFlow(ControllerFlow):
    """A device, the form that it fills in, and a warning where one is due."""

    _known = False

    async def async_step_user(self, answer: dict[str, Any] | None = None) -> SubentryFlowResult:
        """Ask for the charger's or the car's device."""
        if answer is None:
            return self._ask_for_device()
        device = self._chosen_device(answer)
        await self._async_start_new(device)
        if self.hass.config.country not in _SPLIT_PHASE:
            self._values["voltage"] = 230
        if power := (await async_dashboard_battery(self.hass)).get("stat_rate"):
            self._values["battery_power"] = power
        if device:
            self._values |= self._from_device(device)
        return self._show("settings", FORM)

    async def async_step_reconfigure(self, answer: None = None) -> SubentryFlowResult:
        """Show the form as it was saved."""
        self._start_from_saved()
        self._known = True
        return self._show("settings", FORM)

    async def async_step_settings(self, answer: dict[str, Any]) -> SubentryFlowResult:
        """Take the form."""
        self._take(FORM, answer)
        if fault := await async_fault(self.hass, self._values) or self._shared_control():
            return self._show("settings", FORM, fault)
        if not self._known:
            await self._async_pace()
            self._locate_car()
        return await self.async_step_wear() if self._wears_flash() else self._save()

    def _from_device(self, device: dr.DeviceEntry) -> dict[str, Any]:
        entities = entities_of(self.hass, device.id)
        values: dict[str, Any] = {}
        for domain in sorted({each.platform for each in entities} & KNOWN_CHARGERS.keys()):
            known = KNOWN_CHARGERS[domain]
            found = find_entities((e for e in entities if e.platform == domain), known.entities)
            if domain in GENERAL and "charger_current" not in found:
                continue
            values |= found | fill_in(known.values, found, device)
            for field, names in known.attributes.items():
                state = self.hass.states.get(found.get(field, "none.none"))
                present = [name for name in names if state and name in state.attributes]
                values[f"{field}_attribute"] = (present or names)[0]
            self._known |= any(key in found for key in _CONTROLS)
        # What the device is set to now is within what its circuit takes.
        settings = ChargerSettings.of(values)
        if shown := CurrentControl(self.hass, values, settings).read():
            amps = min(round(shown.value / settings.amp), 80)
            values["max_current"] = max(amps, settings.max_current)
        return {key: value for key, value in values.items() if key in FORM.fields}

    def _controls(self) -> list[er.RegistryEntry]:
        registry = er.async_get(self.hass)
        found = (registry.async_get(self._values.get(key, "")) for key in _CONTROLS)
        return [each for each in found if each]

    async def _async_pace(self) -> None:
        """Slow down for entities that were picked by hand, unless the timing was changed too."""
        for domain in {each.platform for each in self._controls()}:
            known = KNOWN_CHARGERS.get(domain) if domain not in GENERAL else None
            cloud = CLOUD if await async_is_cloud(self.hass, domain) else {}
            pace = known.values if known else cloud
            for key in ("command_interval", "response_time", "daily_commands"):
                if key in pace and self._values[key] == FORM.defaults[key]:
                    self._values[key] = pace[key]

    def _locate_car(self) -> None:
        """A car's own controls follow it to any charger, so they need to know where it is."""
        for entity in self._controls():
            if (known := KNOWN_CHARGERS.get(entity.platform)) and entity.device_id:
                found = find_entities(entities_of(self.hass, entity.device_id), known.entities)
                if "at_home" in found:
                    self._values.setdefault("at_home", found["at_home"])

    def _shared_control(self) -> str | None:
        taken = {each.get(key) for each in self._others() for key in _CONTROLS}
        ours = as_list([self._values.get(key) for key in _CONTROLS])
        return "already_controlled" if taken.intersection(ours) else None

    def _wears_flash(self) -> bool:
        action = json.dumps(self._values.get("current_action", ""))
        number = er.async_get(self.hass).async_get(self._values.get("charger_current", ""))
        return any(
            re.search(rf'"{domain}\.\w*({pattern})', action)
            or (number and number.platform == domain and matches(number, pattern))
            for domain, pattern in WEARS_FLASH
        )
