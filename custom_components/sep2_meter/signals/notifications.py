"""Shows urgent messages from the utility as notifications."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from homeassistant.components import persistent_notification
from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback

from ..const import DOMAIN
from ..text import plain

if TYPE_CHECKING:
    from ..sep2.signals import Message

_URGENT = ("high", "critical")


class Notifications:
    """One for each urgent message, until it is acknowledged, withdrawn or over."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry, texts: Mapping[str, str]) -> None:
        self._hass, self._entry, self._texts = hass, entry, texts
        self._shown: set[str] = set()

    @callback
    def async_show(self, messages: Iterable[Message]) -> None:
        """Bring the notifications in line with the messages. One that was dismissed stays so."""
        wanted = {
            f"{DOMAIN}_{self._entry.entry_id}_{each.id}": each
            for each in messages
            if each.priority in _URGENT and not each.acknowledged
        }
        for key in self._shown - wanted.keys():
            persistent_notification.async_dismiss(self._hass, key)
        for key, message in wanted.items():
            if key not in self._shown:
                title = self._texts["message_title"].format(name=self._entry.title)
                persistent_notification.async_create(self._hass, self._body(message), title, key)
        self._shown = set(wanted)

    def _body(self, message: Message) -> str:
        paragraphs = [plain(line) for line in message.text.splitlines() if line.strip()]
        if message.originator:
            paragraphs.append(f"— {plain(message.originator)}")
        if message.needs_acknowledgement:
            paragraphs.append(f"*{self._texts['message_acknowledge']}*")
        return "\n\n".join(paragraphs)
