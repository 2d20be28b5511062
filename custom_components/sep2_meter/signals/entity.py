"""What the signals' entities share."""

from typing import Any

from homeassistant.const import PERCENTAGE, UnitOfPower
from homeassistant.helpers.update_coordinator import CoordinatorEntity

from ..entity import MeterEntity
from ..sep2.signals import Control, Setting
from .coordinator import SignalCoordinator

_PER_CENT = {
    Control.INJECTION_LIMIT_PERCENT,
    Control.ABSORPTION_LIMIT_PERCENT,
    Control.POWER_TARGET_PERCENT,
}


def unit_of(control: Control) -> str | None:
    """A control's unit. One that is only on or off has none."""
    if control in (Control.CONNECT, Control.ENERGIZE):
        return None
    return PERCENTAGE if control in _PER_CENT else UnitOfPower.WATT


class SignalEntity(CoordinatorEntity[SignalCoordinator], MeterEntity):
    """An entity that shows a signal."""

    def __init__(self, signals: SignalCoordinator, key: str) -> None:
        CoordinatorEntity.__init__(self, signals)
        MeterEntity.__init__(self, signals.config_entry, key)
        self._attr_translation_key = key


class ControlEntity(SignalEntity):
    """A DER control. It is unknown while the utility asks nothing of it."""

    def __init__(self, signals: SignalCoordinator, control: Control) -> None:
        super().__init__(signals, control.value)
        self._control = control

    @property
    def setting(self) -> Setting | None:
        """What is asked now."""
        return self.coordinator.data.controls.get(self._control)

    @property
    def available(self) -> bool:
        """Whether what we know is recent enough to act on."""
        return self._control in self.coordinator.data.controls

    @property
    def extra_state_attributes(self) -> dict[str, Any] | None:
        """Where the setting comes from, and until when."""
        if (setting := self.setting) is None:
            return None
        return {
            "event_id": setting.id,
            "event_name": setting.name,
            "end": setting.end,
            "needs_acknowledgement": setting.needs_acknowledgement,
        }
