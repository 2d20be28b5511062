"""The demo's car charger, and a dashboard for all of the meter's controllers."""

from typing import Any

from .api import Api, DemoError, until

DASHBOARD = "home-control"
_FLOWS = "/api/config/config_entries/subentries/flow"
_POWERS = ("sensor.charger_power", "sensor.battery_power")


async def add_charger(api: Api, entry_id: str) -> None:
    """Add the simulated charger through its dialog."""
    form = {
        "charger_current": "number.charger_current",
        "charger_switch": "switch.charger",
        "charger_power": "sensor.charger_power",
        "max_current": 32,
        "home_battery": {
            "battery_power": "sensor.battery_power",
            "battery_positive": "charging",
            "car_first": True,
        },
    }
    step = await api.post(_FLOWS, handler=[entry_id, "ev_charger"])
    for answer in ({}, form):
        step = await api.post(f"{_FLOWS}/{step['flow_id']}", **answer)
    if step["type"] != "create_entry":
        raise DemoError(f"The charger was not added: {step.get('errors') or step.get('reason')}")


async def add_dashboard(api: Api, entry_id: str) -> None:
    """Show each controller's mode and status, the plans, and the power."""
    subentries = await api.ws("config_entries/subentries/list", entry_id=entry_id)
    titles = {s["subentry_id"]: s["title"] for s in subentries if s["subentry_type"] != "tariff"}

    async def registered() -> list[dict[str, Any]] | None:
        entities = await api.ws("config/entity_registry/list")
        ours = [each for each in entities if each["config_subentry_id"] in titles]
        timed = any(each["translation_key"] == "ready_by" for each in ours)
        return sorted(ours, key=lambda each: each["entity_id"]) if timed else None

    entities = await until(registered, "the controllers' entities")

    def of(*domains: str, subentry_id: str | None = None) -> list[str]:
        return [
            each["entity_id"]
            for domain in domains
            for each in entities
            if each["entity_id"].startswith(f"{domain}.")
            and subentry_id in (None, each["config_subentry_id"])
        ]

    rows = {key: of("select", "time", "number", "sensor", subentry_id=key) for key in titles}
    named = {"type": "entity"}
    power = [await api.entity_id(entry_id, "power"), *_POWERS]
    cards = [
        *(
            {
                "type": "entities",
                "title": titles[key],
                "entities": [{"entity": e, "name": named} for e in ids],
            }
            for key, ids in rows.items()
        ),
        {
            "type": "calendar",
            "title": "Plan",
            "initial_view": "listWeek",
            "entities": of("calendar"),
        },
        {"type": "history-graph", "title": "Power", "hours_to_show": 1, "entities": power},
    ]
    page = {"url_path": DASHBOARD, "title": "Control", "icon": "mdi:ev-station"}
    await api.ws("lovelace/dashboards/create", **page)
    await api.ws("lovelace/config/save", url_path=DASHBOARD, config={"views": [{"cards": cards}]})
