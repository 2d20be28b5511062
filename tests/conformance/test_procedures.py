"""Plays the CSIP-AUS client procedures, and holds docs/conformance.md to the outcome."""

import asyncio
import re
import time
from contextlib import suppress
from datetime import datetime
from functools import partial
from pathlib import Path

import pytest
from cactus_test_definitions.client import TestProcedureId as ProcedureId
from cactus_test_definitions.client import get_test_procedure as get_procedure

from custom_components.sep2_meter import sep2
from custom_components.sep2_meter.const import DOMAIN
from simulator import Response
from tests.plugins import hooks

from .household import add_server
from .runner import Run
from .scope import FEATURES
from .sets import SETS
from .witness import Witness

PAGE = (Path(__file__).parents[2] / "docs" / "conformance.md").read_text()
HOLD, IN_PART, FAIL = "These hold", "These hold in part", "These fail"
NOT_PLAYED = "These don't concern us"

# The steps, checks and entities that are known to fail. The page says why.
FAILURES = {"ALL-30": {"export_limit", "import_limit"}, "ALL-03-REJ": {"went on after a wrong PIN"}}


def listed(heading):
    """The procedures in a section's table, each with its row's last cell."""
    section = PAGE.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    rows = (line.strip("|").split("|") for line in section.splitlines() if line.startswith("| "))
    return [(name, row[-1]) for row in rows for name in re.findall(r"[A-Z][\w-]*-[\w-]+", row[0])]


async def restart(run, hass, entry):
    assert await hass.config_entries.async_reload(entry.entry_id)
    await asyncio.sleep(30)


async def read_the_prices(run, hass, entry):
    """The amounts are those that PRC-02 tells its operator to look for."""
    prices = await hass.services.async_call(
        DOMAIN, "get_prices", {}, blocking=True, return_response=True
    )

    def at(direction, when):
        for each in prices[direction]:
            start, end = (datetime.fromisoformat(each[x]).timestamp() for x in ("start", "end"))
            if start <= when < end:
                steps = [(step["from_kwh"], step["price"]) for step in each["blocks"]]
                return [(kwh, round(price, 9)) for kwh, price in steps or [(0, each["price"])]]
        return None

    first, second = (run.tagged[tag].start for tag in ("TTI-1", "TTI-2"))
    assert at("import", first) == [(0, 0.000004), (100, 0.000005)]
    assert at("export", first) == [(0, -0.000001), (100, -0.000002)]
    assert at("import", second) == [(0, -0.999998)]
    assert at("export", second) == [(0, 1.000001)]
    assert (at("import", first - 1), at("export", first - 1)) == ([(0, 0.000003)], None)
    assert run.leaves_out("cost per day")


OPERATORS = {"ALL-30": restart, "PRC-02": read_the_prices}
# Unasked, the file is read first only on port 443, which a test can't count on having.
HOSTS = {"SDVN-01": "localhost/.well-known/csipaus"}


async def play(hass, sim, name):
    procedure = get_procedure(ProcedureId(name))
    run = Run(procedure, sim, name)
    witness = Witness(run)
    if procedure.preconditions.immediate_start:
        run.begin()
    entry = await add_server(hass, HOSTS.get(name, "localhost"), sim.port, sep2.Identity.generate())
    options = {"act_on_events": True}
    for prepare in hooks(SETS, "prepare"):
        options |= await prepare(run, hass, entry)
    hass.config_entries.async_update_entry(entry, options=options)
    assert await hass.config_entries.async_reload(entry.entry_id)
    await asyncio.sleep(30)
    for set_up in hooks(SETS, "set_up"):
        await set_up(run, hass, entry)
    if name in OPERATORS:
        run.operator = partial(OPERATORS[name], run, hass, entry)
    if not run.began:
        run.begin()

    waits = sum(s.event.parameters.get("duration_seconds", 0) for s in procedure.steps.values())
    slowest_poll = max(run.site.poll_rates.values())
    give_up = time.time() + waits + 1800 + slowest_poll + 60 * len(procedure.steps)
    while True:
        witness.look(hass, entry)
        if run.over or time.time() > give_up:
            break
        with suppress(TimeoutError):
            await asyncio.wait_for(run.finished.wait(), run.site.poll_rate("derp_list") / 12)
    await run.end()
    return run


@pytest.mark.parametrize(
    "name", [name for name, _ in listed(HOLD) + listed(IN_PART) + listed(FAIL)]
)
async def test_a_procedure_ends_as_the_page_says(integration, hass, sim, name):
    run = await play(hass, sim, name)
    reason = dict(listed(IN_PART)).get(name, "")
    assert run.failures == FAILURES.get(name, set())
    if not run.failures:
        assert run.left_out == {each for each in FEATURES if each.lower() in reason.lower()}
    assert name in dict(listed(FAIL if run.failures else IN_PART if run.left_out else HOLD))


async def test_a_limit_that_the_server_never_meant_fails_a_procedure(integration, hass, sim):
    sim.faults.rewrite(lambda xml: xml.replace("opModExpLimW", "opModGenLimW"))
    assert (await play(hass, sim, "GEN-03")).failures == {"export_limit", "generation_limit"}


async def test_a_response_that_is_lost_fails_a_procedure(integration, hass, sim):
    sim.faults.add(lambda request, serve: Response(201) if request.body else serve(request))
    assert (await play(hass, sim, "ALL-18")).failures


def test_the_page_lists_every_procedure_once():
    names = [name for heading in (HOLD, IN_PART, FAIL, NOT_PLAYED) for name, _ in listed(heading)]
    assert sorted(names) == sorted(ProcedureId)
    assert "not a certified" in PAGE
