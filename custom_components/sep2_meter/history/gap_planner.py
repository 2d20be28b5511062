"""Decides which rows to rewrite so that a series agrees with the meter.

A gap is a stretch of hours between two boundaries at which the series is known to be right.
Each gap is solved from scratch, so a plan that was cut short is simply made again.
"""

from collections.abc import Collection, Mapping, Sequence
from enum import Enum, auto
from itertools import pairwise
from typing import NamedTuple

from ..sep2.history import HOUR
from .hour_status import HourStatus
from .rows import NEGLIGIBLE, Row, Shift, Step, Write, row_before, runs

_POLL = 60
_QUARTER = 900
_POSSIBLE_WATTS = 250_000


class GapVerdict(Enum):
    """What becomes of a gap. All but the first two settle it."""

    WAITING = auto()
    """The meter has more to say, or the hour in progress must close first."""
    PREPENDED_SO_FAR = auto()
    """The same, but the hours that have come go before the series now."""
    PREPENDED = auto()
    """The meter's hours go before the series, whose sums rise to make room for them."""
    SPREAD = auto()
    """What the register counted moves to the hours in which it was used."""
    SUMMED = auto()
    """The register was replaced or reset in the gap, so the intervals give the total."""
    LEFT = auto()
    """There is nothing to go by, or nothing to change."""
    LEFT_AS_ADJUSTED = auto()
    """Spreading would change an hour that the user has adjusted."""
    REFUSED = auto()
    """The intervals add up to twice what the register counted."""

    @property
    def settles(self) -> bool:
        """Whether the gap needs no more work."""
        return self not in (GapVerdict.WAITING, GapVerdict.PREPENDED_SO_FAR)


class GapPlan(NamedTuple):
    """What to do about one gap. After each step the series is consistent."""

    verdict: GapVerdict
    steps: Sequence[Step] = ()
    filled: Collection[int] = ()
    """The hours whose energy is new."""
    empty: Collection[int] = ()
    """Hours that were prepended with no row, and whose use the sums therefore lack."""


def plan_gaps(
    status: HourStatus, rows: Mapping[int, Row], running: Row, live: float | None
) -> dict[range, GapPlan]:
    """Plan each gap, newest first, so that no shift moves a row that is still to be written.

    `rows` reach back to before the oldest hour that the meter gave, where the series does.
    `running` is where the series stands in the hour in progress, and `live` the register now.
    """
    planner = _Planner(status, rows, running, live)
    return {gap: planner.plan(gap) for gap in reversed(planner.gaps())}


