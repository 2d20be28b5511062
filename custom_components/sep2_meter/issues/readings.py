"""Repairs for readings that are missing or frozen although the meter answers."""

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback

from ..connection.supervisor import Supervisor
from ..const import LOGGER
from ..ids import async_sensor_id
from ..readings import Readings
from ..text import async_texts, plain, quoted
from .monitor import WARNING, Found, async_is_shown, async_monitor

_MISSING_SECONDS = 30 * 60
_KINDS = dict.fromkeys(("unreadable", "frozen_energy_import", "frozen_energy_export"), WARNING)


@callback
def async_monitor_readings(
    hass: HomeAssistant, entry: ConfigEntry, supervisor: Supervisor, readings: Readings
) -> None:
    """Keep these repairs true."""
    missing_since: dict[str, float] = {}

    def check() -> Found:
        nonlocal missing_since
        now = hass.loop.time()
        reasons = {} if entry.pref_disable_polling else _missing(supervisor, readings)
        missing_since = {key: missing_since.get(key, now) for key in reasons}
        found: Found = {f"frozen_{key}": {} for key in readings.registers.frozen}
        if lines := [
            f"- {plain(_name(hass, entry, key))}: {quoted(reasons[key])}"
            for key, since in missing_since.items()
            if now - since >= _MISSING_SECONDS
        ]:
            if not async_is_shown(hass, entry, "unreadable"):
                LOGGER.warning("%s answers, but not for every reading", entry.title)
            found["unreadable"] = {"readings": "\n".join(lines)}
        return found

    sources = supervisor.async_add_listener, readings.totals.async_add_listener
    async_monitor(hass, entry, _KINDS, check, *sources)


def _name(hass: HomeAssistant, entry: ConfigEntry, key: str) -> str:
    """A reading's entity id, or the name that its sensor will have."""
    entity_id = async_sensor_id(hass, entry, key)
    return entity_id or async_texts(hass, "entity").get(f"sensor.{key}.name", key)


def _missing(supervisor: Supervisor, readings: Readings) -> dict[str, str]:
    """Why each power and total that should have a value has none."""
    if not (supervisor.survey and supervisor.connected):
        return {}
    reasons = {
        key: each.errors.get(key, "the meter no longer offers it")
        for each in (readings.power, readings.totals)
        for key in each.async_contexts()
        if key not in each.data
    }
    # These two have no entity before their first value, but every meter must have them.
    for key, each in (("power", readings.power), ("energy_import", readings.totals)):
        if "" in supervisor.survey.points and key not in readings.known.channels:
            reasons[key] = each.errors.get(key, "the meter does not offer it")
    return reasons
