import shutil
from pathlib import Path

import pytest
from homeassistant.components.automation.helpers import async_get_blueprints
from homeassistant.components.blueprint import Blueprint
from homeassistant.core import CoreState
from homeassistant.setup import async_setup_component
from homeassistant.util.yaml import save_yaml
from pytest_homeassistant_custom_component.common import async_mock_service

from custom_components.sep2_meter.blueprints import installer
from custom_components.sep2_meter.blueprints.installer import async_setup_blueprints
from custom_components.sep2_meter.const import DOMAIN
from tests.helpers import add_meter

AUTOMATION = """
blueprint: {name: Example, domain: automation}
triggers: {trigger: event, event_type: ping}
actions: {event: %s}
"""
TEMPLATE = """
blueprint: {name: Example, domain: template}
sensor: {name: Example, state: %s}
"""
USE = {"use_blueprint": {"path": "sep2_meter/example.yaml"}}


@pytest.fixture
def folder(hass):
    return Path(hass.config.path("blueprints"))


@pytest.fixture
def release(tmp_path, monkeypatch):
    """Stands for an update of the integration."""
    monkeypatch.setattr(installer, "SHIPPED", tmp_path / "shipped")

    def release(version):
        for domain, text in (("automation", AUTOMATION), ("template", TEMPLATE)):
            (installer.SHIPPED / domain).mkdir(parents=True, exist_ok=True)
            (installer.SHIPPED / domain / "example.yaml").write_text(text % version)

    return release


async def configure(hass, config):
    save_yaml(hass.config.path("configuration.yaml"), config)
    for domain in config:
        await async_setup_component(hass, domain, config)
    await hass.async_block_till_done()


async def pong(hass):
    heard = []
    for version in ("one", "two"):
        hass.bus.async_listen(version, lambda event: heard.append(event.event_type))
    hass.bus.async_fire("ping")
    await hass.async_block_till_done()
    return heard


async def test_installs_beside_home_assistants_own(hass, folder):
    await async_setup_blueprints(hass)
    found = await async_get_blueprints(hass).async_get_blueprints()
    ours = {f"sep2_meter/{name}.yaml" for name in ("battery", "ev_charging", "peak_guard")}
    assert {*ours, "homeassistant/motion_light.yaml"} <= set(found)
    assert all(isinstance(each, Blueprint) and not each.validate() for each in found.values())
    assert (folder / "template/sep2_meter/time_of_use_price.yaml").is_file()


async def test_an_update_reaches_what_is_running(hass, release):
    release("one")
    await async_setup_blueprints(hass)
    await configure(hass, {"automation": [USE], "template": [USE]})
    release("two")
    await async_setup_blueprints(hass)
    assert await pong(hass) == ["two"]
    assert hass.states.get("sensor.example").state == "two"


async def test_a_missing_blueprint_returns_and_revives_its_automation(hass, release):
    release("one")
    hass.set_state(CoreState.not_running)
    await async_setup_blueprints(hass)
    await configure(hass, {"automation": [USE]})
    await hass.async_start()
    await hass.async_block_till_done()
    assert await pong(hass) == ["one"]


@pytest.mark.parametrize(
    "edit",
    [lambda text: text + b"# mine\n", lambda text: text.partition(b"\n")[2], lambda _: b"\xff"],
)
async def test_an_edited_blueprint_is_kept_until_it_is_deleted(hass, folder, release, edit):
    release("one")
    await async_setup_blueprints(hass)
    path = folder / "automation/sep2_meter/example.yaml"
    path.write_bytes(edited := edit(path.read_bytes()))
    release("two")
    await async_setup_blueprints(hass)
    assert path.read_bytes() == edited
    path.unlink()
    await async_setup_blueprints(hass)
    assert "two" in path.read_text()


async def test_what_the_first_release_installed_is_upgraded_unless_edited(hass, folder):
    # Its stamp, and the checksum that it made for this text.
    stamp = b"# Updates replace this file until you edit it. Checksum: 3cd5b08d1651f7bb\n"
    old = stamp + b"blueprint: old\n"
    (installed := folder / "automation/sep2_meter").mkdir(parents=True)
    (installed / "peak_guard.yaml").write_bytes(old)
    (installed / "battery.yaml").write_bytes(old + b"# mine\n")
    await async_setup_blueprints(hass)
    assert "sep2_meter.run_peak_guard" in (installed / "peak_guard.yaml").read_text()
    assert (installed / "battery.yaml").read_bytes() == old + b"# mine\n"


async def test_a_plain_copy_is_adopted_and_then_left_alone(hass, folder, release):
    release("one")
    shutil.copytree(installer.SHIPPED / "automation", folder / "automation/sep2_meter")
    path = folder / "automation/sep2_meter/example.yaml"
    await async_setup_blueprints(hass)
    before = path.stat().st_ino
    await async_setup_blueprints(hass)
    assert path.stat().st_ino == before
    release("two")
    await async_setup_blueprints(hass)
    assert "two" in path.read_text()


async def test_a_folder_that_cannot_be_made_is_logged(hass, folder, caplog):
    (folder / "automation").mkdir(parents=True)
    (folder / "automation/sep2_meter").write_text("in the way")
    await async_setup_blueprints(hass)
    assert "Can't install the automation blueprints" in caplog.text
    assert (folder / "template/sep2_meter").is_dir()


@pytest.mark.usefixtures("integration")
async def test_nothing_is_installed_until_there_is_a_meter(sim, hass, folder):
    reloads = async_mock_service(hass, "automation", "reload")
    hass.states.async_set("automation.broken", "unavailable")
    flow = await hass.config_entries.flow.async_init(DOMAIN, context={"source": "user"})
    hass.config_entries.flow.async_abort(flow["flow_id"])
    await hass.async_block_till_done()
    assert (folder.exists(), reloads) == (False, [])

    entry = await add_meter(hass, sim, settle=1)
    installed = folder / "automation/sep2_meter/battery.yaml"
    assert (installed.exists(), len(reloads)) == (True, 1)
    installed.unlink()
    await hass.config_entries.async_reload(entry.entry_id)
    assert (installed.exists(), len(reloads)) == (False, 1)
