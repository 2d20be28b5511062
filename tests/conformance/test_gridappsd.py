"""Against a server that others wrote, in a process of its own and so in real time."""

import asyncio
import json
import os
import time
from pathlib import Path

import pytest
from homeassistant.helpers.entity_component import async_update_entity

from custom_components.sep2_meter.sep2.cli.arguments import parse
from simulator.messages import fields
from tests.helpers import entity_id, repairs, state

from .gridappsd import HOST, Gridappsd
from .household import add_server


@pytest.fixture
def start_time():
    return time.time()


@pytest.fixture
async def server(clock, tmp_path_factory):
    caches = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    environment = Path(os.environ.get("SEP2_CACHE") or Path(caches, "sep2_meter"), "gridappsd")
    if not (environment / "ready").exists():
        pytest.skip("gridappsd-2030-5 is not installed: run script/test")
    server = Gridappsd(environment / "bin/python", tmp_path_factory.mktemp("gridappsd"))
    with clock.real():
        async with server.running():
            yield server


async def test_its_controls_reach_the_entities(server, integration, hass, clock, caplog):
    entry = await add_server(hass, HOST, server.port, server.identities["home"])

    def shown():
        limit = state(hass, entry, "injection_limit_percent")
        connection = state(hass, entry, "der_connect", "binary_sensor")
        return limit and connection and (float(limit.state), connection.state)

    async def change_from(before):
        async with asyncio.timeout(60):
            while (now := shown()) == before:  # noqa: ASYNC110
                await asyncio.sleep(0.05)
        return now, time.time()

    assert (await change_from(None))[0] == (80, "on")

    start = int(time.time()) + 6
    await server.add_control(1, start, 3, fields(opModMaxLimW=2500))
    await server.add_control(2, start + 3, 3, fields(opModConnect="false", opModMaxLimW=0))
    # It asks to be read every 15 minutes.
    await async_update_entity(hass, entity_id(hass, entry, "injection_limit_percent"))
    before = (80, "on")
    for wanted, second in (((25, "on"), 0), ((0, "off"), 3), ((80, "on"), 6)):
        before, when = await change_from(before)
        assert (before, when - start) == (wanted, pytest.approx(second, abs=2))
    assert repairs(hass) == {}
    assert [each.message for each in caplog.records if each.levelname == "ERROR"] == []


async def test_the_command_checks_it_and_prints_its_controls(server, tmp_path, capsys):
    home, file = server.identities["home"], tmp_path / "home.pem"
    file.write_text(home.certificate_pem + home.private_key_pem)
    at = [f"{HOST}:{server.port}", "--cert", str(file)]
    await server.add_control(1, int(time.time()) + 600, 60, fields(opModMaxLimW=2500))

    await parse(["check", *at])
    last = capsys.readouterr().out.splitlines()[-1]
    assert last.split() == ["ok", "signals", "der_connect,", "injection_limit_percent"]

    await parse(["signals", *at, "--json"])
    limits = json.loads(capsys.readouterr().out)["limits"]["injection_limit_percent"]
    assert [each["value"] for each in limits] == [80, 25, 80]


async def test_it_takes_readings_and_der_information(server, integration, hass, clock):
    entry = await add_server(hass, HOST, server.port, server.identities["home"])
    hass.states.async_set("sensor.grid", "-1.5", {"unit_of_measurement": "kW"})
    hass.states.async_set("sensor.level", "55")
    hass.states.async_set("sensor.battery", "0", {"unit_of_measurement": "W"})
    options = {"mirror": True, "mirror_site_power": ["sensor.grid"], "der_information": True}
    options |= {"der_kind": "battery", "der_power": 5000, "der_ramp_rate": 1, "der_reserve": 10}
    options |= {"der_state_of_charge": "sensor.level", "der_battery_power": "sensor.battery"}
    hass.config_entries.async_update_entry(entry, options=options)
    parts = entry.runtime_data.function_sets.parts

    async def first(node, *names):
        """Go down the server's lists, once each has an item."""
        for name in names:
            href = node.link(f"{name}ListLink")
            while not (items := await directory.connection.get_list(href, name)):  # noqa: ASYNC110
                await asyncio.sleep(1)
            node = items[0]
        return node

    async with asyncio.timeout(60):
        while len(parts.keys() & {"mirror", "der_information"}) < 2:  # noqa: ASYNC110
            await asyncio.sleep(0.1)
        directory = parts["mirror"].directory
        found = directory.found
        while not (await first(found.capability, "UsagePoint", "MeterReading")).link(  # noqa: ASYNC110
            "ReadingSetListLink"
        ):
            await asyncio.sleep(1)
        path = ("UsagePoint", "MeterReading", "ReadingSet", "Reading")
        assert (await first(found.capability, *path)).integer("value") == -1500
        der = await first(found.device, "DER")

    for name, child, value in (
        ("DERCapability", "rtgMaxW", 5000),
        ("DERSettings", "setMaxW", 5000),
        ("DERStatus", "stateOfChargeStatus", 5500),
        ("DERAvailability", "statWAvail", 5000),
    ):
        kept = await directory.connection.get(der.link(f"{name}Link"), name)
        assert kept.child(child).integer("value") == value
    assert parts["mirror"].client.errors == parts["der_information"].client.errors == []
    assert await hass.config_entries.async_reload(entry.entry_id)
    assert (await entry.runtime_data.supervisor.session.wait_ready()).points == {}
