"""A calendar of demand response events."""

from datetime import datetime
from typing import TYPE_CHECKING

from homeassistant.components.calendar import CalendarEntity, CalendarEvent
from homeassistant.core import HomeAssistant
from homeassistant.util import dt as dt_util

from .entity import SignalEntity

if TYPE_CHECKING:
    from ..sep2.signals import LoadEvent

_DESCRIBED = (
    "mandatory",
    "increase_load",
    "duty_cycle",
    "load_adjustment",
    "target_reduction",
    "cooling_offset",
    "heating_offset",
    "cooling_setpoint",
    "heating_setpoint",
)


class DemandResponseCalendar(SignalEntity, CalendarEntity):
    """Each stretch in which an event is in force for this home, randomisation included."""

    @property
    def available(self) -> bool:
        """Whether the events were checked lately."""
        return self.coordinator.data.demand_response is not None

    @property
    def event(self) -> CalendarEvent | None:
        """The present or next event that the user takes part in."""
        now, known = dt_util.utcnow(), self.coordinator.data.demand_response
        events = known.events if known else ()
        return next((self._entry(e) for e in events if e.end > now and not e.opted_out), None)

    async def async_get_events(
        self, hass: HomeAssistant, start_date: datetime, end_date: datetime
    ) -> list[CalendarEvent]:
        """Return the events that overlap a period. Those that were left are marked."""
        if (known := self.coordinator.data.demand_response) is None:
            return []
        return [self._entry(e) for e in known.events if e.start < end_date and e.end > start_date]

    def _entry(self, event: LoadEvent) -> CalendarEvent:
        texts, terms = self.coordinator.texts, event.terms
        summary = terms["name"] or terms["program"] or texts["event_untitled"]
        lines = [
            texts[f"event_{name}"].format(
                value=f"{terms[name]:g}", unit=terms.get("target_reduction_unit", "")
            )
            for name in _DESCRIBED
            if terms.get(name, False) is not False
        ]
        return CalendarEvent(
            start=dt_util.as_local(event.start),
            end=dt_util.as_local(event.end),
            summary=texts["event_opted_out"].format(name=summary) if event.opted_out else summary,
            description="\n".join([*lines, texts["event_id"].format(value=event.id)]),
            uid=event.id,
        )
