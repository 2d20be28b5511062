import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from custom_components.sep2_meter import sep2 as package
from custom_components.sep2_meter.sep2.cli.arguments import parse
from custom_components.sep2_meter.sep2.cli.failures import reported


class Result(NamedTuple):
    code: int
    out: str
    err: str

    def failed(self, code, *words):
        assert (self.code, self.err.count("\n")) == (code, 1), self
        assert self.err.startswith("sep2: ")
        assert [word for word in words if word not in self.err] == [], self.err
        return True


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SEP2_PASSPHRASE", raising=False)
    return tmp_path


@pytest.fixture
def identity(clock, folder):
    identity = package.Identity.generate()
    (folder / "cert.pem").write_text(identity.certificate_pem)
    (folder / "key.pem").write_text(identity.private_key_pem)
    return identity


@pytest.fixture
def sep2(capsys):
    """Runs the command in the test's loop, and so under its clock."""

    async def run(*arguments):
        code = 0
        try:
            with reported():
                if work := parse(list(map(str, arguments))):
                    await work
        except SystemExit as exit_:
            code = exit_.code
        return Result(code, *capsys.readouterr())

    return run


@pytest.fixture
def at(sim, identity):
    """The arguments that name the simulator."""
    return sim.host, "--port", str(sim.port)


@pytest.fixture
def program(tmp_path_factory, monkeypatch):
    """The command as a process of its own, laid out as in the wheel."""
    source, site = Path(package.__file__).parent, tmp_path_factory.mktemp("site")
    (site / "sep2").symlink_to(source)
    (site / "launcher.py").symlink_to(source / "cli/launcher.py")
    monkeypatch.setenv("PYTHONPATH", str(site))
    return sys.executable, "-c", "from launcher import main; main()"
