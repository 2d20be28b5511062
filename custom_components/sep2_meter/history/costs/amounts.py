"""Works out what an hour's energy cost, and how to enter that in a series. It changes nothing."""

from bisect import bisect_left, bisect_right
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise
from math import fsum
from typing import TYPE_CHECKING, NamedTuple
from zlib import crc32

from ...sep2.history import HOUR, hours_of
from ...tariff.costs import Usage, price_usage, total
from ...tariff.prices import PriceSlot, PriceSource, Side
from ..rows import Row, Shift, Step, Write, changes, row_before
from .record import LOOK_BACK

if TYPE_CHECKING:
    from ...tariff.schedule import TariffSchedule

# Anything less is the rounding of floats.
NEGLIGIBLE_COST = 1e-7
_QUARTER = HOUR // 4
_FOREVER = 2**33


class Energy:
    """One direction's energy over time, from its hourly rows and the quarters that are known."""

    def __init__(self, rows: Mapping[int, Row], quarters: Mapping[int, Sequence[float]]) -> None:
        self.hours = {hour: each / 1000 for hour, each in changes(rows).items()}
        """The kWh of each hour that has a row."""
        self._quarters = quarters
        self._order = sorted(rows)
        self._sums = [0.0, *(rows[hour].sum / 1000 for hour in self._order)]

    def spread(self, outage: range) -> None:
        """Share the energy of an outage's last hour evenly among all of its hours."""
        self.hours |= dict.fromkeys(outage, self.hours[outage[-1]] / len(outage))

    def between(self, first: int, stop: int) -> float:
        """The kWh of some hours."""
        low, high = bisect_left(self._order, first), bisect_left(self._order, stop)
        return self._sums[high] - self._sums[low]

    def in_quarters(self, hour: int) -> list[float]:
        """An hour's kWh in four parts. The row gives the total, and the quarters its shape."""
        kwh, shape = self.hours.get(hour, 0.0), self._quarters.get(hour, ())
        whole = fsum(shape)
        return (
            [kwh * each / whole for each in shape]
            if whole > 0 and min(shape) >= 0
            else [kwh / 4] * 4
        )


class RecordedPrices(NamedTuple):
    """A `PriceSource` in which each price holds until the next. Times are Unix seconds."""

    times: Sequence[float]
    prices: Sequence[float]

    @classmethod
    def of(cls, recorded: Iterable[tuple[float, float]], since: float) -> RecordedPrices:
        """The earliest price also stands in for the time from `since` to its own."""
        pairs = sorted(dict(recorded).items())
        if pairs and since < pairs[0][0]:
            pairs[0] = since, pairs[0][1]
        return cls([time for time, _ in pairs], [price for _, price in pairs])

    def slots(self, _side: Side, start: datetime, end: datetime) -> Iterator[PriceSlot]:
        """Those that touch the span."""
        first = max(bisect_right(self.times, start.timestamp()) - 1, 0)
        for index in range(first, bisect_left(self.times, end.timestamp())):
            until = self.times[index + 1] if index + 1 < len(self.times) else _FOREVER
            yield PriceSlot(_time(self.times[index]), _time(until), self.prices[index])


class _OneSide(NamedTuple):
    """The prices that one sensor shows, applied to one direction's energy."""

    source: PriceSource
    shown: Side
    flow: Side

    def slots(self, side: Side, start: datetime, end: datetime) -> Iterable[PriceSlot]:
        return self.source.slots(self.shown, start, end) if side == self.flow else ()


