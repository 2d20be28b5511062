"""An event entity for the utility's messages."""

from datetime import datetime

from homeassistant.components.event import EventEntity
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.event import async_call_later
from homeassistant.helpers.start import async_at_started

from .entity import SignalEntity

_SETTLE_SECONDS = 2


class MessageEvent(SignalEntity, EventEntity):
    """Fires once for each message, at its start. The event's type is its priority."""

    _attr_event_types = ["low", "normal", "high", "critical"]  # noqa: RUF012
    _heard = False

    @property
    def available(self) -> bool:
        """Whether the messages were checked lately."""
        return self.coordinator.data.messages is not None

    async def async_added_to_hass(self) -> None:
        """Hold messages back until automations listen, which is just after the start."""
        await super().async_added_to_hass()

        @callback
        def started(hass: HomeAssistant) -> None:
            self.async_on_remove(async_call_later(hass, _SETTLE_SECONDS, self._begin))

        self.async_on_remove(async_at_started(self.hass, started))

    @callback
    def _begin(self, _: datetime) -> None:
        self._heard = True
        self._handle_coordinator_update()

    @callback
    def _handle_coordinator_update(self) -> None:
        # Availability comes first: triggers ignore a change that starts from `unavailable`.
        self.async_write_ha_state()
        for message in self.coordinator.data.messages or ():
            if self._heard and self.coordinator.tracker.announce(message):
                details = {
                    "event_id": message.id,
                    "text": message.text,
                    "originator": message.originator,
                    "end": message.end.isoformat(),
                    "needs_acknowledgement": message.needs_acknowledgement,
                }
                self._trigger_event(message.priority, details)
                self.async_write_ha_state()
                self.coordinator.async_save_soon()
