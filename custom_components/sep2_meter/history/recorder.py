"""One statistic in the recorder, read and written from the recorder's own thread.

All that is private to the recorder is touched here, so only `recorder_thread` loads this file. Its
public functions only queue their writes: a compilation could come between our read and our write,
and none of them sets the running sum.
"""

import asyncio
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from typing import Literal, override

from homeassistant.components.recorder import Recorder, history, statistics
from homeassistant.components.recorder.const import DOMAIN as RECORDER
from homeassistant.components.recorder.db_schema import Statistics, StatisticsShortTerm
from homeassistant.components.recorder.models import (
    StatisticData,
    StatisticMeanType,
    StatisticMetaData,
)
from homeassistant.components.recorder.tasks import RecorderTask
from homeassistant.const import UnitOfEnergy
from homeassistant.core import HomeAssistant
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers.recorder import get_instance
from homeassistant.util import dt as dt_util
from homeassistant.util.unit_conversion import EnergyConverter

from ..private_api import private_calls
from ..sep2.history import HOUR
from .rows import Row, Shift, Step

_COLUMNS: set[Literal["last_reset", "max", "mean", "min", "state", "sum"]] = {
    "last_reset",
    "state",
    "sum",
}
_FIVE_MINUTES = 300


@dataclass(slots=True)
class _Job[T](RecorderTask):
    work: Callable[[], T]
    result: Future[T]

    @override
    def run(self, *_: object, **__: object) -> None:
        if self.result.set_running_or_notify_cancel():
            try:
                self.result.set_result(self.work())
            except Exception as err:  # noqa: BLE001 - it is raised where the job is awaited
                self.result.set_exception(err)


async def async_in_recorder[T](hass: HomeAssistant, work: Callable[[Database], T]) -> T:
    """Run as one job, so that no compilation and no adjustment comes between a read and a write."""
    result: Future[T] = Future()
    with private_calls():
        # Under another name our job would never be run, and nobody would hear of it.
        if not callable(RecorderTask.run):
            raise TypeError("RecorderTask.run is no method")
        recorder = get_instance(hass)
        # By then the recorder has queued its own work on the hours that it missed.
        await recorder.async_recorder_ready.wait()
        recorder.queue_task(_Job(partial(work, Database(recorder)), result))
    return await asyncio.wrap_future(result)


