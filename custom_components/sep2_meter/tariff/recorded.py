"""The home's energy, from the statistics of the meter's two energy sensors."""

from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Literal

from homeassistant.components.recorder.const import DOMAIN as RECORDER
from homeassistant.components.recorder.statistics import statistics_during_period
from homeassistant.config_entries import ConfigEntry
from homeassistant.const import UnitOfEnergy
from homeassistant.core import HomeAssistant
from homeassistant.helpers.recorder import get_instance
from homeassistant.util import dt as dt_util
from homeassistant.util.unit_conversion import EnergyConverter

from ..ids import async_sensor_id
from ..storage import EntryStore
from .costs import Usage
from .prices import SIDES, Side
from .usage import HOUR, Quarters, quarters_of, steps_of, usage_of

# The sum before a span may be an outage away.
_LOOK_BACK = timedelta(days=14)
_KEEP_QUARTERS = timedelta(days=35)
_RECENT = timedelta(hours=3)

type _QuartersBySide = dict[Side, Quarters]


class RecordedUsage:
    """Reads hours. The recorder forgets finer rows after ten days, so quarters are kept here.

    Stored as `{"import": {"<the hour's Unix time>": [four kWh]}, "export": {...}}`.
    """

    def __init__(
        self, hass: HomeAssistant, entry: ConfigEntry, from_meter: Callable[[Side], Quarters]
    ) -> None:
        """`from_meter` gives the quarters of the hours that were filled from the meter."""
        self._hass, self._entry, self._from_meter = hass, entry, from_meter
        self._store = EntryStore.QUARTER_HOURS.store(hass, entry)
        self._quarters: _QuartersBySide | None = None

    @property
    def available(self) -> bool:
        """Whether anything is being recorded."""
        return RECORDER in self._hass.config.components

    async def async_read(self, start: datetime, *, in_quarters: bool) -> list[Usage]:
        """From `start` or before it until now, in order. What is not known is left out."""
        ids = {side: async_sensor_id(self._hass, self._entry, f"energy_{side}") for side in SIDES}
        kept = await self._async_kept_quarters() if in_quarters else None
        filled = {side: self._from_meter(side) if in_quarters else {} for side in SIDES}
        recorder = get_instance(self._hass)
        usage, quarters = await recorder.async_add_executor_job(
            self._read, ids, start, kept, filled
        )
        if in_quarters and quarters != self._quarters:
            self._quarters = quarters
            await self._store.async_save(
                {
                    side: {str(hour): list(kwh) for hour, kwh in hours.items()}
                    for side, hours in quarters.items()
                }
            )
        return usage

    async def _async_kept_quarters(self) -> _QuartersBySide:
        if self._quarters is None:
            stored = await self._store.async_load() or {}
            self._quarters = {
                side: {int(hour): kwh for hour, kwh in stored.get(side, {}).items()}
                for side in SIDES
            }
        return self._quarters

    def _read(
        self,
        ids: dict[Side, str | None],
        start: datetime,
        kept: _QuartersBySide | None,
        filled: _QuartersBySide,
    ) -> tuple[list[Usage], _QuartersBySide]:
        now, steps = dt_util.utcnow(), {}
        oldest = (now - _KEEP_QUARTERS).timestamp()
        quarters: _QuartersBySide = {}
        for side, statistic_id in ids.items():
            known = kept[side] if kept else {}
            since = dt_util.utc_from_timestamp(max(known, default=oldest)) if kept else now
            five_minutes = self._sums(statistic_id, since - _RECENT, "5minute")
            found = {**known, **quarters_of(five_minutes)} if kept else {}
            quarters[side] = {hour: each for hour, each in found.items() if hour + HOUR > oldest}
            hourly = self._sums(statistic_id, start - _LOOK_BACK, "hour")
            steps[side] = steps_of(hourly, five_minutes, {**quarters[side], **filled[side]})
        return usage_of(steps["import"], steps["export"]), quarters

    def _sums(
        self, statistic_id: str | None, start: datetime, period: Literal["5minute", "hour"]
    ) -> dict[int, float]:
        if statistic_id is None:
            return {}
        units = {EnergyConverter.UNIT_CLASS: UnitOfEnergy.KILO_WATT_HOUR.value}
        found = statistics_during_period(
            self._hass, start, None, {statistic_id}, period, units, {"sum"}
        )
        rows = found.get(statistic_id, ())
        return {round(row["end"]): kwh for row in rows if (kwh := row.get("sum")) is not None}
