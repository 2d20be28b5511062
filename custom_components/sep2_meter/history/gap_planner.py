"""Decides which rows to rewrite so that a series agrees with the meter.

A gap is a stretch of hours between two boundaries at which the series is known to be right.
Each gap is solved from scratch, so a plan that was cut short is simply made again.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise

from ..sep2.history import HOUR
from .hour_status import Ledger
from .rows import NEGLIGIBLE, Row, Shift, Step, Write, row_before, runs

_POLL = 60
_QUARTER = 900
_POSSIBLE_WATTS = 250_000


@dataclass(slots=True)
class Plan:
    """What to do to the series. After each step it is consistent."""

    steps: list[Step] = field(default_factory=list)
    refused: list[range] = field(default_factory=list)
    """Gaps left as they are because their intervals add up to twice what the register counted."""


def plan(ledger: Ledger, rows: Mapping[int, Row], running: Row, live: float | None) -> Plan:
    """Solve the gaps that can be solved, and enter them in the ledger.

    `rows` reach back to before the oldest hour that the meter gave, where the series does.
    `running` is where the series stands in the hour in progress, and `live` the register now.
    """
    planner = _Planner(ledger, rows, running, live)
    # Newest first, so that no shift moves a row that is still to be written.
    for gap in reversed(planner.gaps()):
        planner.solve(gap)
    for gap in planner.solved:
        ledger.settle(gap)
    return planner.plan


class _Planner:
    def __init__(
        self, ledger: Ledger, rows: Mapping[int, Row], running: Row, live: float | None
    ) -> None:
        self.ledger, self.rows, self.running, self.live = ledger, rows, running, live
        self.plan = Plan()
        self.solved: list[range] = []
        self.confirmed = {
            boundary
            for hour in ledger.recheck & ledger.asked
            if self._agrees(hour) and self._rise(hour) > self._tolerance(hour)
            for boundary in (hour, hour + 1)
        }

    def gaps(self) -> list[range]:
        gaps: list[range] = []
        for run in runs(self.ledger.unsettled):
            cuts = [run.start, *filter(self._is_anchor, run[1:]), run.stop]
            gaps += (range(*pair) for pair in pairwise(cuts))
        return gaps

    def solve(self, gap: range) -> None:
        ledger = self.ledger
        complete = ledger.asked.issuperset(gap)
        is_open = gap.stop == ledger.closed and not self._is_anchor(gap.stop)
        held = [hour for hour in gap if not ledger.hour(hour).missing]
        if not held or (ledger.recheck.issuperset(gap) and all(map(self._agrees, held))):
            # There is nothing to go by, or nothing to change.
            if complete and not is_open:
                self.solved.append(gap)
            return
        first = held[0]
        # Where the meter's memory begins inside the gap, the hour before takes the remainder.
        earlier = row_before(self.rows, first if first == gap.start else first - 1)
        # Rows from before the sensor's first reading are our own, and anchor nothing.
        ours = first < ledger.began and gap.start not in ledger.recheck
        if earlier is None or ours:
            done = self._prepend(gap, first, is_open) and complete and not is_open
        elif complete:
            start = gap.start if gap.start - 1 in self.rows else earlier + 1
            done = self._fill(range(start, gap.stop), is_open)
        else:
            done = False
        if done:
            self.solved.append(gap)

    def _is_anchor(self, boundary: int) -> bool:
        ledger = self.ledger
        checked = boundary in ledger.recheck and boundary - 1 in ledger.recheck
        if self._is_untouchable(boundary - 1) or self._is_untouchable(boundary):
            return True
        return boundary in self.confirmed or not (boundary in ledger.doubted or checked)

    def _is_untouchable(self, hour: int) -> bool:
        """Whether an hour has a row that may be right, and the meter has nothing of it."""
        ledger = self.ledger
        unknown = hour in ledger.asked and hour not in ledger.hours
        return unknown and hour in ledger.recheck and hour in self.rows

    def _rise(self, hour: int) -> float:
        return self.rows[hour].state - self.rows[hour - 1].state

    def _energy_in(self, seconds: int, *hours: int) -> float:
        return 1 + max(self.ledger.hour(hour).peak for hour in hours) * seconds / HOUR

    def _tolerance(self, hour: int) -> float:
        around = hour - 1, hour, hour + 1
        if not self.ledger.was_settled(hour):
            return self._energy_in(_POLL, *around)
        # The minute before a boundary can hold all of its interval's energy, and the hour in
        # which an outage ended has the minute before it began.
        return max(self._energy_in(_QUARTER, *around), 2 * self.ledger.peak * _POLL / HOUR)

    def _agrees(self, hour: int) -> bool:
        held = self.ledger.hour(hour)
        if held.missing or hour not in self.rows or hour - 1 not in self.rows:
            return False
        return abs(self._rise(hour) - held.energy) <= self._tolerance(hour)

    def _prepend(self, gap: range, first: int, is_open: bool) -> bool:
        """Put the meter's hours before the series, whose sums rise to make room for them."""
        ledger, rows = self.ledger, self.rows
        # Until the register has been seen at a boundary, the hours recorded live must wait.
        stop = min(gap.stop, ledger.began) if is_open else gap.stop
        hours = range(min([first, *rows]), stop)
        if is_open and (first >= stop or ledger.recheck):
            return False
        if not ledger.asked.issuperset(range(hours.start, first)):
            return False
        last = row_before(rows, stop)
        was = rows[last].sum if last is not None else 0.0
        state = rows[last].state if last is not None else -self.running.drift
        sums, adjusted = self._sums(hours, None)
        total = sums[max(sums)]
        new = {}
        for hour in reversed(sums):
            new[hour] = Row(state - (total - sums[hour]), sums[hour])
            state += adjusted.get(hour, 0.0)
        # Shifted first, the energy waits in the series' first hour if the write never comes.
        # The running sum may have been begun in the hour before.
        self._change(hours, new, Shift(hours.start - 1, total - was))
        if not is_open:
            ledger.seams.update(hour for hour in hours if hour not in new)
        return True

    def _fill(self, hours: range, is_open: bool) -> bool:
        """Move a gap's energy to the hours in which it was used."""
        ledger, rows = self.ledger, self.rows
        if is_open:
            # Any estimate waits for the hour to close, when the register gives the total.
            exact = not any(ledger.hour(hour).missing or hour in ledger.seams for hour in hours)
            if self.live is None or not exact or self._leaps(hours, self.live):
                return False
            end = self.live
        else:
            hours = range(hours.start, (row_before(rows, hours.stop) or 0) + 1)
            if not hours:
                return True
            end = rows[hours[-1]].state
            if self._leaps(hours, end) or not ledger.seams.isdisjoint(hours):
                self._fill_seam(hours)
                return True
        states = self._states(hours, end)
        excess = states[hours[-1]] - end
        if is_open and excess > 1:
            return False
        if excess > self._energy_in(_QUARTER, hours[0], hours[-1]):
            start = rows[hours.start - 1].state
            if excess > end - start + self._energy_in(2 * _QUARTER, hours[0], hours[-1]):
                self.plan.refused.append(hours)
                return True
            # The register gives the total, and the intervals its shape.
            share = (end - start) / (end - start + excess)
            states = {hour: start + (state - start) * share for hour, state in states.items()}
        if not is_open:
            states[hours[-1]] = end
        new = self._rows({hour: min(state, end) for hour, state in states.items()}, hours)
        if new is not None:
            self._change(range(hours.start, hours.stop + is_open), new)
        return True

    def _leaps(self, hours: range, end: float) -> bool:
        """Whether the series went over to another register, as when a new meter is added."""
        possible = max(_POSSIBLE_WATTS, 10 * self.ledger.peak) * (len(hours) + 1)
        return not -1 <= end - self.rows[hours.start - 1].state <= possible

    def _states(self, hours: range, end: float) -> dict[int, float]:
        """Count up from the gap's start, and give the rest to the hours that the meter lacks."""
        ledger, rows = self.ledger, self.rows
        state = rows[hours.start - 1].state
        states: dict[int, float] = {}
        partial: dict[int, float] = {}
        for hour in hours:
            held, before = ledger.hour(hour), state
            state += 0 if held.missing else held.energy
            # The register was at least what was recorded. The last row also holds the spike.
            if hour in rows and rows[hour].state <= end and hour != hours[-1]:
                ahead = rows[hour].state - state
                # Unless it was a glitch being waited out, which the meter's intervals show up.
                certain = partial or held.missing or hour in ledger.recheck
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
        time_share = max(rest - known, 0) / sum(ledger.hour(hour).missing for hour in partial)
        given = waiting = 0.0
        for hour in hours:
            if hour in partial:
                waiting += partial[hour] * part_share + ledger.hour(hour).missing * time_share
                if hour + 1 not in partial:
                    given, waiting = given + waiting, 0.0
            states[hour] += given
        return states

    def _rows(self, states: dict[int, float], hours: range) -> dict[int, Row] | None:
        """Give the states their sums, or None where that would change an adjusted hour."""
        before = latest = self.rows[hours.start - 1]
        new = {}
        for hour, state in states.items():
            rise = state - latest.state
            if was := self.rows.get(hour):
                moved = abs(rise - (was.state - before.state)) > self._energy_in(_POLL, hour)
                if moved and abs(was.drift - before.drift) > NEGLIGIBLE:
                    return None
                before = was
            if was or not self.ledger.hour(hour).missing or rise > NEGLIGIBLE:
                new[hour] = latest = Row(state, state + before.drift)
        return new

    def _fill_seam(self, hours: range) -> None:
        """Where the register lacks what was used, the intervals give the total."""
        before = self.rows[hours.start - 1]
        sums, _ = self._sums(hours, before)
        new, state = {}, before.state
        for hour, total in sums.items():
            state = self.rows[hour].state if hour in self.rows else state
            new[hour] = Row(state, total)
        last = hours[-1]
        self._change(hours, new, Shift(last, sums[last] - self.rows[last].sum))

    def _sums(self, hours: range, start: Row | None) -> tuple[dict[int, float], dict[int, float]]:
        """Add up the meter's hours, and the rows' own where it has none. Also give adjustments."""
        before, total = start, start.sum if start else 0.0
        sums, adjusted = {}, {}
        for hour in hours:
            held, was = self.ledger.hour(hour), self.rows.get(hour)
            # Across a seam the drift is our own doing.
            if was and before and not start:
                adjusted[hour] = was.drift - before.drift
            if was and (held.missing or self.ledger.was_settled(hour)):
                total += was.sum - (before.sum if before else 0.0)
            elif not held.missing:
                total += held.energy + adjusted.get(hour, 0.0)
            else:
                continue
            sums[hour], before = total, was or before
        return sums, adjusted

    def _change(self, hours: range, new: dict[int, Row], shift: Shift | None = None) -> None:
        if shift and abs(shift.amount) < NEGLIGIBLE:
            shift = None
        changed = {}
        for hour, row in new.items():
            was = self.rows.get(hour)
            added = shift.amount if shift and hour >= shift.hour else 0.0
            if not was or abs(was.state - row.state) + abs(was.sum + added - row.sum) > NEGLIGIBLE:
                changed[hour] = row
        if shift:
            self.plan.steps.append(shift)
        if changed:
            self.plan.steps.append(Write(changed))
        # An outage's rows may be right already from a run that was killed before it priced them.
        if shift or changed or not self.ledger.recheck.issuperset(hours):
            self.ledger.unpriced.update(hours)
