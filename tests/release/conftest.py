import json
import shutil
from pathlib import Path

import pytest

from simulator import Home, Simulator
from tests.environment import ROOT, from_environment, output

INTEGRATION = Path("custom_components/sep2_meter")
VERSION = json.loads((ROOT / INTEGRATION / "manifest.json").read_text())["version"]


def commit(repository):
    output("git", "add", "--all", cwd=repository)
    who = ("-c", "user.name=Test", "-c", "user.email=test@example.invalid")
    output("git", *who, "commit", "--quiet", "--no-gpg-sign", "--message=Test", cwd=repository)


@pytest.fixture(scope="session")
def repository(tmp_path_factory):
    """The working tree as a git repository of its own, since a release is built from a commit."""
    copy = tmp_path_factory.mktemp("repository")
    for name in output("git", "ls-files", "-coz", "--exclude-standard").split("\0"):
        if (ROOT / name).is_file():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy / name)
    output("git", "init", "--quiet", "--initial-branch=main", cwd=copy)
    commit(copy)
    return copy


@pytest.fixture(scope="session")
def release(repository):
    """The zip and the wheel."""
    names = output("script/release", f"v{VERSION}", cwd=repository).splitlines()
    return [repository / name for name in names]


@pytest.fixture(scope="session")
def newest():
    """The Python that has the newest Home Assistant."""
    return from_environment('newest_env; echo "$cache/newest/bin/python"')


@pytest.fixture
async def sim():
    """A meter in real time, for other processes to read."""
    async with Simulator(home=Home(2439)) as sim:
        yield sim
