import subprocess
import sys
from pathlib import Path

from tests.helpers import add_meter

PACKAGE = "custom_components.sep2_meter"
BY_NAME = ("binary_sensor", "calendar", "config_flow", "diagnostics", "event", "repairs", "sensor")
ROOT = Path(__file__).parents[2]


async def test_a_meter_without_a_controller_imports_no_control_code(
    hass, integration, sim, monkeypatch
):
    def loaded():
        return [name for name in sys.modules if name.startswith(f"{PACKAGE}.control")]

    for name in loaded():
        monkeypatch.delitem(sys.modules, name)
    await add_meter(hass, sim, settle=5)
    assert loaded() == []


def test_nor_does_what_home_assistant_imports_by_name():
    names = ", ".join(f"{PACKAGE}.{each}" for each in BY_NAME)
    code = f"import sys, {names}; print([m for m in sys.modules if '{PACKAGE}.control' in m])"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True) == "[]\n"
