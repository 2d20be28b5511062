"""Goes through the tariff's dialog as the frontend does."""

import asyncio
import json

from homeassistant.helpers.data_entry_flow import FlowManagerIndexView


async def begin(hass, entry, *answers):
    """Add a tariff, or change the one that is there. Return the last result."""
    context = {"source": "user"}
    if entry.subentries:
        context = {"source": "reconfigure", "subentry_id": next(iter(entry.subentries))}
    flows = hass.config_entries.subentries
    result = await flows.async_init((entry.entry_id, "tariff"), context=context)
    return await answer(hass, result, *answers)


async def answer(hass, result, *answers):
    for each in answers:
        fields(hass, result)
        result = await hass.config_entries.subentries.async_configure(result["flow_id"], each)
    await asyncio.sleep(1)
    return result


def fields(hass, result):
    """A form's fields by name, as they are sent to the frontend."""
    sent = FlowManagerIndexView(hass.config_entries.subentries)._prepare_result_json(result)
    return {each["name"]: each for each in json.loads(json.dumps(sent["data_schema"]))}


def filled(form):
    """What the frontend sends back for fields that nobody touches."""
    values = {
        name: filled({inner["name"]: inner for inner in each["schema"]})
        if "schema" in each
        else each.get("description", {}).get("suggested_value", each.get("default"))
        for name, each in form.items()
    }
    return {name: each for name, each in values.items() if each is not None}
