"""Reads one cadence's channels, and lets a value go as soon as it is old."""

import asyncio
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from enum import StrEnum

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant
from homeassistant.helpers.update_coordinator import DataUpdateCoordinator
from homeassistant.util import dt as dt_util

from .. import sep2
from ..connection.supervisor import Supervisor
from ..const import LOGGER, max_age
from . import spike_filter as spikes
from .known_channels import KnownChannels

_RETRY_SECONDS = 5
# A meter makes a new power reading each second. Any sooner, it would only repeat a spike.
_SECOND_LOOK_SECONDS = 1
_QUICK_RETRIES = 4
_REST_SECONDS = 30
_REVIEW_AT_MISSES = (1, 3, 12)

type _Group = tuple[sep2.Channel, ...]
"""Channels that share their requests."""
type Guard = Callable[[sep2.Channel, Decimal, datetime], Decimal | None]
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


@dataclass(frozen=True, slots=True)
class Sample:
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
        guard: Guard,
        cadence: Cadence,
        interval: float,
    ) -> None:
        super().__init__(hass, LOGGER, config_entry=entry, name=f"{entry.title} {cadence}")
        self.data = {}
        self.cadence, self.interval = cadence, interval
        self.blank: set[str] = set()
        """Keys for which the meter lately answered that it has no value."""
        self.errors: dict[str, str] = {}
        """Why the latest attempt gave no sample, by key."""
        self._supervisor, self._known, self._guard = supervisor, known, guard
        self._groups: list[_Group] = []
        self._grouped: sep2.Survey | None = None
        self._due: list[_Group] = []
        self._retry_seconds = _RETRY_SECONDS
        self._spikes: dict[str, spikes.SpikeFilter] = defaultdict(spikes.SpikeFilter)
        self._misses: Counter[_Group] = Counter()
        self._rest_until: dict[_Group, float] = {}
        self._expires: dict[str, float] = {}
        self._expiry_timer: asyncio.TimerHandle | None = None
        self._resurveyed = asyncio.Event()

    async def async_run(self) -> None:
        """Poll until cancelled."""
        loop, supervisor = self.hass.loop, self._supervisor
        self.config_entry.async_on_unload(supervisor.async_add_listener(self._supervisor_changed))
        tick = loop.time()
        while True:
            await supervisor.async_wait_healthy()
            now = loop.time()
            if now >= tick or supervisor.survey is not self._grouped:
                self._due = self._wanted()
                # Ticks keep their spacing. After a missed one they start afresh, and never bunch.
                on_time = 0 <= now - tick < self.interval / 2
                tick = (tick if on_time else now) + self.interval
            if self._due:
                await self.async_refresh()
            if self.config_entry.pref_disable_polling and not self._due:
                return
            if supervisor.healthy:
                await self._async_sleep(
                    min(tick, loop.time() + self._retry_seconds) if self._due else tick
                )

    async def async_shutdown(self) -> None:
        """Stop the timer."""
        await super().async_shutdown()
        if self._expiry_timer:
            self._expiry_timer.cancel()

    def _supervisor_changed(self) -> None:
        if self._supervisor.survey is not self._grouped:
            self._resurveyed.set()

    async def _async_sleep(self, until: float) -> None:
        self._resurveyed.clear()
        if self._supervisor.survey is self._grouped:
            timer = self.hass.loop.call_at(until, self._resurveyed.set)
            try:
                await self._resurveyed.wait()
            finally:
                timer.cancel()

    def _wanted(self) -> list[_Group]:
        """Groups with an enabled entity, and those that have yet to show a value."""
        if (survey := self._supervisor.survey) and survey is not self._grouped:
            ours = (each for each in survey.channels.values() if Cadence.of(each) is self.cadence)
            self._groups, self._grouped = survey.groups(ours), survey
        listened, known = set(self.async_contexts()), self._known.channels
        return [
            group
            for group in self._groups
            if any(channel.key in listened for channel in group)
            or not any(channel.key in known for channel in group)
        ]

    async def _async_update_data(self) -> dict[str, Sample]:
        # With nothing due, somebody has asked for an update. One that keeps failing goes last.
        groups = sorted(self._due or self._wanted(), key=self._misses.__getitem__)
        again, self._retry_seconds = [], _RETRY_SECONDS
        for group in groups:
            if self.hass.loop.time() < self._rest_until.get(group, 0):
                continue
            if not self._supervisor.healthy:
                again.append(group)
            elif await self._async_read(group):
                self._misses.pop(group, None)
            else:
                self._misses[group] += 1
                if self._misses[group] <= _QUICK_RETRIES:
                    again.append(group)
        self._due = again
        return self.data

    async def _async_read(self, group: _Group) -> bool:
        """Read channels that share their requests. False means that it is worth trying again."""
        supervisor = self._supervisor
        priority = sep2.Priority.POWER if self.cadence is Cadence.POWER else sep2.Priority.NORMAL
        try:
            values = await supervisor.meter.read(group, priority=priority)
        except sep2.Sep2Error as err:
            LOGGER.debug("Could not read %s of %s: %s", group[0].key, self.config_entry.title, err)
            self.errors |= {channel.key: str(err) for channel in group}
            misses = self._misses[group] + 1
            if isinstance(err, sep2.ChangedError):
                supervisor.async_changed(err)
            elif isinstance(err, sep2.ProtocolError) and misses in _REVIEW_AT_MISSES:
                supervisor.async_review_now()
            elif isinstance(err, sep2.LinkError) and misses >= _QUICK_RETRIES:
                # The meter has recovered between each of these, so it is this reading that hurts.
                self._rest_until[group] = self.hass.loop.time() + _REST_SECONDS
            return False
        now = dt_util.utcnow()
        was_holding = self._is_holding(group)
        taken = [self._take(channel, values[channel.key], now) for channel in group]
        if self._is_holding(group):
            self._retry_seconds = _SECOND_LOOK_SECONDS
            if not was_holding:
                # Earlier failures must not use up its second look.
                self._misses.pop(group, None)
        return all(taken)

    def _take(self, channel: sep2.Channel, value: Decimal | None, now: datetime) -> bool:
        key = channel.key
        if value is None:
            self.errors[key] = "the meter gives no valid value"
            self.data.pop(key, None)
            self.blank.add(key)
        else:
            if channel.cumulative:
                value = self._guard(channel, value, now)
            if value is None or not channel.allows(value):
                self.errors[key] = "the meter's value is not plausible"
                return False
            if channel.unit in spikes.UNITS and self._is_spike(channel, value):
                self.errors[key] = "the meter's value leaps, and no second reading bears it out"
                return False
            self.errors.pop(key, None)
            self.data[key] = Sample(value, now)
            self.blank.discard(key)
            if key not in self._known.channels:
                self._known.async_add(channel)
        self._expires[key] = self.hass.loop.time() + max_age(self.interval)
        if self._expiry_timer is None:
            self._expiry_timer = self.hass.loop.call_at(self._expires[key], self._expire)
        return True

    def _is_holding(self, group: _Group) -> bool:
        return any(self._spikes[each.key].holding for each in group if each.unit in spikes.UNITS)

    def _is_spike(self, channel: sep2.Channel, value: Decimal) -> bool:
        now, repeated = self.hass.loop.time(), self._supervisor.meter.repeated(channel)
        return not self._spikes[channel.key].accepts(value, now, repeated=repeated)

    def _expire(self) -> None:
        loop = self.hass.loop
        old = [key for key, expires in self._expires.items() if expires <= loop.time()]
        for key in old:
            del self._expires[key]
            self.data.pop(key, None)
            self.blank.discard(key)
        soonest = min(self._expires.values(), default=None)
        self._expiry_timer = None if soonest is None else loop.call_at(soonest, self._expire)
        if old:
            self.async_update_listeners()