class Database:
    """The recorder's statistics."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self.purge_hours = recorder.keep_days * 24

    @private_calls()
    def find(self, statistic_id: str) -> SumStatistic | None:
        """A statistic that the recorder has."""
        found = statistics.get_metadata(self._recorder.hass, statistic_ids={statistic_id})
        if not found:
            return None
        number, metadata = found[statistic_id]
        return SumStatistic(self._recorder, metadata, number)

    @private_calls()
    def energy(self, statistic_id: str, unit: str | None) -> SumStatistic:
        """A sensor's statistic as it is, or as the recorder would begin it."""
        return self.find(statistic_id) or self._new(statistic_id, EnergyConverter.UNIT_CLASS, unit)

    @private_calls()
    def cost(self, statistic_id: str, currency: str | None) -> SumStatistic:
        """A cost sensor's statistic as it is, or as the recorder would begin it."""
        return self.find(statistic_id) or self._new(statistic_id, None, currency)

    @private_calls()
    def states(self, entity_id: str, hour: int) -> list[tuple[float, str]]:
        """An entity's state at the start of an hour and its changes since, by Unix time."""
        start = dt_util.utc_from_timestamp(hour * HOUR)
        found = history.state_changes_during_period(
            self._recorder.hass, start, entity_id=entity_id, no_attributes=True
        )
        return [(each.last_updated.timestamp(), each.state) for each in found.get(entity_id, ())]

    @private_calls()
    def means(self, entity_id: str, hour: int) -> dict[int, float]:
        """A sensor's hourly means from an hour on, if it has statistics."""
        start = dt_util.utc_from_timestamp(hour * HOUR)
        found = statistics.statistics_during_period(
            self._recorder.hass, start, None, {entity_id}, "hour", None, {"mean"}
        )
        rows = found.get(entity_id, ())
        return {int(r["start"] // HOUR): mean for r in rows if (mean := r.get("mean")) is not None}

    def _new(self, statistic_id: str, unit_class: str | None, unit: str | None) -> SumStatistic:
        metadata = StatisticMetaData(
            mean_type=StatisticMeanType.NONE,
            has_sum=True,
            name=None,
            source=RECORDER,
            statistic_id=statistic_id,
            unit_class=unit_class,
            unit_of_measurement=unit,
        )
        return SumStatistic(self._recorder, metadata, None)


class SumStatistic:
    """A statistic with a sum. Energy is in Wh, whatever unit it is stored in."""

    def __init__(self, recorder: Recorder, metadata: StatisticMetaData, number: int | None) -> None:
        self._recorder, self._metadata = recorder, metadata
        self.number = number
        """Its key in the database, which a rename keeps. None until it is first written."""
        self._id, unit = metadata["statistic_id"], metadata["unit_of_measurement"]
        self.unit = unit
        self.is_energy = unit in EnergyConverter.VALID_UNITS
        self._factor = (
            EnergyConverter.convert(1, unit, UnitOfEnergy.WATT_HOUR) if self.is_energy else 1
        )

    @private_calls()
    def rows(self, count: int) -> dict[int, Row]:
        """The newest hourly rows."""
        hass = self._recorder.hass
        return self._parse(statistics.get_last_statistics(hass, count, self._id, False, _COLUMNS))

    @private_calls()
    def five_minutes(self, hour: int) -> dict[int, float]:
        """The 5-minute sums from the start of an hour on, by the Unix time at which each ends."""
        start = dt_util.utc_from_timestamp(hour * HOUR - _FIVE_MINUTES)
        units = {EnergyConverter.UNIT_CLASS: UnitOfEnergy.WATT_HOUR.value}
        found = statistics.statistics_during_period(
            self._recorder.hass, start, None, {self._id}, "5minute", units, {"sum"}
        )
        rows = found.get(self._id, ())
        return {round(row["end"]): wh for row in rows if (wh := row["sum"]) is not None}

    @private_calls()
    def running(self) -> tuple[int, Row] | None:
        """The 5-minute row from which the recorder will carry on, and its hour."""
        hass = self._recorder.hass
        found = statistics.get_last_short_term_statistics(hass, 1, self._id, False, _COLUMNS)
        return next(iter(self._parse(found).items()), None)

    @private_calls()
    def carry_on_from(self, row: Row, closed: int) -> None:
        """Give the recorder a running sum, in a period that it will not compile again."""
        self._import({closed * HOUR - _FIVE_MINUTES: row}, StatisticsShortTerm)

    @private_calls()
    def apply(self, steps: Iterable[Step], closed: int) -> None:
        """Take the steps in order. The recorder only logs a failure, so each is checked."""
        for step in steps:
            if isinstance(step, Shift):
                before = self.running()
                statistics.adjust_statistics(
                    self._recorder,
                    self._id,
                    dt_util.utc_from_timestamp(step.hour * HOUR),
                    step.amount / self._factor,
                    self.unit or "",
                )
                after = self.running()
                done = before and after and _same(before[1].sum + step.amount, after[1].sum)
            else:
                self._import({hour * HOUR: row for hour, row in step.rows.items()}, Statistics)
                rows = self.rows(closed - min(step.rows) + 1)
                done = all(h in rows and _same(rows[h].sum, r.sum) for h, r in step.rows.items())
            if not done:
                raise HomeAssistantError(f"the recorder did not store the change to {self._id}")

    def _import(
        self, rows: Mapping[int, Row], table: type[Statistics | StatisticsShortTerm]
    ) -> None:
        data = [
            StatisticData(
                start=dt_util.utc_from_timestamp(start),
                state=row.state / self._factor,
                sum=row.sum / self._factor,
                last_reset=dt_util.utc_from_timestamp(row.last_reset) if row.last_reset else None,
            )
            for start, row in sorted(rows.items())
        ]
        statistics.import_statistics(self._recorder, self._metadata, data, table)

    def _parse(self, found: Mapping[str, list[statistics.StatisticsRow]]) -> dict[int, Row]:
        rows = {}
        # A column or a key that is missing must raise: no rows would mean that we may write any.
        for row in found[self._id] if found else []:
            if (total := row["sum"]) is not None:
                # Imported statistics may have only sums.
                state = total if row["state"] is None else row["state"]
                rows[int(row["start"] // HOUR)] = Row(
                    state * self._factor, total * self._factor, row.get("last_reset")
                )
        return rows


def _same(one: float, other: float) -> bool:
    return abs(one - other) < 0.001
