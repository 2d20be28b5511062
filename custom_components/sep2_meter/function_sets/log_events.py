"""An event entity for what the server logs."""

from collections import deque
from functools import partial
from typing import Any

from homeassistant.components.event import EventEntity
from homeassistant.const import Platform
from homeassistant.core import callback
from homeassistant.util import dt as dt_util

from ..sep2.log_events import Log, LogClient, LogEvent
from .part import FunctionSetPart, PartEntity

_KEY = "server_log"
# Of a flood, only the latest are fired: each may start an automation.
_MOST_AT_ONCE = 100


class LogEventsPart(FunctionSetPart):
    """Reads the logs, and remembers across restarts which entries it has had."""

    PLATFORMS = (Platform.EVENT,)

    client: LogClient
    waiting: deque[tuple[Log, LogEvent]]
    """The entries that are yet to be fired."""
    _saved: dict[str, Any]

    async def async_start(self) -> None:
        """Carry on from the entries that were seen."""
        self._saved = await self.store.async_load() or {}
        self.waiting = deque(maxlen=_MOST_AT_ONCE)
        self.client = LogClient(
            self.directory, lambda log, entry: self.waiting.append((log, entry)), self._saved
        )
        self.on_stop.push_async_callback(self._async_save)
        self.async_run(self.client)

    @callback
    def async_changed(self) -> None:
        """Add the entity once there is a use for it. A site's log mostly stays empty."""
        seen = self.client.seen
        if Log.SERVER in seen or seen.get(Log.SITE):
            self.async_add_entity(Platform.EVENT, _KEY, partial(ServerLogEvent, self, _KEY))
        if seen != self._saved:
            self.config_entry.async_create_task(self.hass, self._async_save(), self.name)
        super().async_changed()

    async def _async_save(self) -> None:
        if self.client.seen != self._saved:
            self._saved = dict(self.client.seen)
            await self.store.async_save(self._saved)


class ServerLogEvent(PartEntity[LogEventsPart], EventEntity):
    """Fires once for each new entry."""

    _attr_event_types = ["raised", "cleared", "other"]  # noqa: RUF012
    _heard = False

    @property
    def available(self) -> bool:
        """Whether a log was read lately."""
        return self.coordinator.client.is_fresh

    async def async_added_to_hass(self) -> None:
        """Hold entries back until automations listen."""
        await super().async_added_to_hass()
        self.async_once_automations_listen(self._begin)

    @callback
    def _begin(self) -> None:
        self._heard = True
        self._handle_coordinator_update()

    @callback
    def _handle_coordinator_update(self) -> None:
        # Availability comes first: triggers ignore a change that starts from `unavailable`.
        self.async_write_ha_state()
        waiting = self.coordinator.waiting
        while self._heard and self.available and waiting:
            self._trigger_event(*_describe(*waiting.popleft()))
            self.async_write_ha_state()


def _describe(log: Log, entry: LogEvent) -> tuple[str, dict[str, Any]]:
    condition = entry.condition
    kind = "other" if condition is None else "cleared" if condition.cleared else "raised"
    return kind, {
        "condition": condition and condition.name,
        "phase": condition and condition.phase,
        "details": entry.details,
        "logged_at": dt_util.utc_from_timestamp(entry.created).isoformat(),
        "log": log.value,
        "function_set": entry.function_set,
        "code": entry.code,
        "pen": entry.pen,
        "extended_data": entry.extended_data,
    }
