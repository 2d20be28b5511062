"""Brings one sensor's statistics into line with its ledger. It runs in the recorder's thread."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..const import LOGGER
from ..sep2.history import HOUR
from .gap_planner import plan
from .hour_status import Ledger
from .prices import Price
from .rows import Row, Shift, rejoin, reprice, runs

if TYPE_CHECKING:
    from .recorder import Database, Table

# The recorder compiles an hour 10 s after its end. A row of ours there before then would make
# that fail, for every sensor.
_COMPILED_SECONDS = 60
# A price that is entered later than this may not have been the price then.
_AWAIT_PRICE_HOURS = 7 * 24
# The recorder may have begun a sensor's rows this long before its ledger was opened.
_EARLY_HOURS = 2


@dataclass(frozen=True, slots=True)
class Facts:
    """What the event loop knew when it queued the job."""

    entity_id: str
    unit: str | None
    now: float
    live: float | None
    enabled: bool
    witnessed: frozenset[int]
    seams: frozenset[int]
    requests: tuple[range, ...]
    price: Price | None


def reconcile(database: Database, ledger: Ledger | None, facts: Facts) -> Ledger | None:
    """Give the ledger as it is afterwards, or None while there is no series to keep one for."""
    table = database.energy(facts.entity_id, facts.unit)
    if not table.is_energy:
        return ledger
    present = int(facts.now // HOUR)
    count = present - _oldest_needed(ledger, facts, present) + 3
    rows = table.rows(count)
    closed = first_open_hour(facts.now, rows)
    if ledger is None or not _is_kept_for(ledger, table.number, rows):
        if facts.live is None:
            return None
        known, ledger = ledger, Ledger.open(present, closed, has_rows=bool(rows))
        if known:
            # What the meter said holds for any series.
            ledger.hours, ledger.asked, ledger.peak = known.hours, known.asked, known.peak
    if closed < ledger.closed - 1 or max(rows, default=0) >= present:
        # Our own clock has gone back, as it does on a machine that starts with no time.
        return ledger
    ledger.advance(closed, facts.witnessed, rows)
    ledger.seams |= facts.seams & ledger.unsettled
    for request in facts.requests:
        ledger.request(request)

    active = facts.enabled or bool(ledger.requested)
    if (running := _running(table, rows, ledger.closed, facts.live if active else None)) is None:
        return ledger
    ledger.statistic = table.number or database.energy(facts.entity_id, facts.unit).number
    if shifts := _rejoin(ledger, {running[0]: running[1]} | rows, database.purge_hours):
        table.apply(shifts, ledger.closed)
        rows, running = table.rows(count), table.running() or running
    if active and ledger.asked:
        made = plan(ledger, rows, running[1], facts.live)
        for hours in made.refused:
            LOGGER.warning(
                "Left %d hours of %s as they are: the meter's intervals add up to more than its"
                " total rose by, and by too much to be scaled",
                len(hours),
                facts.entity_id,
            )
        if made.steps:
            table.apply(made.steps, ledger.closed)
            rows = table.rows(count)
            ledger.remark(rows)
    if facts.price and ledger.unpriced:
        _price(database, ledger, rows, facts.price, count)
    elif max(ledger.unpriced, default=closed) < closed - _AWAIT_PRICE_HOURS:
        ledger.unpriced.clear()
    return ledger


def first_open_hour(now: float, rows: Mapping[int, Row]) -> int:
    """The first hour that the recorder may still compile."""
    present = int(now // HOUR)
    return present if present - 1 in rows else int((now - _COMPILED_SECONDS) // HOUR)


def _is_kept_for(ledger: Ledger, statistic: int | None, rows: Mapping[int, Row]) -> bool:
    """False once the sensor has gone to another statistic, or that has been given another past."""
    if ledger.statistic not in (None, statistic) or not ledger.describes(rows):
        return False
    # Until a new series has been filled, any row from before it began must be from the meter.
    oldest = ledger.closed - ledger.LOOK_BACK
    if oldest >= ledger.began or oldest not in ledger.doubted or oldest in ledger.recheck:
        return True
    return all(hour in ledger.hours for hour in rows if hour < ledger.began - _EARLY_HOURS)


def _rejoin(ledger: Ledger, rows: Mapping[int, Row], purge_hours: int) -> list[Shift]:
    """Mend restarts of the sum, but none in an earlier sensor's hour that the meter lacks."""
    beginning = range(ledger.began - _EARLY_HOURS, ledger.began + 1)
    shifts = rejoin(rows, purge_hours, beginning if ledger.recheck else ())
    return [each for each in shifts if each.hour >= beginning.start or each.hour in ledger.hours]


def _oldest_needed(ledger: Ledger | None, facts: Facts, present: int) -> int:
    if ledger is None:
        return present
    hours = [present, ledger.closed, *ledger.hours]
    if ledger.mark:
        hours.append(ledger.mark[0])
    if facts.price:
        hours += ledger.unpriced
    return min(hours)


def _running(
    table: Table, rows: Mapping[int, Row], closed: int, live: float | None
) -> tuple[int, Row] | None:
    """The recorder has no running sum before its first compilation, nor once it is purged."""
    if running := table.running():
        return running
    if rows:
        table.carry_on_from(rows[max(rows)], closed)
    elif live is not None:
        table.carry_on_from(Row(live, 0.0), closed)
    return table.running()


def _price(
    database: Database, ledger: Ledger, energy: Mapping[int, Row], price: Price, count: int
) -> None:
    if price.fixed is None:
        ledger.unpriced.clear()
        return
    costs = database.find(price.statistic_id)
    if not (costs and (running := costs.running())):
        return
    rows = costs.rows(count)
    # A price that was entered after the first hours were filled applies from them on.
    ledger.unpriced.update(range(min(ledger.unpriced), min(rows, default=ledger.closed)))
    # The hour in which an outage ended may hold its whole cost, so the outage waits for it.
    limit = min(ledger.closed, running[0] + 1)
    ready = {hour for run in runs(ledger.unpriced) if run.stop <= limit for hour in run}
    if ready:
        costs.apply(reprice(rows, energy, ready - ledger.costed, price.fixed), ledger.closed)
        ledger.unpriced -= ready
