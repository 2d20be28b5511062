"""A charger's entities."""

import time as clock
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, time
from typing import Any

from homeassistant.components.calendar import (
    CalendarEntity,
    CalendarEntityDescription,
    CalendarEvent,
)
from homeassistant.components.number import (
    NumberDeviceClass,
    NumberEntity,
    NumberEntityDescription,
    NumberMode,
)
from homeassistant.components.select import SelectEntity, SelectEntityDescription
from homeassistant.components.sensor import (
    SensorDeviceClass,
    SensorEntity,
    SensorEntityDescription,
    SensorStateClass,
)
from homeassistant.components.time import TimeEntity, TimeEntityDescription
from homeassistant.const import PERCENTAGE, Platform, UnitOfEnergy
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity import Entity
from homeassistant.util import dt as dt_util

from ..entity import ControllerEntity
from .charger import CarCharger
from .model import ChargeMode, ChargeStatus
from .session import ChargeSession

PLATFORMS = (Platform.CALENDAR, Platform.NUMBER, Platform.SELECT, Platform.SENSOR, Platform.TIME)
# Statistics cover five minutes. A figure that is written just before their end counts in them.
_STATISTICS_PERIOD, _AHEAD = 300, 20


@dataclass(frozen=True, kw_only=True)
class SessionDescription(SensorEntityDescription):
    """A figure of the session."""

    value: Callable[[ChargeSession], float | None]


@dataclass(frozen=True, kw_only=True)
class WantedDescription(NumberEntityDescription):
    """An amount in the goal."""

    field: str


_SESSION = (
    SessionDescription(
        key="session_energy",
        device_class=SensorDeviceClass.ENERGY,
        native_unit_of_measurement=UnitOfEnergy.KILO_WATT_HOUR,
        state_class=SensorStateClass.TOTAL,
        suggested_display_precision=1,
        value=lambda session: session.energy,
    ),
    SessionDescription(
        key="session_solar_share",
        native_unit_of_measurement=PERCENTAGE,
        suggested_display_precision=0,
        value=lambda session: session.solar_share,
    ),
    SessionDescription(
        key="session_cost",
        device_class=SensorDeviceClass.MONETARY,
        state_class=SensorStateClass.TOTAL,
        suggested_display_precision=2,
        value=lambda session: session.cost,
    ),
)
_WANTED_ENERGY = WantedDescription(
    key="wanted_energy",
    field="energy",
    device_class=NumberDeviceClass.ENERGY,
    native_unit_of_measurement=UnitOfEnergy.KILO_WATT_HOUR,
    native_min_value=0,
    native_max_value=250,
    native_step=0.5,
    mode=NumberMode.BOX,
)
_WANTED_CHARGE = WantedDescription(
    key="wanted_charge",
    field="charge",
    native_unit_of_measurement=PERCENTAGE,
    native_min_value=0,
    native_max_value=100,
    native_step=1,
)


def make_entities(
    charger: CarCharger, key: str, platform: Platform, texts: Mapping[str, str]
) -> Iterator[Entity]:
    """Those of one platform. `key` is the subentry's id."""
    if platform is Platform.SELECT:
        options = [each.value for each in ChargeMode]
        yield ModeSelect(charger, key, SelectEntityDescription(key="charge_mode", options=options))
    elif platform is Platform.TIME:
        yield ReadyByTime(charger, key, TimeEntityDescription(key="ready_by"))
    elif platform is Platform.NUMBER:
        yield WantedNumber(charger, key, _WANTED_ENERGY)
        if charger.config.get("state_of_charge"):
            yield WantedNumber(charger, key, _WANTED_CHARGE)
    elif platform is Platform.CALENDAR:
        yield PlanCalendar(charger, key, texts)
    elif platform is Platform.SENSOR:
        status = SensorEntityDescription(
            key="charge_status",
            device_class=SensorDeviceClass.ENUM,
            options=[each.value for each in ChargeStatus],
        )
        yield ChargeStatusSensor(charger, key, status)
        yield from (SessionSensor(charger, key, each) for each in _SESSION)


class ModeSelect(ControllerEntity[CarCharger], SelectEntity):
    """How to charge."""

    @property
    def current_option(self) -> str:
        """The mode."""
        return self.controller.goal.mode.value

    async def async_select_option(self, option: str) -> None:
        """Change the mode. Choosing the same again also ends what the owner did by hand."""
        self.controller.async_set_goal(mode=ChargeMode(option))


