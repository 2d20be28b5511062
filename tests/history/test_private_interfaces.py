"""Home Assistant changes something private, and only what needs it stops."""

import ast
import sys
from pathlib import Path

import pytest
from homeassistant.components.automation import helpers as automation_helpers
from homeassistant.components.blueprint import DomainBlueprints
from homeassistant.components.energy import data as energy_data
from homeassistant.components.recorder import db_schema, statistics, tasks
from homeassistant.components.template import helpers as template_helpers
from homeassistant.exceptions import ServiceValidationError

from custom_components import sep2_meter
from tests.helpers import repairs, state

from .household import KEYS, present

LATE = {
    "history.recorder",
    "history.dashboard",
    "blueprints.installer",
    "flows.energy_battery",
}
PRIVATE = (
    "homeassistant.components.automation",
    "homeassistant.components.blueprint",
    "homeassistant.components.energy",
    "homeassistant.components.recorder.",
    "homeassistant.components.template",
)
PUBLIC = {
    "homeassistant.components.recorder.const.DOMAIN",
    "homeassistant.components.recorder.statistics.statistics_during_period",
}


@pytest.fixture
async def home(home, monkeypatch):
    home.components = ["energy"]
    await home.start()
    for name in LATE:
        monkeypatch.delitem(sys.modules, f"{sep2_meter.__name__}.{name}", raising=False)
    return home


async def assert_live(home):
    assert float(state(home.hass, home.entry, "power").state)
    assert float(state(home.hass, home.entry, KEYS[0]).state) > 0
    assert home.hass.services.has_service("sep2_meter", "export_certificate")


def test_only_late_files_import_what_is_private():
    root = Path(sep2_meter.__file__).parent
    for path in root.rglob("*.py"):
        module = ".".join(path.relative_to(root).with_suffix("").parts)
        for node in ast.parse(path.read_text()).body:
            if isinstance(node, ast.ImportFrom):
                names = [node.module or "", *(f"{node.module}.{each.name}" for each in node.names)]
                if node.level:
                    late = {name.rpartition(".")[2] for name in LATE}
                    assert late.isdisjoint(name.rpartition(".")[2] for name in names), module
                elif module not in LATE and not PUBLIC.issuperset(names[1:]):
                    assert not names[0].startswith(PRIVATE), module


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        (tasks, "RecorderTask"),
        (tasks.RecorderTask, "run"),
        (db_schema, "StatisticsShortTerm"),
        (statistics, "import_statistics"),
        (statistics, "adjust_statistics"),
        (statistics, "get_last_short_term_statistics"),
    ],
)
async def test_a_change_in_the_recorder_stops_history(home, clock, monkeypatch, owner, name):
    monkeypatch.delattr(owner, name)
    await home.install()
    await clock.run(200)
    assert set(repairs(home.hass)) == {"history_stopped"}
    await assert_live(home)
    asked = len(home.history_requests())
    await clock.run(400)
    assert len(home.history_requests()) == asked
    with pytest.raises(ServiceValidationError) as refusal:
        await home.fill()
    assert refusal.value.translation_key == "history_stopped"


@pytest.mark.parametrize("change", ["data", "key", "value", "function"])
async def test_a_change_in_the_dashboard_stops_costs(home, clock, monkeypatch, change):
    if change == "function":
        monkeypatch.delattr(energy_data, "async_get_manager")
    elif change == "value":
        home.hass.data["energy"]["cost_sensors"]["sensor.electricity_meter_energy_imported"] = 1
    else:
        home.hass.data["energy"] = object() if change == "data" else {}
    await home.install()
    await home.caught_up()
    assert set(repairs(home.hass)) == {"costs_stopped"}
    await assert_live(home)
    await home.assert_true(range(present() - 36, present()))


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        (automation_helpers, "async_get_blueprints"),
        (template_helpers, "async_get_blueprints"),
        (DomainBlueprints, "async_reset_cache"),
        (sys.modules["homeassistant.components.blueprint"], "DomainBlueprints"),
    ],
)
async def test_a_change_in_blueprints_stops_installing_them(home, clock, monkeypatch, owner, name):
    monkeypatch.delattr(owner, name)
    await home.install(history=False)
    await clock.run(150)
    assert set(repairs(home.hass)) == {"blueprints_stopped"}
    await assert_live(home)
