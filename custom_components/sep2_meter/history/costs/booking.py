"""Brings one direction's cost statistic into line with its energy. It runs in the recorder."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from math import isclose, isfinite
from typing import TYPE_CHECKING, NamedTuple

from ...sep2.history import HOUR
from ...tariff.prices import Side
from ...tariff.usage import quarters_of
from ..reconcile import first_open_hour
from ..rows import Row, Shift, changes, newest_row
from .amounts import (
    NEGLIGIBLE_COST,
    Energy,
    Pricer,
    RecordedPrices,
    has_tiers,
    restarts,
    set_costs,
    unfilled_outages,
)
from .record import LOOK_BACK, Basis, CostRecord

if TYPE_CHECKING:
    from ...tariff.schedule import TariffSchedule
    from ..recorder import Database, SumStatistic

# Rows from before the oldest hour, for the sums that it starts from.
_SPARE_ROWS = 3
_SAME_ENERGY = 0.1
_BILLING_PERIOD_HOURS = 63 * 24  # one in which the billing day was moved


class PriceEntity(NamedTuple):
    """A price that is known by its recorded states."""

    entity_id: str
    per_kwh: float
    """What to multiply a state by."""
    present: tuple[float, str] | None
    """Since when it has had which state. The recorder may have purged that, or may exclude it."""


class TariffSide(NamedTuple):
    """A price that an entered tariff gives."""

    schedule: TariffSchedule
    side: Side


class Booking(NamedTuple):
    """What the event loop knew when it queued the job."""

    flow: Side
    energy_id: str
    import_id: str | None
    import_quarters: Mapping[int, Sequence[float]]
    cost_id: str
    currency: str
    price: float | PriceEntity | TariffSide
    """A fixed one is per kWh."""
    now: float

    @property
    def basis(self) -> Basis:
        """The kind of price."""
        kinds = {PriceEntity: Basis.RECORDED, TariffSide: Basis.TARIFF}
        return kinds.get(type(self.price), Basis.FIXED)


def book(database: Database, record: CostRecord, booking: Booking) -> CostRecord:
    """Price the hours that are due, and give the record as it is afterwards."""
    statistic = database.find(booking.energy_id)
    if not (statistic and statistic.is_energy):
        return record
    present = int(booking.now // HOUR)
    count = present - _oldest_needed(record, booking, present) + _SPARE_ROWS
    energy_rows, costs = statistic.rows(count), database.cost(booking.cost_id, booking.currency)
    rows = costs.rows(count)
    closed = first_open_hour(booking.now, energy_rows)
    if closed < record.closed - 1 or max([0, *rows, *energy_rows]) >= present:
        return record  # our own clock has gone back
    running = _running(costs, rows, closed)
    since = min(rows, default=closed)
    restarted = {h for h in restarts({running[0]: running[1]} | rows) if h >= record.closed - 2}
    due = record.due | restarted | _also_due(record, booking.basis, rows, energy_rows, closed)
    outages = _outages_due(record, booking.basis, energy_rows, due)
    due = due.union(*outages)
    oldest = min(due, default=closed)
    if outages:
        rows = costs.rows(max(count, present - oldest + _SPARE_ROWS))

    energy = Energy(energy_rows, _live_quarters(statistic, energy_rows, oldest) | record.quarters)
    for outage in outages:
        energy.spread(outage)
    pricer = _pricer(database, booking, energy, count, oldest, since)
    found = {hour: pricer.hour(hour) for hour in due if hour < closed and hour in energy.hours}
    # A filled hour that stays empty may have had a share of its outage.
    emptied = (record.due & record.ours & rows.keys()) - record.inherited - energy.hours.keys()
    amounts = {hour: 0.0 for hour in restarted | emptied if hour < closed}
    amounts |= {hour: amount for hour, amount in found.items() if amount is not None}
    costs.apply(set_costs(rows, amounts), closed)
    if closed in due:
        so_far = pricer.so_far(closed, booking.now, _energy_so_far(statistic, energy_rows, closed))
        if so_far is not None or closed in restarted:
            _set_cost_so_far(costs, closed, so_far or 0.0)
        if closed in record.ours and pricer.changes_within(closed):
            record.unshaped.add(closed)

    record.basis, record.due = booking.basis, {hour for hour in due if hour >= closed}
    if booking.basis is Basis.TARIFF:
        record.ours |= amounts.keys()
        # A holiday calendar that is not there yet may come.
        record.due |= found.keys() - amounts.keys()
    record.advance(closed)
    return record


def _oldest_needed(record: CostRecord, booking: Booking, present: int) -> int:
    oldest = min([present, record.closed, *record.due])
    if isinstance(booking.price, TariffSide):
        if record.basis is not Basis.TARIFF:
            oldest = present - LOOK_BACK
        if has_tiers(booking.price.schedule):
            oldest -= _BILLING_PERIOD_HOURS
    return oldest


def _also_due(
    record: CostRecord,
    basis: Basis,
    costs: Mapping[int, Row],
    energy: Mapping[int, Row],
    closed: int,
) -> set[int]:
    """The hours to price besides those that were filled."""
    if basis is not Basis.TARIFF:
        # A price that was chosen after the first hours were filled applies from them on.
        first_cost = min(costs, default=closed + 1)
        return set(range(min(record.due, default=first_cost), first_cost))
    if record.basis is Basis.TARIFF:
        # Home Assistant misses a restart's minutes, and is late at a tier's limit.
        return set(range(record.closed, closed))
    paid = {hour for hour, cost in changes(costs).items() if abs(cost) > NEGLIGIBLE_COST}
    chosen = record.ours | (energy.keys() - paid) | {closed}
    return {hour for hour in chosen if hour >= closed - LOOK_BACK}


def _outages_due(
    record: CostRecord, basis: Basis, energy: Mapping[int, Row], due: set[int]
) -> list[range]:
    """Under a price that varies, an outage's last hour says nothing of what the others cost."""
    if basis is Basis.FIXED:
        return []
    return [
        each
        for each in unfilled_outages(energy, record.quarters)
        if (each.stop > record.closed or not due.isdisjoint(each))
        and record.inherited.isdisjoint(each)
    ]


