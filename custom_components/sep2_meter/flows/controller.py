"""What the dialogs of chargers, batteries and peak guards share."""

from collections.abc import Iterator, Mapping
from typing import Any

import probatio
from homeassistant.config_entries import SOURCE_USER, ConfigSubentryFlow, SubentryFlowResult
from homeassistant.const import CONF_DEVICE, CONF_NAME
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers.selector import DeviceSelector

from ..const import DOMAIN
from ..text import async_load_texts
from .forms import ControllerForm


class ControllerFlow(ConfigSubentryFlow):
    """Holds a form's values, with the controller's name among them, until they are saved."""

    _values: dict[str, Any]

    async def async_step_wear(self, answer: dict[str, Any] | None = None) -> SubentryFlowResult:
        """Warn that the chosen setting is written to flash."""
        return self.async_show_form(step_id="wear") if answer is None else self._save()

    def _ask_for_device(self) -> SubentryFlowResult:
        schema = probatio.Schema({probatio.Optional(CONF_DEVICE): DeviceSelector()})
        return self.async_show_form(step_id="user", data_schema=schema, last_step=False)

    def _chosen_device(self, answer: Mapping[str, Any]) -> dr.DeviceEntry | None:
        device = dr.async_get(self.hass).async_get(answer.get(CONF_DEVICE, ""))
        return device if isinstance(device, dr.DeviceEntry) else None

    async def _async_start_new(self, device: dr.DeviceEntry | None = None) -> None:
        """Begin with nothing but a name, after the device if there is one."""
        texts, key = await async_load_texts(self.hass), f"name_{self._subentry_type}"
        name = device and (device.name_by_user or device.name)
        self._values = {CONF_NAME: texts[f"{key}_of"].format(device=name) if name else texts[key]}

    def _start_from_saved(self) -> None:
        subentry = self._get_reconfigure_subentry()
        self._values = {**subentry.data, CONF_NAME: subentry.title}

    def _show(
        self, step: str, form: ControllerForm, fault: str | None = None
    ) -> SubentryFlowResult:
        schema, errors = form.schema(self._values), {"base": fault} if fault else None
        return self.async_show_form(step_id=step, data_schema=schema, errors=errors)

    def _take(self, form: ControllerForm, answer: Mapping[str, Any]) -> None:
        """A name that was emptied stays as it was."""
        name = answer.get(CONF_NAME, "").strip() or self._values[CONF_NAME]
        self._values = form.values(answer, self._values) | {CONF_NAME: name}

    def _others(self, *kinds: str) -> Iterator[Mapping[str, Any]]:
        """The values of all meters' other controllers of this kind, and of the given kinds.

        Two controllers on one device would take each other's commands for the owner's.
        """
        own = None if self.source == SOURCE_USER else self._reconfigure_subentry_id
        for entry in self.hass.config_entries.async_entries(DOMAIN):
            for key, other in entry.subentries.items():
                if key != own and other.subentry_type in (self._subentry_type, *kinds):
                    yield other.data

    def _save(self) -> SubentryFlowResult:
        data = dict(self._values)
        title = data.pop(CONF_NAME)
        if self.source == SOURCE_USER:
            return self.async_create_entry(title=title, data=data)
        subentry = self._get_reconfigure_subentry()
        return self.async_update_and_abort(self._get_entry(), subentry, title=title, data=data)
