"""An hourly series, the two ways of changing it, and the changes that need no meter."""

from collections.abc import Container, Iterable, Mapping
from itertools import groupby, pairwise
from typing import NamedTuple

# In Wh. Anything less is the rounding of floats.
NEGLIGIBLE = 0.01
_NEGLIGIBLE_COST = 1e-7


class Row(NamedTuple):
    """A series at the end of an hour. An hour's use is its sum less that of the row before."""

    state: float
    sum: float
    last_reset: float | None = None

    @property
    def drift(self) -> float:
        """Constant from row to row, unless someone has adjusted the hour."""
        return self.sum - self.state


class Write(NamedTuple):
    """Put these rows in, all or none."""

    rows: dict[int, Row]


class Shift(NamedTuple):
    """Add to every sum from an hour on, and to the running sum."""

    hour: int
    amount: float


type Step = Write | Shift


def runs(numbers: Iterable[int]) -> list[range]:
    """Group numbers into rising runs of consecutive ones."""
    groups = groupby(enumerate(sorted(numbers)), lambda pair: pair[1] - pair[0])
    members = ([number for _, number in group] for _, group in groups)
    return [range(each[0], each[-1] + 1) for each in members]


def row_before(rows: Mapping[int, Row], hour: int) -> int | None:
    """The last hour before this one that has a row."""
    return max((each for each in rows if each < hour), default=None)


def rejoin(rows: Mapping[int, Row], purge_hours: int, joins: Container[int] = ()) -> list[Shift]:
    """Undo each restart of the sum from zero.

    One follows a gap longer than the purge, or comes in one of the hours `joins`, in which the
    sensor took up rows that were imported and so had no running sum.
    """
    shifts = []
    for (earlier, before), (later, after) in pairwise(sorted(rows.items())):
        lost = before.drift - after.drift
        from_zero = 0 <= after.sum <= after.state - before.state + NEGLIGIBLE
        purged = after.sum < before.sum or later - earlier > purge_hours
        if (later - earlier > 1 or later in joins) and lost > 1 and from_zero and purged:
            shifts.append(Shift(later, lost))
    return shifts


def merge_costs(
    costs: Mapping[int, Row], former: Mapping[int, Row]
) -> tuple[dict[int, Row], set[int]]:
    """Give a series the costs of a former one where it has none. Also say which hours those are."""
    own, offered = _changes(costs), _changes(former)
    paid = {hour for hour, cost in own.items() if abs(cost) > _NEGLIGIBLE_COST}
    # The dashboard left the series during its last hour, which is therefore incomplete.
    if paid and abs(offered.get(last := max(paid), 0.0)) > abs(own[last]):
        paid.remove(last)
    taken = offered.keys() - paid
    merged, total = {}, 0.0
    for hour in sorted(own.keys() | taken):
        total += offered[hour] if hour in taken else own[hour]
        merged[hour] = (costs.get(hour) or former[hour])._replace(sum=total)
    first = min(taken, default=None)
    return {h: row for h, row in merged.items() if first is not None and h >= first}, taken


def _changes(rows: Mapping[int, Row]) -> dict[int, float]:
    sums = [(0, 0.0), *((hour, rows[hour].sum) for hour in sorted(rows))]
    return {hour: total - before for (_, before), (hour, total) in pairwise(sums)}


def reprice(
    costs: Mapping[int, Row], energy: Mapping[int, Row], hours: set[int], price: float
) -> list[Step]:
    """Make some hours' costs their energy at a price per Wh, and leave every other hour's be."""
    steps: list[Step] = []
    # Newest first, so that no shift moves a row that is still to be written.
    for run in reversed(runs(hours)):
        earlier = row_before(energy, run.start)
        used = energy[earlier].sum if earlier is not None else 0.0
        earlier = row_before(costs, run.start)
        was = costs[earlier] if earlier is not None else Row(0.0, 0.0)
        total, new = was.sum, {}
        for hour in run:
            if hour in energy:
                total += (energy[hour].sum - used) * price
                used = energy[hour].sum
            if hour in energy or hour in costs:
                was = costs.get(hour, was)
                new[hour] = was._replace(sum=total)
        if all(h in costs and abs(costs[h].sum - new[h].sum) < _NEGLIGIBLE_COST for h in new):
            continue
        last = max(new)
        # The shift must show in a row of the run, or it would be made again after a crash.
        if last not in costs:
            steps.append(Write({last: was}))
        steps += [Shift(last, total - was.sum), Write(new)]
    return steps
