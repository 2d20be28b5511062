"""Offers, in a repair, to take over the sensors of the MQTT bridge xcel_itron2mqtt."""

from typing import Any

from homeassistant.components.repairs import RepairsFlow, RepairsFlowResult
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers import issue_registry as ir

from ..const import DOMAIN
from ..runtime import MeterConfigEntry
from ..text import plain
from .mqtt_takeover import Pair, async_find_pairs, async_take_over

ISSUE = "mqtt_bridge"


@callback
def async_watch(hass: HomeAssistant, entry: MeterConfigEntry) -> None:
    """Keep the repair open for as long as there is something to take over."""
    issue_id = f"{ISSUE}_{entry.entry_id}"

    @callback
    def update(_: object = None) -> None:
        if pairs := async_find_pairs(hass, entry):
            ir.async_create_issue(
                hass,
                DOMAIN,
                issue_id,
                is_fixable=True,
                severity=ir.IssueSeverity.WARNING,
                translation_key=ISSUE,
                translation_placeholders=_placeholders(entry, pairs),
                data={"entry_id": entry.entry_id},
            )
        # Deleting it before the meter is known would forget that the user chose to ignore it.
        elif entry.runtime_data.link.survey:
            ir.async_delete_issue(hass, DOMAIN, issue_id)

    @callback
    def comes_or_goes(data: er.EventEntityRegistryUpdatedData) -> bool:
        return data["action"] != "update" and data["entity_id"].startswith("sensor.")

    entry.async_on_unload(entry.runtime_data.link.async_add_listener(update))
    entry.async_on_unload(
        hass.bus.async_listen(er.EVENT_ENTITY_REGISTRY_UPDATED, update, comes_or_goes)
    )


@callback
def async_remove_entry(hass: HomeAssistant, entry: MeterConfigEntry) -> None:
    """Withdraw the offer."""
    ir.async_delete_issue(hass, DOMAIN, f"{ISSUE}_{entry.entry_id}")


def _placeholders(entry: MeterConfigEntry, pairs: list[Pair]) -> dict[str, str]:
    lines = (
        f"- `{theirs.entity_id}`" + (f" ← `{ours.entity_id}`" if ours else "")
        for _, theirs, ours in pairs
    )
    return {"title": entry.title, "name": plain(entry.title), "sensors": "\n".join(lines)}


class TakeOverFlow(RepairsFlow):
    """Shows what would change, and changes nothing until the user confirms."""

    def __init__(self, entry: MeterConfigEntry) -> None:
        self._entry = entry

    async def async_step_init(self, _: dict[str, Any] | None = None) -> RepairsFlowResult:
        """Go to the only step."""
        return await self.async_step_confirm()

    async def async_step_confirm(self, answer: dict[str, Any] | None = None) -> RepairsFlowResult:
        """Ask, then take over."""
        if not (pairs := async_find_pairs(self.hass, self._entry)):
            return self.async_abort(reason="nothing_to_take")
        if answer is None:
            return self.async_show_form(
                step_id="confirm", description_placeholders=_placeholders(self._entry, pairs)
            )
        await async_take_over(self.hass, self._entry, pairs)
        return self.async_create_entry(data={})
