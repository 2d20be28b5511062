"""An event entity for the utility's messages."""

from homeassistant.components.event import EventEntity
from homeassistant.core import callback

from .entity import SignalEntity


class MessageEvent(SignalEntity, EventEntity):
    """Fires once for each message, at its start. The event's type is its priority."""

    _attr_event_types = ["low", "normal", "high", "critical"]  # noqa: RUF012
    _heard = False

    @property
    def available(self) -> bool:
        """Whether the messages were checked lately."""
        return self.coordinator.data.messages is not None

    async def async_added_to_hass(self) -> None:
        """Hold messages back until automations listen."""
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
