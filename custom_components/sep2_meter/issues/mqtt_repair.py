"""Offers, in a repair, to take over the sensors of the MQTT bridge xcel_itron2mqtt."""

from collections.abc import Callable
from typing import Any

from homeassistant.components.repairs import ConfirmRepairFlow, RepairsFlowResult
from homeassistant.config_entries import ConfigEntry
from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback
from homeassistant.helpers import entity_registry as er

from .. import sep2
from ..connection.supervisor import Supervisor
from ..text import async_texts, plain
from .monitor import WARNING, Found, async_monitor
from .mqtt_takeover import Pair, async_find_pairs, async_take_over

ISSUE = "mqtt_bridge"


@callback
def async_monitor_bridge(hass: HomeAssistant, entry: ConfigEntry, supervisor: Supervisor) -> None:
    """Keep the repair open for as long as there is something to take over."""

    def check() -> Found | None:
        if supervisor.survey is None:
            return None
        pairs = async_find_pairs(hass, entry, supervisor.survey)
        return {ISSUE: _placeholders(hass, entry, pairs)} if pairs else {}

    @callback
    def comes_or_goes(data: er.EventEntityRegistryUpdatedData) -> bool:
        return data["action"] != "update" and data["entity_id"].startswith("sensor.")

    def on_sensors(listener: CALLBACK_TYPE) -> CALLBACK_TYPE:
        heard = callback(lambda _: listener())
        return hass.bus.async_listen(er.EVENT_ENTITY_REGISTRY_UPDATED, heard, comes_or_goes)

    kind = WARNING._replace(fixable=True, outlasts_unload=True)
    async_monitor(hass, entry, {ISSUE: kind}, check, supervisor.async_add_listener, on_sensors)


def _placeholders(hass: HomeAssistant, entry: ConfigEntry, pairs: list[Pair]) -> dict[str, str]:
    replaces = async_texts(hass)["takeover_replaces"]
    lines = (
        "- " + replaces.format(kept=f"`{theirs.entity_id}`", removed=f"`{ours.entity_id}`")
        if ours
        else f"- `{theirs.entity_id}`"
        for _, theirs, ours in pairs
    )
    return {"title": entry.title, "name": plain(entry.title), "sensors": "\n".join(lines)}


class TakeOverFlow(ConfirmRepairFlow):
    """Shows what would change, and changes nothing until the user confirms."""

    def __init__(self, entry: ConfigEntry, survey: Callable[[], sep2.Survey | None]) -> None:
        self._entry, self._survey = entry, survey

    async def async_step_confirm(self, answer: dict[str, Any] | None = None) -> RepairsFlowResult:
        """Ask, then take over."""
        survey = self._survey()
        if not (survey and (pairs := async_find_pairs(self.hass, self._entry, survey))):
            return self.async_abort(reason="nothing_to_take")
        if answer is None:
            return self.async_show_form(
                step_id="confirm",
                description_placeholders=_placeholders(self.hass, self._entry, pairs),
            )
        await async_take_over(self.hass, self._entry, pairs)
        return self.async_create_entry(data={})
