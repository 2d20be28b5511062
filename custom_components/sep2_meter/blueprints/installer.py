"""Copies the blueprints to where Home Assistant looks for them, sparing any that were edited.

Home Assistant has no public interface for this, so the file is imported late and may fail alone.
"""

import hashlib
from contextlib import suppress
from pathlib import Path

from homeassistant.components.automation import automations_with_blueprint
from homeassistant.components.automation import helpers as automation
from homeassistant.components.blueprint import DomainBlueprints
from homeassistant.components.template import helpers as template
from homeassistant.const import SERVICE_RELOAD, STATE_UNAVAILABLE
from homeassistant.core import CoreState, HomeAssistant
from homeassistant.exceptions import HomeAssistantError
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
    for helpers in (automation, template):
        with suppress(InterfaceError), isolated(hass, Feature.BLUEPRINTS):
            blueprints = helpers.async_get_blueprints(hass)
            try:
                await _async_install_domain(hass, blueprints)
            except (OSError, HomeAssistantError) as err:
                LOGGER.warning("Can't install the %s blueprints: %s", blueprints.domain, err)


async def _async_install_domain(hass: HomeAssistant, blueprints: DomainBlueprints) -> None:
    domain = blueprints.domain
    if domain not in hass.config.components:
        # Home Assistant adds its own examples only while the folder doesn't exist.
        await blueprints.async_populate()
    written = await hass.async_add_executor_job(
        _copy, SHIPPED / domain, blueprints.blueprint_folder / DOMAIN
    )
    if not written:
        return
    await blueprints.async_reset_cache()
    if hass.services.has_service(domain, SERVICE_RELOAD) and _needs_reload(hass, domain, written):
        await hass.services.async_call(domain, SERVICE_RELOAD, blocking=True)


def _needs_reload(hass: HomeAssistant, domain: str, paths: list[str]) -> bool:
    if domain == "template":
        return any(template.templates_with_blueprint(hass, path) for path in paths)
    # An automation whose blueprint was missing is unavailable, and names no blueprint.
    return any(automations_with_blueprint(hass, path) for path in paths) or any(
        state.state == STATE_UNAVAILABLE for state in hass.states.async_all(domain)
    )


def _copy(source: Path, target: Path) -> list[str]:
    """Bring a folder up to date, and return the blueprints that changed."""
    written = []
    target.mkdir(parents=True, exist_ok=True)
    for shipped in sorted(source.glob("*.yaml")):
        new, path = shipped.read_bytes(), target / shipped.name
        if path.exists():
            present = path.read_bytes()
            if present == _stamped(new):
                continue
            if present != new and present != _stamped(present.partition(b"\n")[2]):
                LOGGER.info("Keeping %s as it was edited. Delete it to get the current one", path)
                continue
        write_utf8_file(str(path), _stamped(new), mode="wb")
        written.append(f"{DOMAIN}/{shipped.name}")
    return written


def _stamped(body: bytes) -> bytes:
    return b"%b%b\n%b" % (_STAMP, hashlib.sha256(body).hexdigest()[:16].encode(), body)