def _running(costs: SumStatistic, rows: Mapping[int, Row], closed: int) -> tuple[int, Row]:
    """Keep a running sum that is too recent to be purged, so that it never starts from zero."""
    running = costs.running()
    if running and running[0] >= closed - 1:
        return running
    row = running[1] if running and running[0] > max(rows, default=0) else newest_row(rows)
    costs.carry_on_from(row, closed)
    return closed - 1, row


def _live_quarters(
    statistic: SumStatistic, rows: Mapping[int, Row], oldest: int
) -> dict[int, Sequence[float]]:
    """From the 5-minute rows, except where those still hold an outage that was moved elsewhere."""
    used = changes(rows)
    return {
        start // HOUR: quarters
        for start, quarters in quarters_of(statistic.five_minutes(oldest)).items()
        if isclose(sum(quarters), used.get(start // HOUR, 0.0), rel_tol=_SAME_ENERGY)
    }


def _pricer(
    database: Database, booking: Booking, energy: Energy, count: int, oldest: int, since: int
) -> Pricer:
    flow, price = booking.flow, booking.price
    if isinstance(price, TariffSide):
        imported, tiered = energy, price.schedule if has_tiers(price.schedule) else None
        if flow == "export" and tiered:
            statistic = database.find(booking.import_id) if booking.import_id else None
            imported = Energy(statistic.rows(count) if statistic else {}, booking.import_quarters)
        return Pricer(price.schedule, price.side, flow, energy, imported, tiered)
    if isinstance(price, PriceEntity):
        # From its first cost on, the dashboard had a price, even where none is recorded.
        source = RecordedPrices.of(_recorded(database, price, oldest), since * HOUR)
    else:
        source = RecordedPrices([0], [price])
    return Pricer(source, flow, flow, energy, energy)


def _recorded(database: Database, price: PriceEntity, oldest: int) -> list[tuple[float, float]]:
    """Its states, and the hourly means that outlast them."""
    found = []
    present = [price.present] if price.present else []
    for time, state in [*database.states(price.entity_id, oldest), *present]:
        with suppress(ValueError):
            found.append((time, float(state)))
    first = min((time for time, _ in found), default=float("inf"))
    means = database.means(price.entity_id, oldest).items()
    found += [(hour * HOUR, mean) for hour, mean in means if hour * HOUR < first]
    return [(time, value * price.per_kwh) for time, value in found if isfinite(value)]


def _energy_so_far(statistic: SumStatistic, rows: Mapping[int, Row], closed: int) -> float:
    """In kWh. Until the next compilation, the running sum may lack an outage that is filled."""
    running = statistic.running()
    if not (running and running[0] >= closed):
        return 0.0
    return max(running[1].sum - newest_row(rows).sum, 0.0) / 1000


def _set_cost_so_far(costs: SumStatistic, closed: int, amount: float) -> None:
    """The running sum holds what Home Assistant booked for an outage when it ended."""
    rows, running = costs.rows(1), costs.running()
    if running and running[0] >= closed:
        excess = running[1].sum - newest_row(rows).sum - amount
        if abs(excess) > NEGLIGIBLE_COST:
            costs.apply([Shift(closed, -excess)], closed)
