"""A home pays only for what it has."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from homeassistant.exceptions import ServiceValidationError

from custom_components.sep2_meter.function_sets.kinds import PART_KINDS
from custom_components.sep2_meter.sep2.signals import MESSAGE_PRIORITIES, Control
from custom_components.sep2_meter.signals.entity import UNITS
from custom_components.sep2_meter.signals.message_event import MessageEvent
from simulator import RIVA
from simulator.utility import der_modes
from tests.helpers import add_meter, state

from .conftest import act

NOT_FOR_A_RIVA = ("sep2.signals", "sep2.utility", "control.", "function_sets.part", "tariff.model")
A_RIVAS_DAY = """
import asyncio, json, sys
from benchmark.house import START, add_meter, home_assistant
from simulator import Simulator
from simulator.warp import Clock

async def main():
    with Clock(START) as clock:
        async with Simulator() as sim, home_assistant(clock) as hass:
            entry = await add_meter(hass, sim)
            await clock.run(30)
            await hass.config_entries.options.async_init(entry.entry_id)

asyncio.run(main())
print(json.dumps([name.partition("sep2_meter.")[2] for name in sys.modules]))
"""


def test_a_riva_imports_no_code_for_signals_tariffs_or_controllers():
    root = Path(__file__).parents[2]
    command = [sys.executable, "-c", A_RIVAS_DAY]
    done = subprocess.run(command, cwd=root, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    imported = json.loads(done.stdout.splitlines()[-1])
    assert "sensor" in imported
    assert [name for name in imported if name.startswith(NOT_FOR_A_RIVA)] == []
    parts = {f"{folder}.{name}" for folder in ("sep2", "function_sets") for name in PART_KINDS}
    assert parts.isdisjoint(imported)


def test_the_entities_know_every_name_of_the_protocol():
    assert {*UNITS, "der_connect", "der_energize"} == set(Control)
    assert MessageEvent.__new__(MessageEvent).event_types == list(MESSAGE_PRIORITIES)


@pytest.mark.parametrize("table", [RIVA])
async def test_a_meter_that_comes_to_have_signals_gets_them(hass, clock, sim, utility):
    entry = await add_meter(hass, sim)
    for action, key in (
        ("get_limits", "no_limits"),
        ("opt_out", "no_event_to_leave"),
        ("opt_in", "no_event_to_rejoin"),
        ("acknowledge", "nothing_to_acknowledge"),
    ):
        with pytest.raises(ServiceValidationError) as caught:
            await act(hass, action)
        assert caught.value.translation_key == key
    utility.program("DERProgram").default = der_modes(opModExpLimW=1500)
    await clock.run(930)
    assert state(hass, entry, "export_limit").state == "1500"