class ReadyByTime(ControllerEntity[CarCharger], TimeEntity):
    """When the car is to be ready, on days that have no time of their own."""

    @property
    def native_value(self) -> time:
        """The time."""
        return self.controller.goal.ready_by

    async def async_set_value(self, value: time) -> None:
        """Change it."""
        self.controller.async_set_goal(ready_by=value)


class WantedNumber(ControllerEntity[CarCharger], NumberEntity):
    """How much the car is to get."""

    entity_description: WantedDescription

    @property
    def native_value(self) -> float:
        """The amount."""
        return float(getattr(self.controller.goal, self.entity_description.field))

    async def async_set_native_value(self, value: float) -> None:
        """Change it."""
        self.controller.async_set_goal(**{self.entity_description.field: value})


class ChargeStatusSensor(ControllerEntity[CarCharger], SensorEntity):
    """What the charger is doing, and why."""

    @property
    def native_value(self) -> str:
        """The status."""
        return self.controller.status.value

    @property
    def extra_state_attributes(self) -> dict[str, Any]:
        """Whether the plan is on time, and what a device that doesn't respond has said."""
        charger, details = self.controller, dict[str, Any]()
        session, plan = charger.planner.session, charger.planner.plan
        if plan.stretches and session and session.deadline:
            details["ready_by"] = _local(session.deadline)
            details["on_time"] = not plan.missing
        if reservation := charger.planner.answer.state:
            details["reservation"] = reservation
        if charger.status is ChargeStatus.NOT_RESPONDING:
            details["error"] = charger.device.commander.error
        return details

    @property
    def shown(self) -> object:
        """The attributes count too."""
        return self.native_value, self.extra_state_attributes


class SessionSensor(ControllerEntity[CarCharger], SensorEntity):
    """A figure since the car was plugged in."""

    entity_description: SessionDescription

    @property
    def native_value(self) -> float | None:
        """The figure."""
        session = self.controller.planner.session
        value = self.entity_description.value(session) if session else None
        return None if value is None else round(value, 0 if self._is_share else 2)

    @property
    def native_unit_of_measurement(self) -> str:
        """Money is in Home Assistant's currency."""
        return self.entity_description.native_unit_of_measurement or self.hass.config.currency

    @property
    def last_reset(self) -> datetime | None:
        """When the session began."""
        session = self.controller.planner.session
        return (
            datetime.fromtimestamp(session.began, UTC) if session and not self._is_share else None
        )

    @property
    def shown(self) -> object:
        """While the car charges, the recorder gets one state for each period of its statistics."""
        charging = self.controller.device.draw.offered and not self.controller.device.draw.idle
        period = (clock.time() + _AHEAD) // _STATISTICS_PERIOD
        value = self.native_value
        return self.last_reset, value is None, period if charging else value

    @property
    def _is_share(self) -> bool:
        return self.entity_description.state_class is None


class PlanCalendar(ControllerEntity[CarCharger], CalendarEntity):
    """When the cheap plan will charge."""

    def __init__(self, charger: CarCharger, key: str, texts: Mapping[str, str]) -> None:
        super().__init__(charger, key, CalendarEntityDescription(key="charge_plan"))
        self._texts = texts
        self._events: list[CalendarEvent] = []

    @property
    def event(self) -> CalendarEvent | None:
        """The present or next run."""
        return next((each for each in self._events if each.end > dt_util.now()), None)

    @property
    def shown(self) -> object:
        """The plan is made anew every minute. A run keeps its times until they move for real."""
        planner, now = self.controller.planner, clock.time()
        summary = self._texts["plan_late" if planner.plan.missing else "plan_charging"]
        events = []
        for start, end in planner.plan.runs:
            event = CalendarEvent(_local(start), _local(max(end, start + 1)), summary)
            events.append(next((e for e in self._events if _alike(e, event, now)), event))
        self._events = events
        return events

    async def async_get_events(
        self, hass: HomeAssistant, start_date: datetime, end_date: datetime
    ) -> list[CalendarEvent]:
        """Return the runs that overlap a period."""
        return [each for each in self._events if each.start < end_date and each.end > start_date]


def _alike(old: CalendarEvent, new: CalendarEvent, now: float) -> bool:
    starts = [max(each.start_datetime_local.timestamp(), now) for each in (old, new)]
    ends = [each.end_datetime_local.timestamp() for each in (old, new)]
    near = abs(starts[0] - starts[1]) < 60 and abs(ends[0] - ends[1]) < 120
    return near and ends[0] > now and old.summary == new.summary


def _local(at: float) -> datetime:
    return dt_util.as_local(datetime.fromtimestamp(int(at), UTC))
