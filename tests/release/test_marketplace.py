import hashlib
import json
import subprocess
import tomllib
from importlib.metadata import version
from pathlib import Path

import pytest
import yaml
from PIL import Image

from tests.environment import ROOT, output

from .conftest import INTEGRATION


@pytest.fixture
def judge(repository, newest, tmp_path):
    def run(**replaced):
        archive = tmp_path / "github.zip"
        extra = [f"--add-virtual-file=top/{name}:{text}" for name, text in replaced.items()]
        output("git", "archive", "--prefix=top/", *extra, "-o", archive, "HEAD", cwd=repository)
        command = [newest, "-I", Path(__file__).with_name("marketplace.py"), archive, tmp_path]
        return subprocess.run(command, capture_output=True, text=True)

    return run


def test_the_marketplace_accepts_and_installs_the_repository(judge, tmp_path):
    result = judge()
    assert (result.returncode, result.stderr) == (0, "")
    assert json.loads(result.stdout) == {
        "errors": [],
        "domain": "sep2_meter",
        "names": ["IEEE 2030.5 Smart Meter"],
        "can_install": True,
        "replaces_built_in": False,
    }
    assert (tmp_path / INTEGRATION / "sep2/__init__.py").is_file()


def test_those_validators_do_refuse(judge):
    assert "is not a version" in judge(**{"hacs.json": '{"homeassistant": "soon"}'}).stderr


def test_the_oldest_home_assistant_that_is_promised_is_the_one_tested():
    promised = json.loads((ROOT / "hacs.json").read_text())["homeassistant"]
    assert promised.split(".")[:2] == version("homeassistant").split(".")[:2]


@pytest.mark.parametrize(("name", "side"), [("icon.png", 256), ("icon@2x.png", 512)])
def test_the_brand_icon(name, side):
    with Image.open(ROOT / INTEGRATION / "brand" / name) as image:
        assert (image.format, image.size) == ("PNG", (side, side))


def test_the_licence_is_apaches_own_text():
    """GitHub, which HACS asks, knows a licence by its text."""
    digest = hashlib.sha256((ROOT / "LICENSE").read_bytes()).hexdigest()
    assert digest == "cfc7749b96f63bd31c3c42b5c471bf756814053e847c10f3eb003417bc523d30"
    assert (
        tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["license"] == "Apache-2.0"
    )


def test_the_workflows_name_what_exists():
    def named(node):
        if isinstance(node, str):
            yield from (
                word for word in node.split() if word.startswith(("script/", "tests/", "./"))
            )
        elif isinstance(node, dict | list):
            for each in node.values() if isinstance(node, dict) else node:
                yield from named(each)

    workflows = [yaml.safe_load(path.read_text()) for path in ROOT.glob(".github/workflows/*.yml")]
    paths = set(named(workflows))
    assert {"script/test", "script/lint", "script/release", "tests/e2e"} <= paths
    assert [path for path in paths if not (ROOT / path).exists()] == []
