"""What the signals' entities share."""

from typing import TYPE_CHECKING, Any, cast

from homeassistant.const import PERCENTAGE, UnitOfPower
from homeassistant.helpers.update_coordinator import CoordinatorEntity

from ..entity import MeterEntity
from .coordinator import SignalCoordinator

if TYPE_CHECKING:
    from ..sep2.signals import Control, Setting

_POWERS = ("import_limit", "export_limit", "generation_limit", "load_limit")
_ALSO_IN_PER_CENT = ("injection_limit", "absorption_limit", "power_target")
UNITS: dict[str, str] = dict.fromkeys(_POWERS + _ALSO_IN_PER_CENT, UnitOfPower.WATT)
"""By control. One that is only on or off has none."""
UNITS |= {f"{each}_percent": PERCENTAGE for each in _ALSO_IN_PER_CENT}


class SignalEntity(CoordinatorEntity[SignalCoordinator], MeterEntity):
    """An entity that shows a signal."""

    def __init__(self, signals: SignalCoordinator, key: str) -> None:
        CoordinatorEntity.__init__(self, signals)
        MeterEntity.__init__(self, signals.config_entry, key)
        self._attr_translation_key = self.key = key


class ControlEntity(SignalEntity):
    """A DER control. It is unknown while the utility asks nothing of it."""

    @property
    def setting(self) -> Setting | None:
        """What is asked now."""
        return self.coordinator.data.controls.get(cast("Control", self.key))

    @property
    def available(self) -> bool:
        """Whether what we know is recent enough to act on."""
        return self.key in self.coordinator.data.controls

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
