"""Brings one sensor's statistics into line with the meter. It runs in the recorder's thread."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

from ..const import LOGGER
from ..sep2.history import HOUR
from .gap_planner import GapPlan, GapVerdict, plan_gaps
from .hour_status import HourStatus
from .rows import Row, Shift, rejoin

if TYPE_CHECKING:
    from .recorder import Database, SumStatistic

# The recorder compiles an hour 10 s after its end. A row of ours there before then would make
# that fail, for every sensor.
_COMPILED_SECONDS = 60
# The recorder may have begun a sensor's rows this long before its HourStatus was begun.
_EARLY_HOURS = 2


class Facts(NamedTuple):
    """What the event loop knew when it queued the job."""

    entity_id: str
    unit: str | None
    now: float
    live: float | None
    first_hour: int | None
    """The hour of the sensor's first reading since the entry was set up."""
    enabled: bool
    seen_live: frozenset[int]
    seams: frozenset[int]
    requests: tuple[range, ...]


def reconcile(database: Database, status: HourStatus | None, facts: Facts) -> HourStatus | None:
    """Give the status as it is afterwards, or None while there is no series to keep one for."""
    statistic = database.energy(facts.entity_id, facts.unit)
    if not statistic.is_energy:
        return status
    present = int(facts.now // HOUR)
    count = present - _oldest_needed(status, facts, present) + 3
    rows = statistic.rows(count)
    closed = first_open_hour(facts.now, rows)
    if status is None or not _is_kept_for(status, statistic.number, rows):
        if facts.live is None:
            return None
        if (known := status) is None:
            status = _open(facts, rows, closed)
        else:
            status = HourStatus.open(present, closed, has_rows=bool(rows))
            # What the meter said holds for any series.
            status.hours, status.asked, status.peak = known.hours, known.asked, known.peak
    if closed < status.closed - 1 or max(rows, default=0) >= present:
        # Our own clock has gone back, as it does on a machine that starts with no time.
        return status
    status.advance(closed, facts.seen_live, rows)
    status.seams |= facts.seams & status.unsettled
    for request in facts.requests:
        status.request(request)

    active = facts.enabled or bool(status.requested)
    if (
        running := _running(statistic, rows, status.closed, facts.live if active else None)
    ) is None:
        return status
    status.statistic = statistic.number or database.energy(facts.entity_id, facts.unit).number
    if shifts := _rejoin(status, {running[0]: running[1]} | rows, database.purge_hours):
        statistic.apply(shifts, status.closed)
        rows, running = statistic.rows(count), statistic.running() or running
    if active and status.asked:
        plans = plan_gaps(status, rows, running[1], facts.live)
        if steps := [step for each in plans.values() for step in each.steps]:
            statistic.apply(steps, status.closed)
            rows = statistic.rows(count)
            status.move_checkpoint(rows)
        record_plans(status, plans, facts.entity_id)
    return status


def record_plans(status: HourStatus, plans: Mapping[range, GapPlan], entity_id: str) -> None:
    """Enter plans whose steps have been taken."""
    for gap, plan in plans.items():
        status.unpriced.update(plan.filled)
        status.seams.update(plan.empty)
        if plan.verdict.settles:
            status.settle(gap)
        if plan.verdict is GapVerdict.REFUSED:
            LOGGER.warning(
                "Left %d hours of %s as they are: the meter's intervals add up to more than its"
                " total rose by, and by too much to be scaled",
                len(gap),
                entity_id,
            )


def first_open_hour(now: float, rows: Mapping[int, Row]) -> int:
    """The first hour that the recorder may still compile."""
    present = int(now // HOUR)
    return present if present - 1 in rows else int((now - _COMPILED_SECONDS) // HOUR)


def _open(facts: Facts, rows: Mapping[int, Row], closed: int) -> HourStatus:
    """Rows that the sensor has made since its first reading are no earlier past to compare."""
    first = facts.first_hour
    if rows and first is not None and first <= min(rows):
        return HourStatus.open(first, first, has_rows=False)
    return HourStatus.open(int(facts.now // HOUR), closed, has_rows=bool(rows))


def _is_kept_for(status: HourStatus, statistic: int | None, rows: Mapping[int, Row]) -> bool:
    """False once the sensor has gone to another statistic, or that has been given another past."""
    if status.statistic not in (None, statistic) or not status.describes(rows):
        return False
    # Until a new series has been filled, any row from before it began must be from the meter.
    oldest = status.closed - status.LOOK_BACK
    if oldest >= status.began or oldest not in status.doubted or oldest in status.recheck:
        return True
    return all(hour in status.hours for hour in rows if hour < status.began - _EARLY_HOURS)


def _rejoin(status: HourStatus, rows: Mapping[int, Row], purge_hours: int) -> list[Shift]:
    """Mend restarts of the sum, but none in an earlier sensor's hour that the meter lacks."""
    beginning = range(status.began - _EARLY_HOURS, status.began + 1)
    shifts = rejoin(rows, purge_hours, beginning if status.recheck else ())
    return [each for each in shifts if each.hour >= beginning.start or each.hour in status.hours]


def _oldest_needed(status: HourStatus | None, facts: Facts, present: int) -> int:
    if status is None:
        return min(facts.first_hour or present, present)
    hours = [present, status.closed, *status.hours]
    if status.checkpoint:
        hours.append(status.checkpoint[0])
    return min(hours)


def _running(
    statistic: SumStatistic, rows: Mapping[int, Row], closed: int, live: float | None
) -> tuple[int, Row] | None:
    """The recorder has no running sum before its first compilation, nor once it is purged."""
    if running := statistic.running():
        return running
    if rows:
        statistic.carry_on_from(rows[max(rows)], closed)
    elif live is not None:
        statistic.carry_on_from(Row(live, 0.0), closed)
    return statistic.running()
