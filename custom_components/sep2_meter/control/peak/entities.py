"""A peak guard's entities."""

from typing import Any

from homeassistant.components.select import SelectEntity, SelectEntityDescription
from homeassistant.components.sensor import SensorDeviceClass, SensorEntity, SensorEntityDescription
from homeassistant.const import Platform
from homeassistant.helpers.entity import Entity

from ..entity import ControllerEntity
from .decide import GuardStatus
from .guard import PeakGuard

PLATFORMS = (Platform.SELECT, Platform.SENSOR)
_MODE = SelectEntityDescription(key="guard_mode", options=["off", "on"])
_STATUS = SensorEntityDescription(
    key="guard_status",
    device_class=SensorDeviceClass.ENUM,
    options=[each.value for each in GuardStatus],
)


def make_entity(guard: PeakGuard, subentry_id: str, platform: Platform) -> Entity:
    """A guard's entity of one platform."""
    if platform is Platform.SELECT:
        return GuardModeSelect(guard, subentry_id, _MODE)
    return GuardStatusSensor(guard, subentry_id, _STATUS)


class GuardModeSelect(ControllerEntity[PeakGuard], SelectEntity):
    """Whether it guards."""

    @property
    def current_option(self) -> str:
        """The mode."""
        return "on" if self.controller.enabled else "off"

    async def async_select_option(self, option: str) -> None:
        """Change it."""
        self.controller.async_enable(enabled=option == "on")


class GuardStatusSensor(ControllerEntity[PeakGuard], SensorEntity):
    """What the guard is doing, and why."""

    @property
    def native_value(self) -> str:
        """The status."""
        return self.controller.status.value

    @property
    def extra_state_attributes(self) -> dict[str, Any]:
        """Which loads that concerns."""
        guard = self.controller
        ignoring = guard.state.pending if guard.status is GuardStatus.NOT_RESPONDING else ()
        return {
            "shed": guard.shed,
            "left_on": sorted(guard.state.manual),
            "not_responding": sorted(ignoring),
        }

    @property
    def shown(self) -> object:
        """The attributes count too."""
        return self.native_value, self.extra_state_attributes
