"""Gives controllers the meter's power, every second while one of them asks for that."""

import asyncio
import time
from collections.abc import Callable

from homeassistant.core import CALLBACK_TYPE, callback

from .. import sep2
from ..connection.supervisor import Supervisor
from ..const import LOGGER
from .coordinator import ReadingCoordinator

CONF_FAST_POWER = "fast_power"

_POWER = "power"
_FAST = 1.0
# A meter that takes longer than this has no time to spare.
_STRAINED = 0.8
_REST = 300
_LONGEST_REST = 3600


class LivePower:
    """The sensor's readings, and extra ones between them. The extra ones reach no entity."""

    def __init__(self, supervisor: Supervisor, coordinator: ReadingCoordinator) -> None:
        self._supervisor, self._coordinator = supervisor, coordinator
        self._extra: tuple[float, float] | None = None
        self._listeners: list[Callable[[], None]] = []
        self._hurrying: set[object] = set()
        self._hurried = asyncio.Event()
        self._took = 0.0

    @property
    def latest(self) -> tuple[float, float] | None:
        """Watts, and the Unix time of the reading. None whenever the sensor has no value."""
        if (sample := self._coordinator.data.get(_POWER)) is None:
            return None
        at = sample.at.timestamp()
        return self._extra if self._extra and self._extra[1] > at else (float(sample.value), at)

    @callback
    def async_listen(self, listener: Callable[[], None]) -> CALLBACK_TYPE:
        """Call back with each reading. Power is read for a listener even if its sensor is off."""
        self._listeners.append(listener)
        remove = self._coordinator.async_add_listener(listener, _POWER)

        def stop() -> None:
            self._listeners.remove(listener)
            remove()

        return stop

    @callback
    def async_hurry(self, who: object, wanted: bool) -> None:
        """Ask for a reading every second, or withdraw the request."""
        (self._hurrying.add if wanted else self._hurrying.discard)(who)
        (self._hurried.set if self._hurrying else self._hurried.clear)()

    async def async_run(self) -> None:
        """Fill the seconds between the sensor's readings, until cancelled."""
        entry, rest = self._coordinator.config_entry, _REST
        while not entry.pref_disable_polling:
            await self._hurried.wait()
            await asyncio.sleep(self._until_next())
            sample, interval = self._coordinator.data.get(_POWER), self._coordinator.interval
            if not entry.options.get(CONF_FAST_POWER, True):
                continue
            # The sensor's own turn, or a turn that it has missed, is left to it.
            if not sample or self._age(sample.at.timestamp()) > interval - _FAST / 2:
                continue
            if self._hurrying and self._supervisor.healthy and not await self._async_read():
                LOGGER.debug("The meter is strained, so power is read at its interval again")
                await asyncio.sleep(rest)
                rest = min(2 * rest, _LONGEST_REST)

    def _age(self, arrived: float) -> float:
        """The seconds since the request for a reading left."""
        return time.time() - arrived + self._took

    def _until_next(self) -> float:
        sample = self._coordinator.data.get(_POWER)
        wait = -self._age(sample.at.timestamp()) % _FAST if sample else _FAST
        return wait if wait > _FAST / 10 else wait + _FAST

    async def _async_read(self) -> bool:
        """Take an extra reading, and return whether the meter gave it with ease."""
        channel = self._supervisor.survey.channels.get(_POWER) if self._supervisor.survey else None
        if channel is None:
            return False
        began = time.time()
        try:
            value = (await self._supervisor.meter.read([channel], priority=sep2.Priority.POWER))[
                _POWER
            ]
        except sep2.Sep2Error:
            return False
        now = time.time()
        if value is None or not channel.allows(value):
            return False
        self._extra = (float(value), now)
        # The quickest answer is the meter's own time. A slower one has waited in line.
        self._took = min(now - began, self._took or _STRAINED)
        for listener in list(self._listeners):
            listener()
        return now - began < _STRAINED
