"""Keeps a meter's glitches out of its totals, and reports a total that has frozen."""

import logging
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
from .frozen_total import Stall
from .glitch_filter import Guard, Memory, Reading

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
        self._entry, self._supervisor, self._power = entry, supervisor, power
        self._store = EntryStore.REGISTERS.store(hass, entry)
        self._memories: dict[str, Memory] = {}
        self._guards: dict[str, Guard] = {}
        self._stalls: dict[str, Stall] = {}
        self._held: dict[str, int] = {}
        self._unsaved = False

    async def async_load(self) -> None:
        """Recall the last true readings. They are saved again when the entry unloads."""
        stored = await self._store.async_load() or {}
        self._memories = {key: Memory.from_dict(data) for key, data in stored.items()}
        self._entry.async_on_unload(self._async_unload)

    @callback
    def accept(self, channel: Channel, value: Decimal, at: datetime) -> Decimal | None:
        """Give the value to show, or None to hold the reading back."""
        key, survey = channel.key, self._supervisor.survey
        if survey is None or key not in survey.channels:
            return None
        step = survey.step(channel)
        if (guard := self._guards.get(key)) is None:
            guard = self._guards[key] = Guard(channel.unit, step, self._memories.get(key))
        guard.step = step
        before = guard.memory.track if guard.memory else None
        watts = self._watts(key, at)
        owed = self._stalls[key].owed if key in self._stalls else 0.0
        reading = Reading(value, at.timestamp())
        replaced = guard.memory is not None and guard.memory.meter != survey.device.lfdi
        shown = guard.accept(reading, survey.device.lfdi, flowing=watts > 0, owed=owed)
        if shown is None or guard.memory is None:
            LOGGER.debug("Holding back %s of %s until it is confirmed", value, key)
            self._held[key] = self._held.get(key, 0) + 1
            return None
        self._memories[key] = guard.memory
        shifted = before is not None and before.offset != guard.memory.track.offset
        if shifted:
            LOGGER.log(
                logging.INFO if replaced else logging.WARNING,
                "The register behind %s of %s now reads %s. The sensor carries on from %s",
                key,
                self._entry.title,
                value,
                shown,
            )
        self._save(at_once=before is None or shifted)
        if key in _SIGNS:
            moved = before is None or before.value != value
            self._watch(key, moved, float(step), watts, at.timestamp())
        return shown

    @property
    def frozen(self) -> list[str]:
        """The keys of the totals that stand still although power flows."""
        return [key for key, stall in self._stalls.items() if stall.frozen]

    def is_true(self, key: str) -> bool:
        """Whether an energy total shows what has been used up to its latest reading."""
        return not (self._guards[key].in_doubt or self._is_behind(key))

    def _is_behind(self, key: str) -> bool:
        """Whether power has flowed that an energy total doesn't show yet."""
        return key in self._stalls and self._stalls[key].behind

    def seams(self, key: str) -> list[tuple[float, float]]:
        """The periods, in Unix time, whose use a total lacks because its register changed."""
        return list(self._memories[key].seams) if key in self._memories else []

    def diagnostics(self) -> dict[str, Any]:
        """Say, for each register, what has been done about it."""
        return {
            key: {
                "offset": str(memory.track.offset),
                "seams": len(memory.seams),
                "held_back": self._held.get(key, 0),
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

    def _watch(self, key: str, moved: bool, step: float, watts: float, at: float) -> None:
        stall = self._stalls.setdefault(key, Stall(step, at))
        if moved:
            stall.moved(at)
        else:
            stall.add(watts, at)

    def _save(self, *, at_once: bool) -> None:
        # Asking again would put off a save that is already waiting.
        if at_once or not self._unsaved:
            self._unsaved = True
            self._store.async_delay_save(self._dump, 0 if at_once else _SAVE_SECONDS)

    def _dump(self) -> dict[str, Any]:
        self._unsaved = False
        return {key: memory.as_dict() for key, memory in self._memories.items()}

    async def _async_unload(self) -> None:
        if self._unsaved:
            await self._store.async_save(self._dump())
