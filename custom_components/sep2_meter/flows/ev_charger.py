"""Adding a car charger to a meter, and editing it."""

import json
import re
from typing import Any

import probatio
from homeassistant.config_entries import SOURCE_USER, ConfigSubentryFlow, SubentryFlowResult
from homeassistant.const import CONF_DEVICE, CONF_NAME
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.selector import DeviceSelector

from ..const import DOMAIN
from ..control.car.controls import CurrentControl
from ..control.car.known import CLOUD, GENERAL, KNOWN_CHARGERS, WEARS_FLASH
from ..control.car.model import ChargerSettings
from ..control.states import as_list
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


class EvChargerFlow(ConfigSubentryFlow):
    """A device, the form that it fills in, and a warning where one is due."""

    _values: dict[str, Any]
    _known = False

    async def async_step_user(self, answer: dict[str, Any] | None = None) -> SubentryFlowResult:
        """Ask for the charger's or the car's device."""
        if answer is None:
            schema = probatio.Schema({probatio.Optional(CONF_DEVICE): DeviceSelector()})
            return self.async_show_form(step_id="user", data_schema=schema, last_step=False)
        self._values = {CONF_NAME: "Car charger"}
        if self.hass.config.country not in _SPLIT_PHASE:
            self._values["voltage"] = 230
        if power := (await async_dashboard_battery(self.hass)).get("stat_rate"):
            self._values["battery_power"] = power
        device = dr.async_get(self.hass).async_get(answer.get(CONF_DEVICE, ""))
        if isinstance(device, dr.DeviceEntry):
            self._values |= self._from_device(device)
        return self._form("settings")

    async def async_step_settings(self, answer: dict[str, Any]) -> SubentryFlowResult:
        """Take the form."""
        return await self._async_take("settings", answer)

    async def async_step_reconfigure(
        self, answer: dict[str, Any] | None = None
    ) -> SubentryFlowResult:
        """Show the form as it was saved, and take it."""
        if answer is not None:
            return await self._async_take("reconfigure", answer)
        subentry = self._get_reconfigure_subentry()
        self._values, self._known = {**subentry.data, CONF_NAME: subentry.title}, True
        return self._form("reconfigure")

    async def async_step_wear(self, answer: dict[str, Any] | None = None) -> SubentryFlowResult:
        """Warn that the chosen setting is written to flash."""
        return self.async_show_form(step_id="wear") if answer is None else self._save()

    def _form(self, step: str, fault: str | None = None) -> SubentryFlowResult:
        schema, errors = FORM.schema(self._values), {"base": fault} if fault else None
        return self.async_show_form(step_id=step, data_schema=schema, errors=errors)

    async def _async_take(self, step: str, answer: dict[str, Any]) -> SubentryFlowResult:
        name = self._values[CONF_NAME]
        self._values = values = FORM.values(answer, self._values)
        values[CONF_NAME] = values.get(CONF_NAME, "").strip() or name
        if fault := await async_fault(self.hass, values) or self._shared_control():
            return self._form(step, fault)
        if not self._known:
            await self._async_pace()
            self._locate_car()
        return await self.async_step_wear() if self._wears_flash() else self._save()

    def _save(self) -> SubentryFlowResult:
        data = dict(self._values)
        title = data.pop(CONF_NAME)
        if self.source == SOURCE_USER:
            return self.async_create_entry(title=title, data=data)
        subentry = self._get_reconfigure_subentry()
        return self.async_update_and_abort(self._get_entry(), subentry, title=title, data=data)

    def _from_device(self, device: dr.DeviceEntry) -> dict[str, Any]:
        entities = entities_of(self.hass, device.id)
        values: dict[str, Any] = {CONF_NAME: f"{device.name_by_user or device.name} charging"}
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
        """Two controllers on one device would take each other's commands for the owner's."""
        own = None if self.source == SOURCE_USER else self._reconfigure_subentry_id
        taken = {
            subentry.data.get(key)
            for entry in self.hass.config_entries.async_entries(DOMAIN)
            for subentry in entry.get_subentries_of_type(self._subentry_type)
            if subentry.subentry_id != own
            for key in _CONTROLS
        }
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
