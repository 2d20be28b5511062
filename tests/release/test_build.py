import subprocess
from zipfile import ZipFile

import pytest

from tests.environment import output

from .conftest import INTEGRATION, VERSION, commit


def files(archive):
    with ZipFile(archive) as opened:
        return {name: opened.read(name) for name in opened.namelist() if not name.endswith("/")}


@pytest.fixture
def clone(repository, tmp_path):
    output("git", "clone", "--quiet", repository, tmp_path)
    return tmp_path


def set_version(clone, version):
    manifest = clone / INTEGRATION / "manifest.json"
    manifest.write_text(manifest.read_text().replace(f'"{VERSION}"', f'"{version}"'))
    commit(clone)


def test_the_zip_is_the_integration_and_its_licence(repository, release):
    tracked = output("git", "ls-files", INTEGRATION, cwd=repository).splitlines()
    expected = {name: (repository / name).read_bytes() for name in tracked}
    expected[f"{INTEGRATION}/LICENSE"] = (repository / "LICENSE").read_bytes()
    assert files(release[0]) == expected


def test_the_wheel_is_the_typed_package_alone(release):
    content, info = files(release[1]), f"sep2_meter-{VERSION}.dist-info"
    assert {name.split("/")[0] for name in content} == {"sep2", "_sep2_launcher.py", info}
    assert {"sep2/py.typed", f"{info}/licenses/LICENSE"} <= content.keys()
    assert b"homeassistant" not in b"".join(content.values())


def test_the_manifest_alone_sets_the_version_and_stray_files_stay_out(clone):
    set_version(clone, "9.8.7b1")
    (clone / INTEGRATION / "sep2/secret.txt").write_text("not committed")
    names = output("script/release", cwd=clone).splitlines()
    assert names == ["dist/sep2_meter-9.8.7b1.zip", "dist/sep2_meter-9.8.7b1-py3-none-any.whl"]
    assert [name for each in names for name in files(clone / each) if "secret" in name] == []


@pytest.mark.parametrize(
    ("version", "tag", "words"),
    [("9.8.7", "v9.8.6", "manifest.json has version 9.8.7"), ("9.8-b1", "v9.8-b1", "differently")],
)
def test_two_versions_build_nothing(clone, version, tag, words):
    set_version(clone, version)
    result = subprocess.run(["script/release", tag], cwd=clone, capture_output=True, text=True)
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert words in result.stderr
    assert not (clone / "dist").exists()
