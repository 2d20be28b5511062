"""Reads holidays from Home Assistant's calendars."""

import asyncio
from collections.abc import Callable, Iterator, Mapping
from datetime import date, timedelta
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import ATTR_ENTITY_ID, STATE_UNAVAILABLE, Platform
from homeassistant.core import HomeAssistant, callback
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers.event import async_track_state_change_event
from homeassistant.util import dt as dt_util

from ..const import LOGGER
from .holidays import CalendarHolidays

# A year of costs before the present billing period, and a year of prices to come.
_REACH = timedelta(days=400)
_READ_EVERY = 3600
_RETRY_AFTER = 300
_TIMEOUT = 60


class HolidayCalendars:
    """The holidays of the calendars that a tariff names. What was read outlasts an outage."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry, changed: Callable[[], None]):
        self.known: Mapping[str, CalendarHolidays] = {}
        self._hass, self._entry, self._changed = hass, entry, changed
        self._tasks: dict[str, asyncio.Task[None]] = {}

    @callback
    def async_follow(self, entity_ids: frozenset[str]) -> None:
        """Keep these up to date, and no others, until the entry is unloaded."""
        for each in self._tasks.keys() - entity_ids:
            self._tasks.pop(each).cancel()
        for each in entity_ids - self._tasks.keys():
            self._tasks[each] = self._entry.async_create_background_task(
                self._hass, self._async_watch(each), f"holidays of {each}", eager_start=False
            )

    async def _async_watch(self, entity_id: str) -> None:
        wake, warned = asyncio.Event(), False
        stop = async_track_state_change_event(self._hass, entity_id, callback(lambda _: wake.set()))
        try:
            while True:
                wake.clear()
                pause = _READ_EVERY
                try:
                    holidays = await _async_read(self._hass, entity_id)
                except (HomeAssistantError, TimeoutError) as err:
                    pause = _RETRY_AFTER
                    if self._hass.is_running and not warned:
                        LOGGER.warning("The holidays of %s can't be read: %r", entity_id, err)
                        warned = True
                else:
                    warned = False
                    if holidays != self.known.get(entity_id):
                        self.known = {**self.known, entity_id: holidays}
                        self._changed()
                timer = self._hass.loop.call_later(pause, wake.set)
                try:
                    await wake.wait()
                finally:
                    timer.cancel()
        finally:
            stop()


async def _async_read(hass: HomeAssistant, entity_id: str) -> CalendarHolidays:
    if (state := hass.states.get(entity_id)) is None or state.state == STATE_UNAVAILABLE:
        raise HomeAssistantError("the calendar is unavailable")
    today = dt_util.now().date()
    first, last = today - _REACH, today + _REACH
    span = {
        ATTR_ENTITY_ID: entity_id,
        "start_date_time": dt_util.start_of_local_day(first),
        "end_date_time": dt_util.start_of_local_day(last + timedelta(1)),
    }
    async with asyncio.timeout(_TIMEOUT):
        answer: Any = await hass.services.async_call(
            Platform.CALENDAR, "get_events", span, blocking=True, return_response=True
        )
    days = (day for event in answer[entity_id]["events"] for day in _whole_days(event, first, last))
    return CalendarHolidays(first, last, frozenset(days))


def _whole_days(event: Mapping[str, str], first: date, last: date) -> Iterator[date]:
    if "T" in event["start"]:
        return
    start, end = max(first, date.fromisoformat(event["start"])), date.fromisoformat(event["end"])
    # The end is the day after, but some calendars give a single day's own date.
    days = min(max(1, (end - start).days), (last - start).days + 1)
    yield from (start + timedelta(number) for number in range(days))
