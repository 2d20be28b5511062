"""Grid power from any sensor, for the blueprints."""

import time
from collections.abc import Callable

from homeassistant.const import ATTR_RESTORED
from homeassistant.core import (
    CALLBACK_TYPE,
    CoreState,
    Event,
    EventStateChangedData,
    HomeAssistant,
    callback,
)
from homeassistant.helpers.event import (
    async_track_state_change_event,
    async_track_state_report_event,
)

from .states import read_watts


class EntityGrid:
    """A `GridSource`. Its sensor keeps its own pace."""

    def __init__(self, hass: HomeAssistant, entity_id: str, *, booting: bool | None) -> None:
        self._hass, self._entity_id = hass, entity_id
        self._since = time.time() if booting or hass.state is not CoreState.running else 0
        self.on_reload: Callable[[], None] = lambda: None
        """Called when the sensor's integration is unloaded, as it is when its options are saved."""

    @property
    def latest(self) -> tuple[float, float] | None:
        """The sensor's value, unless it may have been restored from before a start."""
        power = read_watts(self._hass, self._entity_id)
        return (power.value, power.at) if power and power.at > self._since else None

    def async_listen(self, listener: Callable[[], None]) -> CALLBACK_TYPE:
        """Call back with each report, whether or not the value has changed."""

        @callback
        def changed(event: Event[EventStateChangedData]) -> None:
            if (state := event.data["new_state"]) and state.attributes.get(ATTR_RESTORED):
                self.on_reload()
            listener()

        stops = (
            async_track_state_change_event(self._hass, self._entity_id, changed),
            async_track_state_report_event(
                self._hass, self._entity_id, callback(lambda _: listener())
            ),
        )

        def stop() -> None:
            for each in stops:
                each()

        return stop

    def async_hurry(self, who: object, wanted: bool) -> None:
        """A sensor can't be hurried."""
