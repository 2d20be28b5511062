"""Copies the blueprints to where Home Assistant looks for them, sparing any that were edited.

Home Assistant has no public interface for this, so the file is imported late and may fail alone.
"""

import hashlib
from contextlib import suppress
from pathlib import Path

from homeassistant.components.automation import automations_with_blueprint
from homeassistant.components.blueprint import DomainBlueprints
from homeassistant.components.blueprint.const import BLUEPRINT_FOLDER
from homeassistant.const import SERVICE_RELOAD, STATE_UNAVAILABLE
from homeassistant.core import CoreState, HomeAssistant
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers.importlib import async_import_module
from homeassistant.helpers.start import async_at_started
from homeassistant.util.file import write_utf8_file

from ..const import DOMAIN, LOGGER
from ..private_api import Feature, InterfaceError, isolated

SHIPPED = Path(__file__).parent
# An installed file's first line holds a checksum of the rest, so it tells by itself of an edit.
_STAMP = b"# Updates replace this file until you edit it. Checksum: "


async def async_setup_blueprints(hass: HomeAssistant) -> None:
    """Install once Home Assistant has started, and so has made its own blueprint folders."""
    if hass.state is CoreState.running:
        await _async_install(hass)
    else:
        async_at_started(hass, _async_install)


async def _async_install(hass: HomeAssistant) -> None:
    for domain in ("automation", "template"):
        with suppress(InterfaceError), isolated(hass, Feature.BLUEPRINTS):
            try:
                await _async_install_domain(hass, domain)
            except (OSError, HomeAssistantError) as err:
                LOGGER.warning("Can't install the %s blueprints: %s", domain, err)


async def _async_install_domain(hass: HomeAssistant, domain: str) -> None:
    folder = Path(hass.config.path(BLUEPRINT_FOLDER, domain, DOMAIN))
    if not (files := await hass.async_add_executor_job(_outdated, SHIPPED / domain, folder)):
        return
    # Most starts don't get here, and so a home without templates doesn't import them.
    helpers = await async_import_module(hass, f"homeassistant.components.{domain}.helpers")
    blueprints: DomainBlueprints = helpers.async_get_blueprints(hass)
    if domain not in hass.config.components:
        # Home Assistant adds its own examples only while the folder doesn't exist.
        await blueprints.async_populate()
    await hass.async_add_executor_job(_write, files, folder)
    await blueprints.async_reset_cache()
    paths = [f"{DOMAIN}/{name}" for name in files]
    if domain == "template":
        in_use = any(helpers.templates_with_blueprint(hass, path) for path in paths)
    else:
        in_use = _automations_may_use(hass, paths)
    if in_use and hass.services.has_service(domain, SERVICE_RELOAD):
        await hass.services.async_call(domain, SERVICE_RELOAD, blocking=True)


def _automations_may_use(hass: HomeAssistant, paths: list[str]) -> bool:
    # An automation whose blueprint was missing is unavailable, and names no blueprint.
    return any(automations_with_blueprint(hass, path) for path in paths) or any(
        state.state == STATE_UNAVAILABLE for state in hass.states.async_all("automation")
    )


def _outdated(source: Path, target: Path) -> dict[str, bytes]:
    """The files that a folder needs to be up to date, by name."""
    files = {}
    for shipped in sorted(source.glob("*.yaml")):
        new, path = shipped.read_bytes(), target / shipped.name
        if path.exists():
            present = path.read_bytes()
            if present == _stamped(new):
                continue
            if present != new and present != _stamped(present.partition(b"\n")[2]):
                LOGGER.info("Keeping %s as it was edited. Delete it to get the current one", path)
                continue
        files[shipped.name] = _stamped(new)
    return files


def _write(files: dict[str, bytes], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        write_utf8_file(str(folder / name), content, mode="wb")


def _stamped(body: bytes) -> bytes:
    return b"%b%b\n%b" % (_STAMP, hashlib.sha256(body).hexdigest()[:16].encode(), body)
