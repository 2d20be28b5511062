"""The demo's car charger, battery and peak guard, and a dashboard that shows them."""

from typing import Any

from .api import Api, until
from .pump import PUMP

DASHBOARD = "home-control"
_CHARGER = {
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
_BATTERY = {"setpoint": "number.battery_setpoint", "state_of_charge": "sensor.battery_level"}
# Low enough that charging the car at full speed goes above it, even in the sun.
_GUARD = {"limit": 3000, "loads": [PUMP]}
# Each card, with the domains that its controller has, and the devices' own entities.
_CARDS = {
    "ev_charger": (("select", "sensor", "time", "number"), ("sensor.charger_power",)),
    "battery": (("select", "sensor"), ("sensor.battery_power", "sensor.battery_level")),
    "peak_guard": (("select", "sensor"), (PUMP,)),
}


async def add_controllers(api: Api, entry_id: str) -> None:
    """Add all three through their dialogs."""
    await api.add_subentry(entry_id, "ev_charger", {}, _CHARGER)
    await api.add_subentry(entry_id, "battery", {}, {"next_step_id": "watts"}, _BATTERY)
    await api.add_subentry(entry_id, "peak_guard", _GUARD)


async def add_dashboard(api: Api, entry_id: str) -> None:
    """Show each controller's mode and status, the car's plan, and the power."""
    subentries = await api.ws("config_entries/subentries/list", entry_id=entry_id)
    by_kind = {each["subentry_type"]: each for each in subentries}

    async def entities(kind: str, domain: str) -> list[str]:
        async def registered() -> list[str]:
            return [
                each["entity_id"]
                for each in await api.ws("config/entity_registry/list")
                if each["config_subentry_id"] == by_kind[kind]["subentry_id"]
                and each["entity_id"].startswith(f"{domain}.")
            ]

        return await until(registered, f"the {domain} of the {kind}")

    async def card(kind: str) -> dict[str, Any]:
        domains, others = _CARDS[kind]
        ours = [each for domain in domains for each in await entities(kind, domain)]
        rows = [{"entity": each, "name": {"type": "entity"}} for each in ours]
        return {"type": "entities", "title": by_kind[kind]["title"], "entities": [*rows, *others]}

    plan = {
        "type": "calendar",
        "title": "Plan",
        "initial_view": "listWeek",
        "entities": await entities("ev_charger", "calendar"),
    }
    grid = {"entity": await api.entity_id(entry_id, "power"), "name": "Grid"}
    powers = [grid, "sensor.charger_power", "sensor.battery_power"]
    graph = {"type": "history-graph", "title": "Power", "hours_to_show": 0.1, "entities": powers}
    columns = (
        [await card("ev_charger")],
        [await card("battery"), await card("peak_guard")],
        [graph, plan],
    )
    view = {"cards": [{"type": "vertical-stack", "cards": each} for each in columns]}
    page = {"url_path": DASHBOARD, "title": "Control", "icon": "mdi:ev-station"}
    await api.ws("lovelace/dashboards/create", **page)
    await api.ws("lovelace/config/save", url_path=DASHBOARD, config={"views": [view]})
