"""A battery's entities."""

from collections.abc import Iterator
from typing import Any

from homeassistant.components.select import SelectEntity, SelectEntityDescription
from homeassistant.components.sensor import SensorDeviceClass, SensorEntity, SensorEntityDescription
from homeassistant.const import Platform
from homeassistant.helpers.entity import Entity

from ..entity import ControllerEntity
from .controller import BatteryController
from .model import BatteryMode, BatteryStatus

PLATFORMS = (Platform.SELECT, Platform.SENSOR)
_STATUS = SensorEntityDescription(
    key="battery_status",
    device_class=SensorDeviceClass.ENUM,
    options=[each.value for each in BatteryStatus],
)


def make_entities(battery: BatteryController, key: str, platform: Platform) -> Iterator[Entity]:
    """Those of one platform. `key` is the subentry's id."""
    if platform is Platform.SELECT:
        options = [each.value for each in battery.modes]
        description = SelectEntityDescription(key="battery_mode", options=options)
        yield BatteryModeSelect(battery, key, description)
    elif platform is Platform.SENSOR:
        yield BatteryStatusSensor(battery, key, _STATUS)


class BatteryModeSelect(ControllerEntity[BatteryController], SelectEntity):
    """How to run the battery."""

    @property
    def current_option(self) -> str:
        """The mode."""
        return self.controller.mode.value

    async def async_select_option(self, option: str) -> None:
        """Change the mode. Choosing the same again also ends what the owner did by hand."""
        self.controller.async_set_mode(BatteryMode(option))


class BatteryStatusSensor(ControllerEntity[BatteryController], SensorEntity):
    """What the battery is doing, and why."""

    @property
    def native_value(self) -> str:
        """The status."""
        return self.controller.status.value

    @property
    def extra_state_attributes(self) -> dict[str, Any]:
        """Why it refuses commands, if it does."""
        refusing = self.controller.status is BatteryStatus.NOT_RESPONDING
        return {"error": self.controller.commander.error} if refusing else {}
