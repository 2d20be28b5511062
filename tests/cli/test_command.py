"""The command as a whole: its grammar, and how its process ends."""

import asyncio
import json
import os
import pty
import re
import signal
import subprocess
import sys
from pathlib import Path
from unittest.mock import patch

import pytest

from custom_components.sep2_meter.sep2 import Identity, cli
from custom_components.sep2_meter.sep2.cli import launcher
from custom_components.sep2_meter.sep2.cli.failures import Code
from simulator import MINIMAL

from .test_identity import locked

ROOT = Path(__file__).parents[2]
INTEGRATION = ROOT / "custom_components/sep2_meter"
MANIFEST = json.loads((INTEGRATION / "manifest.json").read_text())
MANUAL = (ROOT / "docs/command-line.md").read_text()


@pytest.fixture
def table():
    return MINIMAL


@pytest.fixture
async def start(program, clock, sim):
    """Starts a process, with time passing at its own speed."""
    sim.latency, processes = 0, []

    async def run(*arguments, stdout=subprocess.PIPE):
        process = await asyncio.create_subprocess_exec(
            *program,
            *arguments,
            stdout=stdout,
            stderr=subprocess.PIPE,
            # A test run in the background would pass on that it ignores Ctrl-C.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        processes.append(process)
        return process

    with clock.real():
        yield run
        for process in processes:
            if process.returncode is None:
                process.kill()
                await process.communicate()


async def ending(process):
    return (await process.communicate())[1].decode(), process.returncode


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("fly", "No such command"),
        ("read", "Missing argument 'HOST'"),
        ("read 127.0.0.1 --prot 1", "--port"),
        ("read 127.0.0.1 --port 0", "--port"),
        ("read 127.0.0.1 --interval 9", "needs --watch"),
        ("read 127.0.0.1 --watch --interval 0", "--interval"),
        ("read ftp://127.0.0.1", "not an https address"),
        ("check 127.0.0.1 --meter-lfdi 12", "40 hex digits"),
        ("check 127.0.0.1 --path dcap", "begins with one /"),
        ("capture 127.0.0.1 --pause 0", "--pause"),
    ],
)
async def test_wrong_usage(sep2, identity, arguments, words):
    assert (await sep2(*arguments.split())).failed(2, words, "--help")


async def test_the_manual_has_every_command_option_and_exit_code(sep2):
    commands = re.findall(r"^  (\w+)  ", (await sep2()).out, re.MULTILINE)
    assert commands == ["capture", "check", "discover", "identity", "read", "signals"]
    for command in commands:
        options = set(re.findall(r"--[a-z-]+", (await sep2(command, "--help")).out))
        assert [each for each in (f"sep2 {command}", *options) if each not in MANUAL] == []
    assert re.findall(r"^\| (\d+) \|", MANUAL, re.MULTILINE) == ["0", *map(str, Code)]


async def test_the_version_is_the_manifests(sep2):
    assert await sep2("--version") == (0, f"sep2 {MANIFEST['version']}\n", "")


async def test_a_bug_is_one_line_that_quotes_nothing(sep2):
    with patch.object(Identity, "generate", side_effect=ValueError("a secret")):
        result = await sep2("identity", "--new")
    assert result.failed(1, "unexpected ValueError at ")
    assert "secret" not in result.err


def test_the_integration_needs_nothing_of_the_command():
    importers = {
        path.parent.name
        for path in INTEGRATION.rglob("*.py")
        if re.search(r"^\s*(from|import) .*\b(cli|click)\b", path.read_text(), re.MULTILINE)
    }
    assert importers == {"cli"}
    assert not any("click" in each for each in MANIFEST["requirements"])


def test_the_launcher_runs_the_command_and_takes_ctrl_c_while_loading(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["sep2", "--version"])
    with patch.object(launcher, "import_module", side_effect=[cli, KeyboardInterrupt]):
        with patch.object(cli, "logging"):
            launcher.main()
        with pytest.raises(SystemExit, match="130"):
            launcher.main()
    assert capsys.readouterr() == (f"sep2 {MANIFEST['version']}\n", "sep2: interrupted\n")


async def test_ctrl_c_while_watching(start, at):
    process = await start("read", *at, "--watch")
    assert (await process.stdout.readline()).endswith(b"power 2439 W\n")
    process.send_signal(signal.SIGINT)
    assert await ending(process) == ("sep2: interrupted\n", 130)


async def test_ctrl_c_while_capturing(start, at, sim, folder):
    process = await start("capture", *at)
    sim.faults.call(lambda: process.send_signal(signal.SIGINT), after=1, times=1)
    assert await ending(process) == ("sep2: interrupted\n", 130)
    assert "/dcap" in json.loads((folder / "sep2-capture.json").read_text())["responses"]


@pytest.mark.parametrize("command", ["--help", "read"])
async def test_a_closed_pipe(start, at, command):
    reader, writer = os.pipe()
    os.close(reader)
    process = await start(command, *at, "--watch", stdout=writer)
    os.close(writer)
    assert await ending(process) == ("", 141)


def test_a_full_disk(program):
    with Path("/dev/full").open("w") as full:
        result = subprocess.run([*program, "--version"], stdout=full, stderr=subprocess.PIPE)
    line = b"sep2: input or output failed: No space left on device\n"
    assert (result.stderr, result.returncode) == (line, 3)


async def test_a_terminal_that_knows_only_ascii(start, at, sim, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp437")
    sim.table.model = "電"
    assert (await (await start("read", *at)).communicate())[0].startswith(rb"\u96fb")


@pytest.mark.parametrize(("typed", "code"), [(b"open sesame\n", 0), (b"\x03", 130)])
def test_the_passphrase_prompt_in_a_real_terminal(program, typed, code):
    identity = locked()
    ours, theirs = pty.openpty()
    process = subprocess.Popen(
        [*program, "identity", "--cert", "both.p12", "--json"],
        preexec_fn=lambda: (os.login_tty(theirs), signal.signal(signal.SIGINT, signal.SIG_DFL)),
    )
    screen = b""
    while not screen.endswith(b"Passphrase: "):
        screen += os.read(ours, 1000)
    os.write(ours, typed)
    assert process.wait(60) == code
    os.write(theirs, b"END")
    while not screen.endswith(b"END"):
        screen += os.read(ours, 1000)
    os.close(ours)
    os.close(theirs)
    assert (b"interrupted" if code else identity.lfdi.encode()) in screen
    assert not re.search(b"sesame|Traceback", screen)