class Pricer(NamedTuple):
    """Prices one direction's energy."""

    source: PriceSource
    shown: Side
    """Whose price the dashboard uses: under net metering, export may earn the import price."""
    flow: Side
    energy: Energy
    imported: Energy
    """It decides the block of a tiered tariff, also for export."""
    tiered: TariffSchedule | None = None
    """The source, if it is such a tariff."""

    def hour(self, hour: int) -> float | None:
        """The cost of an hour that has closed. None means that a price is unknown."""
        parts = zip(self.imported.in_quarters(hour), self.energy.in_quarters(hour), strict=True)
        starts = range(hour * HOUR, (hour + 1) * HOUR, _QUARTER)
        usage = [
            Usage(_time(start), _time(start + _QUARTER), imported, kwh)
            for start, (imported, kwh) in zip(starts, parts, strict=True)
        ]
        return self._amount(hour, usage)

    def so_far(self, hour: int, now: float, kwh: float) -> float | None:
        """The cost of the hour in progress, taking its energy as even."""
        imported = kwh if self.flow == "import" else 0.0
        end = max(now, hour * HOUR + 1)
        return self._amount(hour, [Usage(_time(hour * HOUR), _time(end), imported, kwh)])

    def changes_within(self, hour: int) -> bool:
        """Whether the hour has more than one price, as far as is known."""
        slots = self.source.slots(self.shown, _time(hour * HOUR), _time((hour + 1) * HOUR))
        return len({(each.price, each.blocks) for each in slots}) > 1

    def _amount(self, hour: int, usage: Sequence[Usage]) -> float | None:
        source = _OneSide(self.source, self.shown, self.flow)
        if next(iter(source.slots(self.flow, usage[0].start, usage[-1].end)), None) is None:
            return None
        priced = price_usage(source, usage, self._imported_before(hour))
        return total(each.amount for each in priced if each.side == self.flow)

    def _imported_before(self, hour: int) -> float | None:
        if self.tiered is None:
            return None
        start, _ = self.tiered.billing_period(_time(hour * HOUR))
        return self.imported.between(int(start.timestamp() // HOUR), hour)


def has_tiers(schedule: TariffSchedule) -> bool:
    """Whether an hour's price depends on what was imported before it."""
    return any(each.tiers for each in schedule.versions.all)


def day_checksums(schedule: TariffSchedule, side: Side, days: Iterable[date]) -> dict[str, int]:
    """A checksum of each day's prices. A day whose holidays are not known yet has none."""
    found = {}
    for day in days:
        start, end = schedule.midnight(day), schedule.midnight(day + timedelta(1))
        slots = list(schedule.slots(side, start, end))
        if all(each.price is not None or each.blocks for each in slots):
            terms = [(each.end.timestamp(), each.price, each.blocks) for each in slots]
            period = schedule.billing_period(start) if any(each.blocks for each in slots) else None
            found[day.isoformat()] = crc32(repr((terms, period)).encode())
    return found


def hours_on(schedule: TariffSchedule, day: date) -> range:
    """The hours that touch a local date."""
    start, end = schedule.midnight(day), schedule.midnight(day + timedelta(1))
    return hours_of(int(start.timestamp()), int(end.timestamp()))


def unfilled_outages(rows: Mapping[int, Row], from_meter: Container[int]) -> list[range]:
    """Hours without a row, each time with the hour after them, which has all their energy."""
    return [
        range(earlier + 1, later + 1)
        for earlier, later in pairwise(sorted(rows))
        if 1 < later - earlier <= LOOK_BACK and later not in from_meter
    ]


def restarts(costs: Mapping[int, Row]) -> set[int]:
    """The hours in which the sum began again from zero, as it does once the recorder has purged."""
    return {
        later
        for (earlier, before), (later, after) in pairwise(sorted(costs.items()))
        if (later - earlier > 1 or before.last_reset != after.last_reset)
        and abs(after.sum) <= abs(after.state) + NEGLIGIBLE_COST
        and abs(after.sum) < abs(before.sum) - NEGLIGIBLE_COST
    }


def set_costs(costs: Mapping[int, Row], amounts: Mapping[int, float]) -> list[Step]:
    """Give some hours these costs, and leave every other hour's as it is."""
    old = changes(costs)
    changed = [h for h in amounts if h not in old or abs(old[h] - amounts[h]) > NEGLIGIBLE_COST]
    if not changed:
        return []
    first, last = min(changed), max(changed)
    earlier = row_before(costs, first)
    was = costs[earlier] if earlier is not None else Row(0.0, 0.0)
    running, new = was.sum, {}
    for hour in range(first, last + 1):
        if hour in amounts or hour in costs:
            running += amounts[hour] if hour in amounts else old[hour]
            was = costs.get(hour, was)
            new[hour] = was._replace(sum=running)
    # The shift must show in an hour that is being priced, or a crash would leave it in another.
    steps: list[Step] = [] if last in costs else [Write({last: was})]
    return [*steps, Shift(last, running - was.sum), Write(new)]


def merge_costs(
    costs: Mapping[int, Row], former: Mapping[int, Row]
) -> tuple[dict[int, Row], set[int]]:
    """Give a series the costs of a former one where it has none. Also say which hours those are."""
    own, offered = changes(costs), changes(former)
    paid = {hour for hour, cost in own.items() if abs(cost) > NEGLIGIBLE_COST}
    # The dashboard left the series during its last hour, which is therefore incomplete.
    if paid and abs(offered.get(last := max(paid), 0.0)) > abs(own[last]):
        paid.remove(last)
    taken = offered.keys() - paid
    merged, running = {}, 0.0
    for hour in sorted(own.keys() | taken):
        running += offered[hour] if hour in taken else own[hour]
        merged[hour] = (costs.get(hour) or former[hour])._replace(sum=running)
    first = min(taken, default=None)
    return {h: row for h, row in merged.items() if first is not None and h >= first}, taken


def _time(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
