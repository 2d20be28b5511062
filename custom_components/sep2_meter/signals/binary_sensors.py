"""Binary sensors: demand response, and whether DER may run."""

from functools import partial
from typing import TYPE_CHECKING, Any

from homeassistant.components.binary_sensor import BinarySensorEntity
from homeassistant.core import callback
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .coordinator import SignalCoordinator
from .entity import ControlEntity, SignalEntity

if TYPE_CHECKING:
    from ..sep2.signals import LoadEvent


@callback
def async_setup_binary_sensors(
    signals: SignalCoordinator, add: AddConfigEntryEntitiesCallback
) -> None:
    """Add a binary sensor for each signal that the server has, now or later."""
    kinds = dict.fromkeys(("der_connect", "der_energize"), PermissionSensor)
    makers = (kinds | {"demand_response": DemandResponseSensor}).items()
    signals.async_add_when_offered(add, {key: partial(make, signals, key) for key, make in makers})


class DemandResponseSensor(SignalEntity, BinarySensorEntity):
    """On while an event is in force that the user has not left."""

    @property
    def _event(self) -> LoadEvent | None:
        events = self.coordinator.data.demand_response
        return events.current if events else None

    @property
    def available(self) -> bool:
        """Whether what we know is recent enough to act on."""
        return self.coordinator.data.demand_response is not None

    @property
    def is_on(self) -> bool:
        """Whether to act."""
        return self._event is not None and not self._event.opted_out

    @property
    def extra_state_attributes(self) -> dict[str, Any] | None:
        """The event's terms."""
        if (event := self._event) is None:
            return None
        terms = dict(event.terms)
        return {
            "event_id": event.id,
            "event_name": terms.pop("name"),
            "start": event.start,
            "end": event.end,
            "opted_out": event.opted_out,
            "needs_acknowledgement": event.needs_acknowledgement,
            **terms,
        }


class PermissionSensor(ControlEntity, BinarySensorEntity):
    """On while solar or a battery may be connected, or may run."""

    @property
    def is_on(self) -> bool | None:
        """What is asked now."""
        return bool(self.setting.value) if self.setting else None
