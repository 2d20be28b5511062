"""Lets the server tell of changes, and tells the user when it can't."""

from collections.abc import Mapping
from typing import Any, ClassVar, Final

import probatio
from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import selector

from ..issues.monitor import WARNING, Found, IssueKind
from ..sep2 import AddressError
from ..sep2.notifications import DEFAULT_PORT, NotificationClient, parse_host
from ..text import quoted
from .part import FunctionSetPart

CONF_ADDRESS: Final = "notification_address"
CONF_PORT: Final = "notification_port"

_NO_PORT, _REFUSED = "notifications_port", "notifications_refused"
_PORT = selector.NumberSelector(
    selector.NumberSelectorConfig(min=1, max=65535, step=1, mode=selector.NumberSelectorMode.BOX)
)


def _place(options: Mapping[str, Any]) -> tuple[str | None, int]:
    return options.get(CONF_ADDRESS, "").strip() or None, int(options.get(CONF_PORT, DEFAULT_PORT))


class NotificationsPart(FunctionSetPart):
    """It has no entities: those of the other function sets change sooner."""

    ISSUES: ClassVar[Mapping[str, IssueKind]] = {_NO_PORT: WARNING, _REFUSED: WARNING}

    _client: NotificationClient

    @classmethod
    def option_fields(cls, hass: HomeAssistant, entry: ConfigEntry) -> dict[Any, Any]:
        """Where the server is to call."""
        port = _place(entry.options)[1]
        return {
            probatio.Optional(CONF_ADDRESS): selector.TextSelector(),
            probatio.Required(CONF_PORT, default=port): _PORT,
        }

    @classmethod
    async def async_check_options(
        cls, hass: HomeAssistant, entry: ConfigEntry, options: Mapping[str, Any]
    ) -> str | None:
        """Turn down what is no address."""
        try:
            if host := _place(options)[0]:
                parse_host(host)
        except AddressError:
            return "bad_notification_address"
        return None

    async def async_start(self) -> None:
        """Begin to subscribe."""
        self._client = NotificationClient(self.directory, *_place(self.config_entry.options))
        self.on_stop.push_async_callback(self._client.close)
        supervisor = self.home.supervisor
        was_connected = supervisor.connected

        @callback
        def supervisor_changed() -> None:
            nonlocal was_connected
            if supervisor.connected and not was_connected:
                self._client.hurry()  # 8.9.3.4 f
            was_connected = supervisor.connected

        self.on_stop.callback(supervisor.async_add_listener(supervisor_changed))
        self.async_run(self._client)

    async def async_leave(self, *, switched_off: bool) -> None:
        """Delete the subscriptions, as nobody will be listening."""
        await self._client.leave()

    @callback
    def async_options_changed(self) -> None:
        """Follow the address and the port."""
        self._client.move(*_place(self.config_entry.options))

    @callback
    def async_changed(self) -> None:
        """Renew even where the user has switched polling off."""
        if self.config_entry.pref_disable_polling and self._client.is_behind:
            self._client.wake()
        super().async_changed()

    def issues(self) -> Found:
        """A port that can't be opened, or subscriptions that the server won't have."""
        if problem := self._client.port_problem:
            port = _place(self.config_entry.options)[1]
            return {_NO_PORT: {"port": str(port), "reason": quoted(problem)}}
        if reasons := list(self._client.refusals.values()):
            return {_REFUSED: {"count": str(len(reasons)), "reason": quoted(reasons[0])}}
        return {}

    def diagnostics(self) -> dict[str, Any]:
        """Count subscriptions and notifications."""
        return super().diagnostics() | self._client.diagnostics()
