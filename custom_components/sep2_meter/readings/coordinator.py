"""Reads one cadence's channels, and lets a value go as soon as it is old."""

import asyncio
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from enum import StrEnum
from typing import NamedTuple

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.update_coordinator import DataUpdateCoordinator
from homeassistant.util import dt as dt_util

from .. import sep2
from ..connection.supervisor import Supervisor
from ..const import LOGGER, max_age
from . import spike_filter
from .known_channels import KnownChannels
from .polling import FastPace, Miss, Misses, next_tick

type _Group = tuple[sep2.Channel, ...]
"""Channels that share their requests."""
type TotalFilter = Callable[[sep2.Channel, Decimal, datetime], Decimal | None]
"""Gives the value to show for a register's reading, or None to hold it back."""


class Cadence(StrEnum):
    """How often a channel is read."""

    POWER = "power"
    TOTALS = "totals"
    DETAILS = "details"

    @classmethod
    def of(cls, channel: sep2.Channel) -> Cadence:
        """A channel's cadence."""
        if channel.whole and channel.kind == "power" and channel.unit == "W":
            return cls.POWER
        if channel.whole and channel.quantity in (sep2.Quantity.ENERGY, sep2.Quantity.VOLUME):
            return cls.TOTALS
        return cls.DETAILS


class Sample(NamedTuple):
    """A true reading, and when it arrived."""

    value: Decimal
    at: datetime


