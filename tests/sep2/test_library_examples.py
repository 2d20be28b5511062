"""Runs each example of the library's page against a simulator."""

import asyncio
import builtins
import re
import sys
from pathlib import Path

import pytest

from custom_components.sep2_meter import sep2
from tests.examples import SCENES

PAGE = (Path(__file__).parents[2] / "docs/library.md").read_text()
EXAMPLES = {
    section.partition("\n")[0]: code
    for section in re.split(r"\n#{2,} ", PAGE)
    for code in re.findall(r"```python\n(.*?)```", section, re.DOTALL)
}


def whole(code):
    """A function set's example goes in place of the first one's `main`, as the page says."""
    if "asyncio.run" in code:
        return code
    before, _, after = EXAMPLES["Example"].split("\n\n\n")
    return "\n".join((before, "from sep2.utility import Directory", code, after))


def import_from_checkout(name, globals=None, locals=None, fromlist=(), level=0):  # noqa: A002
    """An example imports `sep2`, which here is a part of the integration."""
    if name.partition(".")[0] != "sep2":
        return __import__(name, globals, locals, fromlist, level)
    module = __import__(f"custom_components.sep2_meter.{name}", fromlist=fromlist)
    return module if fromlist else sep2


def test_every_example_has_a_scene():
    assert EXAMPLES.keys() == SCENES.keys()
    assert len(EXAMPLES) == PAGE.count("```python")


@pytest.mark.parametrize("heading", SCENES)
async def test_an_example(heading, sim, identity, tmp_path, monkeypatch, capsys):
    (tmp_path / "cert.pem").write_text(identity.certificate_pem)
    (tmp_path / "key.pem").write_text(identity.private_key_pem)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["example.py", sim.url])
    tasks = []
    monkeypatch.setattr(asyncio, "run", lambda main: tasks.append(asyncio.create_task(main)))
    scene = SCENES[heading](sim)
    next(scene)
    code = whole(EXAMPLES[heading])
    exec(code, {"__builtins__": vars(builtins) | {"__import__": import_from_checkout}})
    (main,) = tasks
    await asyncio.wait([main], timeout=300)
    main.cancel()
    await asyncio.wait([main])
    assert main.cancelled() or main.result() is None
    with pytest.raises(StopIteration):
        scene.send(capsys.readouterr().out.splitlines())
