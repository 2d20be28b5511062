"""Installs the package as the manual says, away from the checkout and from Home Assistant."""

import asyncio
import json
import re
import sys

import pytest

from custom_components.sep2_meter import sep2
from tests.environment import ROOT, from_environment, output

from .conftest import VERSION

MANUAL = (ROOT / "docs/library.md").read_text()
IMPORT_ALL = """
import importlib, importlib.util, pkgutil, sep2
for module in pkgutil.walk_packages(sep2.__path__, "sep2."):
    importlib.import_module(module.name)
print(importlib.util.find_spec("homeassistant"))
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    monkeypatch.setenv("UV_TOOL_DIR", str(tmp_path / "tools"))
    monkeypatch.setenv("UV_TOOL_BIN_DIR", str(tmp_path / "bin"))
    return lambda *command: asyncio.to_thread(output, *command, cwd=tmp_path)


@pytest.fixture(scope="module")
def uv():
    return from_environment("command -v uv")


@pytest.mark.parametrize("source", ["wheel", "git", "path"])
async def test_the_command_installs_and_reads(run, uv, source, release, repository, sim):
    target = {"wheel": release[1], "git": f"git+{repository.as_uri()}", "path": repository}[source]
    await run(uv, "tool", "install", "--quiet", "--python", sys.executable, target)
    assert await run("bin/sep2", "--version") == f"sep2 {VERSION}"
    sim.accept_anyone = False
    sim.enrol(json.loads(await run("bin/sep2", "identity", "--new", "--json"))["lfdi"])
    arguments = (sim.host, "--port", str(sim.port), "--cert", "cert.pem", "--key", "key.pem")
    readings = json.loads(await run("bin/sep2", "read", *arguments, "--json"))["readings"]
    assert readings["power"] == {"value": 2439, "unit": "W"}


async def test_the_manuals_example_on_the_oldest_dependencies(run, uv, release, sim, tmp_path):
    python = tmp_path / ".venv/bin/python"
    await run(uv, "venv", "--quiet", "--python", sys.executable)
    install = (uv, "pip", "install", "--quiet", "--python", python)
    await run(*install, "--resolution=lowest-direct", "-r", ROOT / "pyproject.toml")
    await run(*install, release[1])
    assert await run(python, "-c", IMPORT_ALL) == "None"

    await run(".venv/bin/sep2", "identity", "--new")
    assert "power 2439 W" in await run(".venv/bin/sep2", "check", sim.url)
    (tmp_path / "example.py").write_text(re.search(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1])
    assert "power 2439 W" in (await run(python, "example.py", sim.url)).splitlines()
    mypy = (sys.executable, "-m", "mypy", "--strict", "--python-executable", python)
    assert (await run(*mypy, "example.py")).startswith("Success")


def test_the_manual_names_the_whole_api():
    assert [name for name in sep2.__all__ if not re.search(rf"[` ]{name}[`(]", MANUAL)] == []
