"""The repair for a register that none of the meter's series of intervals fits."""

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback

from ..history.manager import KEYS, HistoryManager
from ..text import async_texts, quoted
from .monitor import WARNING, Found, async_monitor

_KINDS = {f"history_misfit_{key}": WARNING for key in KEYS}


@callback
def async_monitor_history(hass: HomeAssistant, entry: ConfigEntry, history: HistoryManager) -> None:
    """Keep this repair true."""

    def check() -> Found:
        found = {}
        for key, misfits in history.misfits.items():
            names = (each.description[:64] for each in misfits)
            unnamed = async_texts(hass)["history_unnamed"]
            lines = (f"- {quoted(name) if name else unnamed}" for name in names)
            found[f"history_misfit_{key}"] = {"series": "\n".join(lines)}
        return found

    async_monitor(hass, entry, _KINDS, check, history.async_add_listener)