class ReadingCoordinator(DataUpdateCoordinator[dict[str, Sample]]):
    """`data` has the live samples by channel key. A listener's context is the key that it needs.

    It times its own loop: the base class counts from the end of a fetch, which halves a 1 s rate.
    """

    config_entry: ConfigEntry

    def __init__(
        self,
        hass: HomeAssistant,
        entry: ConfigEntry,
        supervisor: Supervisor,
        known: KnownChannels,
        total_filter: TotalFilter,
        fast: FastPace,
        cadence: Cadence,
        interval: float,
    ) -> None:
        super().__init__(hass, LOGGER, config_entry=entry, name=f"{entry.title} {cadence}")
        self.data = {}
        self.cadence, self.interval = cadence, interval
        self.latest: dict[str, Sample] = {}
        """Like `data`, but with the extra readings, which reach no entity."""
        self.errors: dict[str, str] = {}
        """Why the latest attempt gave no sample, by key."""
        self._session, self._known, self._total_filter = supervisor.session, known, total_filter
        self._spikes: dict[str, spike_filter.SpikeFilter] = defaultdict(spike_filter.SpikeFilter)
        self._misses: dict[_Group, Misses] = defaultdict(Misses)
        self._due: list[_Group] = []
        self._expiries: dict[str, asyncio.TimerHandle] = {}
        self._polled: sep2.Survey | None = None
        self._fast = fast
        self._wake = asyncio.Event()
        entry.async_on_unload(supervisor.async_add_listener(self._session_updated))

    def has_answer(self, key: str) -> bool:
        """Whether the meter has lately answered for a channel, if only that it has no value."""
        return key in self._expiries

    @callback
    def async_set_interval(self, interval: float) -> None:
        """Change the interval. A reading is taken now, before the last one expires by the old."""
        if interval != self.interval:
            self.interval, self._polled = interval, None
            self._wake.set()

    @callback
    def async_set_fast(self, wanted: bool) -> None:
        """Begin or end the extra readings of the home's power."""
        if wanted != self._fast.wanted:
            self._fast.wanted = wanted
            self._wake.set()

    async def async_run(self) -> None:
        """Poll until cancelled."""
        clock = self.hass.loop.time
        tick = beat = retry_at = clock()
        while True:
            survey = await self._session.wait_ready()
            self._wake.clear()
            now, power = clock(), survey.channels.get("power")
            # Two directions take two requests, and so get two seconds.
            spacing = len(survey.sources["power"]) if power else 1
            if self.cadence is Cadence.POWER:
                self._fast.count(self._session.connection.requests, now)
            if now >= tick or survey is not self._polled:
                self._polled, self._due, retry_at = survey, self._wanted(), now
                tick = next_tick(tick, now, self.interval)
                beat = tick - self.interval + spacing
            if self._due and now >= retry_at:
                await self.async_refresh()
                pauses = (self._misses[group].pause for group in self._due)
                retry_at = clock() + min(pauses, default=0) if self._session.ready else now
            elif power and self._wants_extra(beat, tick - spacing / 2) and now >= beat:
                beat = next_tick(beat, now, spacing)
                await self._async_read_extra(power, spacing)
            if self.config_entry.pref_disable_polling and not self._due:
                return
            deadlines = [tick, retry_at] if self._due else [tick]
            if power and self._wants_extra(beat, tick - spacing / 2):
                deadlines.append(beat)
            if self._session.ready:
                with suppress(TimeoutError):
                    async with asyncio.timeout_at(min(deadlines)):
                        await self._wake.wait()

    def _wants_extra(self, beat: float, latest: float) -> bool:
        """Not just before the sensor's own reading, nor while that is being tried again."""
        now = self.hass.loop.time()
        in_time = max(beat, now) < latest and not self._due
        return self.cadence is Cadence.POWER and in_time and self._fast.is_on(now)

    async def async_shutdown(self) -> None:
        """Stop the timers."""
        await super().async_shutdown()
        for timer in self._expiries.values():
            timer.cancel()

    @callback
    def _session_updated(self) -> None:
        if not self._session.ready:
            self._fast.strained(self.hass.loop.time())
        if self._session.survey is not self._polled:
            self._wake.set()

    def _wanted(self) -> list[_Group]:
        """Groups with an enabled entity, and those that have yet to show a value."""
        if not (survey := self._session.survey):
            return []
        ours = (each for each in survey.channels.values() if Cadence.of(each) is self.cadence)
        listened, known = set(self.async_contexts()), self._known.channels
        return [
            group
            for group in survey.groups(ours)
            if any(channel.key in listened for channel in group)
            or not any(channel.key in known for channel in group)
        ]

    async def _async_update_data(self) -> dict[str, Sample]:
        clock, again = self.hass.loop.time, []
        # With nothing due, somebody has asked for an update. One that keeps failing goes last.
        groups = sorted(self._due or self._wanted(), key=lambda each: self._misses[each].count)
        for group in groups:
            if clock() < self._misses[group].rest_until:
                continue
            if not self._session.ready or self._must_give_way():
                again.append(group)
            elif miss := await self._async_read(group):
                misses = self._misses[group] = self._misses[group].after(miss, clock())
                if misses.may_have_moved:
                    self._session.review_now()
                if misses.worth_retrying:
                    again.append(group)
            else:
                self._misses.pop(group, None)
            if self.cadence is Cadence.POWER and group is not groups[-1]:
                self.async_update_listeners()  # a controller must not wait for other points
        self._due = again
        return self.data

    def _must_give_way(self) -> bool:
        """While power is read each second, details go one by one as the minute has room."""
        crowded = self._fast.room(self._session.connection.requests) <= 0
        return (
            self.cadence is Cadence.DETAILS and crowded and self._fast.is_on(self.hass.loop.time())
        )

    async def _async_read_extra(self, channel: sep2.Channel, requests: int) -> None:
        clock = self.hass.loop.time
        began = clock()
        if not self._fast.takes_turn(self._session.connection.requests, requests, began):
            return
        miss = await self._async_read((channel,), extra=True)
        if miss not in (None, Miss.LEAP):
            self._fast.strained(clock())
        self._fast.answered((clock() - began) / requests, clock())
        if miss is None and not self._session.meter.repeated(channel):
            self.async_update_listeners()

    async def _async_read(self, group: _Group, *, extra: bool = False) -> Miss | None:
        priority = sep2.Priority.POWER if self.cadence is Cadence.POWER else sep2.Priority.NORMAL
        try:
            values = await self._session.read(group, priority=priority)
        except sep2.Sep2Error as err:
            LOGGER.debug("Could not read %s of %s: %s", group[0].key, self.config_entry.title, err)
            self.errors |= {channel.key: str(err) for channel in group}
            if isinstance(err, sep2.ChangedError):
                return Miss.METER_CHANGED
            return Miss.BAD_REPLY if isinstance(err, sep2.ProtocolError) else Miss.NO_REPLY
        now = dt_util.utcnow()
        misses = [self._take(channel, values[channel.key], now, extra) for channel in group]
        return next(filter(None, misses), None)

    def _take(
        self, channel: sep2.Channel, value: Decimal | None, now: datetime, extra: bool
    ) -> Miss | None:
        key = channel.key
        if value is None:
            self.errors[key] = "the meter gives no valid value"
            self.latest.pop(key, None)
        else:
            if channel.cumulative:
                value = self._total_filter(channel, value, now)
            if value is None or not channel.allows(value):
                self.errors[key] = "the meter's value is not plausible"
                return Miss.IMPLAUSIBLE
            if channel.unit in spike_filter.UNITS and not self._spikes[key].accepts(
                value, self.hass.loop.time(), repeated=self._session.meter.repeated(channel)
            ):
                self.errors[key] = "the meter's value leaps, and no second reading bears it out"
                return Miss.LEAP
            self.errors.pop(key, None)
            self.latest[key] = Sample(value, now)
        if extra:
            return None
        if value is None:
            self.data.pop(key, None)
        else:
            self.data[key] = self.latest[key]
        if timer := self._expiries.get(key):
            timer.cancel()
        self._expiries[key] = self.hass.loop.call_later(max_age(self.interval), self._expire, key)
        if value is not None and key not in self._known.channels:
            self._known.async_add(channel)
        return None

    def _expire(self, key: str) -> None:
        del self._expiries[key]
        self.latest.pop(key, None)
        self.data.pop(key, None)
        self.async_update_listeners()
