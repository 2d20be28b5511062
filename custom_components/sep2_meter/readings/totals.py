"""Keeps a meter's glitches out of its totals, and reports a total that has frozen."""

import logging
from collections import Counter
from collections.abc import Callable
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback

from ..connection.supervisor import Supervisor
from ..const import LOGGER
from ..sep2 import Channel
from ..storage import EntryStore
from .coordinator import Sample
from .frozen_total import Standstill
from .glitch_filter import GlitchFilter, GlitchVerdict, Memory, TimedValue
from .stored import dump_memory, load_memory

_SAVE_SECONDS = 15 * 60
_POWER_AGE = timedelta(minutes=2)
# The sign of the power that makes each total count.
_SIGNS = {"energy_import": 1, "energy_export": -1}


class Registers:
    """Every reading of a cumulative channel passes through here."""

    def __init__(
        self,
        hass: HomeAssistant,
        entry: ConfigEntry,
        supervisor: Supervisor,
        power: Callable[[], Sample | None],
    ) -> None:
        self._hass, self._entry, self._supervisor, self._power = hass, entry, supervisor, power
        self._store = EntryStore.REGISTERS.store(hass, entry)
        self._memories: dict[str, Memory] = {}
        self._filters: dict[str, GlitchFilter] = {}
        self._standstills: dict[str, Standstill] = {}
        self._held: Counter[str] = Counter()

    async def async_load(self) -> None:
        """Recall the last true readings. They are saved again when the entry unloads."""
        stored = await self._store.async_load() or {}
        self._memories = {key: load_memory(data) for key, data in stored.items()}
        self._entry.async_on_unload(self._async_save)

    @callback
    def accept(self, channel: Channel, value: Decimal, at: datetime) -> Decimal | None:
        """Give the value to show, or None to hold the reading back."""
        key, survey = channel.key, self._supervisor.survey
        if survey is None or key not in survey.channels:
            return None
        step, memory = survey.step(channel), self._memories.get(key)
        glitches = self._filters.setdefault(key, GlitchFilter(channel.unit, step, memory))
        glitches.step = step
        before, watts = memory.track if memory else None, self._watts(key, at)
        owed = self._standstills[key].owed if key in self._standstills else 0.0
        reading = TimedValue(value, at.timestamp())
        verdict = glitches.accept(reading, survey.device.lfdi, flowing=watts > 0, owed=owed)
        if verdict is GlitchVerdict.HELD or glitches.memory is None:
            LOGGER.debug("Holding back %s of %s until it is confirmed", value, key)
            self._held[key] += 1
            return None
        self._memories[key], track = glitches.memory, glitches.memory.track
        if before and before.offset != track.offset:
            LOGGER.log(
                logging.INFO if verdict is GlitchVerdict.NEW_METER else logging.WARNING,
                "The register behind %s of %s now reads %s. The sensor carries on from %s",
                key,
                self._entry.title,
                value,
                track.shown,
            )
        if before and before.offset == track.offset:
            # Each call puts the save off, so all calls name the same moment.
            delay = _SAVE_SECONDS - self._hass.loop.time() % _SAVE_SECONDS
            self._store.async_delay_save(self._dump, delay)
        else:
            self._entry.async_create_task(self._hass, self._async_save())
        if key in _SIGNS:
            standstill = self._standstills.setdefault(key, Standstill(float(step), reading.at))
            if before and before.value == value:
                standstill.add(watts, reading.at)
            else:
                standstill.moved(reading.at)
        return track.shown

    @property
    def frozen(self) -> list[str]:
        """The keys of the totals that stand still although power flows."""
        return [key for key, each in self._standstills.items() if each.frozen]

    def is_true(self, key: str) -> bool:
        """Whether an energy total shows what has been used up to its latest reading."""
        return not (self._filters[key].in_doubt or self._is_behind(key))

    def _is_behind(self, key: str) -> bool:
        """Whether power has flowed that an energy total doesn't show yet."""
        return key in self._standstills and self._standstills[key].behind

    def seams(self, key: str) -> list[tuple[float, float]]:
        """The periods, in Unix time, whose use a total lacks because its register changed."""
        return list(self._memories[key].seams) if key in self._memories else []

    def diagnostics(self) -> dict[str, Any]:
        """Say, for each register, what has been done about it."""
        return {
            key: {
                "offset": str(memory.track.offset),
                "seams": len(memory.seams),
                "held_back": self._held[key],
                "behind": self._is_behind(key),
            }
            for key, memory in self._memories.items()
        }

    def _watts(self, key: str, at: datetime) -> float:
        """The power that flows a total's way, or 0 where that is unknown."""
        power = self._power()
        if key not in _SIGNS or power is None or at - power.at > _POWER_AGE:
            return 0
        return float(power.value) * _SIGNS[key]

    def _dump(self) -> dict[str, Any]:
        return {key: dump_memory(memory) for key, memory in self._memories.items()}

    async def _async_save(self) -> None:
        await self._store.async_save(self._dump())