class _Planner:
    """Answers questions about one series at one moment, and changes nothing."""

    def __init__(
        self, status: HourStatus, rows: Mapping[int, Row], running: Row, live: float | None
    ) -> None:
        self.status, self.rows, self.running, self.live = status, rows, running, live
        self.trusted = {
            boundary
            for hour in rows.keys() & status.recheck & status.asked
            if self._is_untouchable(hour) or self._is_confirmed(hour)
            for boundary in (hour, hour + 1)
        }

    def gaps(self) -> list[range]:
        gaps: list[range] = []
        unsettled = self.status.unsettled
        anchors = set(filter(self._is_anchor, self.trusted | (unsettled - self.status.doubted)))
        for run in runs(unsettled):
            cuts = [run.start, *sorted(anchors.intersection(run[1:])), run.stop]
            gaps += (range(*pair) for pair in pairwise(cuts))
        return gaps

    def plan(self, gap: range) -> GapPlan:
        status = self.status
        all_asked = status.asked.issuperset(gap)
        # An open gap reaches into the hour in progress: no row says yet where it ends.
        is_open = gap.stop == status.closed and not self._is_anchor(gap.stop)
        held = sorted(hour for hour in status.hours.keys() & gap if not status.hour(hour).missing)
        if not held or (status.recheck.issuperset(gap) and all(map(self._agrees, held))):
            return GapPlan(GapVerdict.LEFT if all_asked and not is_open else GapVerdict.WAITING)
        first = held[0]
        # Where the meter's memory begins inside the gap, the hour before takes the remainder.
        earlier = row_before(self.rows, first if first == gap.start else first - 1)
        # Rows from before the sensor's first reading are our own, and anchor nothing.
        if earlier is None or (first < status.began and gap.start not in status.recheck):
            return self._prepend(gap, first, is_open=is_open)
        if not all_asked:
            return GapPlan(GapVerdict.WAITING)
        hours = range(gap.start if gap.start - 1 in self.rows else earlier + 1, gap.stop)
        return self._fill_open(hours) if is_open else self._fill_closed(hours)

    def _is_anchor(self, boundary: int) -> bool:
        status = self.status
        checked = boundary in status.recheck and boundary - 1 in status.recheck
        return boundary in self.trusted or not (boundary in status.doubted or checked)

    def _is_untouchable(self, hour: int) -> bool:
        """Whether the meter has nothing of an hour whose row may be right."""
        return hour not in self.status.hours

    def _is_confirmed(self, hour: int) -> bool:
        return self._agrees(hour) and self._rise(hour) > self._tolerance(hour)

    def _rise(self, hour: int) -> float:
        return self.rows[hour].state - self.rows[hour - 1].state

    def _energy_in(self, seconds: int, *hours: int) -> float:
        return 1 + max(self.status.hour(hour).peak for hour in hours) * seconds / HOUR

    def _tolerance(self, hour: int) -> float:
        around = hour - 1, hour, hour + 1
        if not self.status.was_settled(hour):
            return self._energy_in(_POLL, *around)
        # The minute before a boundary can hold all of its interval's energy, and the hour in
        # which an outage ended has the minute before it began.
        return max(self._energy_in(_QUARTER, *around), 2 * self.status.peak * _POLL / HOUR)

    def _agrees(self, hour: int) -> bool:
        held = self.status.hour(hour)
        if held.missing or hour not in self.rows or hour - 1 not in self.rows:
            return False
        return abs(self._rise(hour) - held.energy) <= self._tolerance(hour)

    def _prepend(self, gap: range, first: int, *, is_open: bool) -> GapPlan:
        """Count back from the series' start to `first`, the oldest hour that the meter holds."""
        status, rows = self.status, self.rows
        # Until the register has been seen at a boundary, the hours recorded live must wait.
        stop = min(gap.stop, status.began) if is_open else gap.stop
        hours = range(min([first, *rows]), stop)
        too_early = is_open and (first >= stop or status.recheck)
        if too_early or not status.asked.issuperset(range(hours.start, first)):
            return GapPlan(GapVerdict.WAITING)
        last = row_before(rows, stop)
        end = Row(-self.running.drift, 0.0) if last is None else rows[last]
        sums, adjusted = self._sums(hours, None)
        state, total, new = end.state, sums[max(sums)], {}
        for hour in reversed(sums):
            new[hour] = Row(state - (total - sums[hour]), sums[hour])
            state += adjusted.get(hour, 0.0)
        is_final = not is_open and status.asked.issuperset(gap)
        verdict = GapVerdict.PREPENDED if is_final else GapVerdict.PREPENDED_SO_FAR
        # Shifted first, the energy waits in the series' first hour if the write never comes.
        # The running sum may have been begun in the hour before.
        made = self._change(verdict, hours, new, Shift(hours.start - 1, total - end.sum))
        return made if is_open else made._replace(empty=set(hours) - new.keys())

    def _fill_open(self, hours: range) -> GapPlan:
        """Only exact hours are written: an estimate needs the register's total for the gap."""
        status, end = self.status, self.live
        exact = not any(status.hour(hour).missing or hour in status.seams for hour in hours)
        if end is None or not exact or self._leaps(hours, end):
            return GapPlan(GapVerdict.WAITING)
        states = self._states(hours, end)
        if states[hours[-1]] - end > 1:
            return GapPlan(GapVerdict.WAITING)
        # The hour in progress loses the gap's energy, so it counts as filled too.
        return self._spread(states, end, range(hours.start, hours.stop + 1))

    def _fill_closed(self, hours: range) -> GapPlan:
        """The register gives the total, and the intervals its shape."""
        rows = self.rows
        hours = range(hours.start, (row_before(rows, hours.stop) or 0) + 1)
        if not hours:
            return GapPlan(GapVerdict.LEFT)
        start, end = rows[hours.start - 1].state, rows[hours[-1]].state
        if self._leaps(hours, end) or not self.status.seams.isdisjoint(hours):
            return self._sum_up(hours)
        states = self._states(hours, end)
        excess = states[hours[-1]] - end
        if excess > end - start + self._energy_in(2 * _QUARTER, hours[0], hours[-1]):
            return GapPlan(GapVerdict.REFUSED)
        if excess > self._energy_in(_QUARTER, hours[0], hours[-1]):
            share = (end - start) / (end - start + excess)
            states = {hour: start + (state - start) * share for hour, state in states.items()}
        return self._spread(states | {hours[-1]: end}, end, hours)

    def _leaps(self, hours: range, end: float) -> bool:
        """Whether the series went over to another register, as when a new meter is added."""
        possible = max(_POSSIBLE_WATTS, 10 * self.status.peak) * (len(hours) + 1)
        return not -1 <= end - self.rows[hours.start - 1].state <= possible

    def _states(self, hours: range, end: float) -> dict[int, float]:
        """Count up from the gap's start, and give the rest to the hours that the meter lacks."""
        status, rows = self.status, self.rows
        state = rows[hours.start - 1].state
        states: dict[int, float] = {}
        partial: dict[int, float] = {}
        for hour in hours:
            held, before = status.hour(hour), state
            state += 0 if held.missing else held.energy
            # The register was at least what was recorded. The last row also holds the spike.
            if hour in rows and rows[hour].state <= end and hour != hours[-1]:
                ahead = rows[hour].state - state
                # Unless it was a glitch being waited out, which the meter's intervals show up.
                certain = partial or held.missing or hour in status.recheck
                if certain or ahead <= self._energy_in(_QUARTER, hour - 1, hour):
                    state += max(ahead, 0)
            if held.missing:
                partial[hour] = max(held.energy - (state - before), 0)
            states[hour] = state
        rest = end - state
        if rest <= 0 or not partial:
            return states
        known = sum(partial.values())
        part_share = min(rest / known, 1) if known else 0
        time_share = max(rest - known, 0) / sum(status.hour(hour).missing for hour in partial)
        given = waiting = 0.0
        for hour in hours:
            if hour in partial:
                waiting += partial[hour] * part_share + status.hour(hour).missing * time_share
                if hour + 1 not in partial:
                    given, waiting = given + waiting, 0.0
            states[hour] += given
        return states

    def _spread(self, states: dict[int, float], end: float, hours: range) -> GapPlan:
        """Give the states their sums. No state passes the register's at the gap's end."""
        before = latest = self.rows[hours.start - 1]
        new = {}
        for hour, wished in states.items():
            state = min(wished, end)
            rise = state - latest.state
            if was := self.rows.get(hour):
                moved = abs(rise - (was.state - before.state)) > self._energy_in(_POLL, hour)
                if moved and abs(was.drift - before.drift) > NEGLIGIBLE:
                    return GapPlan(GapVerdict.LEFT_AS_ADJUSTED)
                before = was
            if was or not self.status.hour(hour).missing or rise > NEGLIGIBLE:
                new[hour] = latest = Row(state, state + before.drift)
        return self._change(GapVerdict.SPREAD, hours, new)

    def _sum_up(self, hours: range) -> GapPlan:
        """Keep the states, and move the later sums by what the register lacks."""
        before = self.rows[hours.start - 1]
        sums, _ = self._sums(hours, before)
        new, state = {}, before.state
        for hour, total in sums.items():
            state = self.rows[hour].state if hour in self.rows else state
            new[hour] = Row(state, total)
        shift = Shift(hours[-1], sums[hours[-1]] - self.rows[hours[-1]].sum)
        return self._change(GapVerdict.SUMMED, hours, new, shift)

    def _sums(self, hours: range, start: Row | None) -> tuple[dict[int, float], dict[int, float]]:
        """Add up the meter's hours, and the rows' own where it has none. Also give adjustments."""
        before, total = start, start.sum if start else 0.0
        sums, adjusted = {}, {}
        for hour in hours:
            held, was = self.status.hour(hour), self.rows.get(hour)
            # Across a seam the drift is our own doing.
            if was and before and not start:
                adjusted[hour] = was.drift - before.drift
            if was and (held.missing or self.status.was_settled(hour)):
                total += was.sum - (before.sum if before else 0.0)
            elif not held.missing:
                total += held.energy + adjusted.get(hour, 0.0)
            else:
                continue
            sums[hour], before = total, was or before
        return sums, adjusted

    def _change(
        self, verdict: GapVerdict, hours: range, new: dict[int, Row], shift: Shift | None = None
    ) -> GapPlan:
        """Leave out the steps that would change nothing."""
        if shift and abs(shift.amount) < NEGLIGIBLE:
            shift = None
        changed = {}
        for hour, row in new.items():
            was = self.rows.get(hour)
            added = shift.amount if shift and hour >= shift.hour else 0.0
            if not was or abs(was.state - row.state) + abs(was.sum + added - row.sum) > NEGLIGIBLE:
                changed[hour] = row
        steps: list[Step] = [each for each in (shift, Write(changed) if changed else None) if each]
        # An outage's rows may be right already from a run that was killed before it priced them.
        is_new = steps or not self.status.recheck.issuperset(hours)
        return GapPlan(verdict, steps, hours if is_new else ())
