"""The decisions alone, against a model of the recorder that is quick enough for many lives."""

import json
import random
from copy import deepcopy
from itertools import accumulate, pairwise

import pytest

from custom_components.sep2_meter.history.costs.amounts import set_costs
from custom_components.sep2_meter.history.gap_planner import GapVerdict, plan_gaps
from custom_components.sep2_meter.history.hour_status import HourStatus
from custom_components.sep2_meter.history.reconcile import record_plans
from custom_components.sep2_meter.history.rows import Row, Shift, rejoin
from custom_components.sep2_meter.history.series_choice import Chosen
from custom_components.sep2_meter.history.series_fit import Fit
from custom_components.sep2_meter.history.stored import dump, load
from custom_components.sep2_meter.sep2.history import Hour

START = 500_000
MINUTES = 60


def apply(rows, steps, running=None):
    for step in steps:
        if isinstance(step, Shift):
            for hour, row in rows.items():
                if hour >= step.hour:
                    rows[hour] = row._replace(sum=row.sum + step.amount)
            running = running and running._replace(sum=running.sum + step.amount)
        else:
            rows.update(step.rows)
    return running


def changes(rows):
    sums = [(None, 0), *((hour, rows[hour].sum) for hour in sorted(rows))]
    return {hour: total - before for (_, before), (hour, total) in pairwise(sums)}


class Life:
    """A register that is polled each minute, and a recorder that compiles each hour."""

    def __init__(self, seed, memory=48, hours=260):
        self.rng = rng = random.Random(seed)
        self.memory, self.first = memory, START - 60
        self.use, level = [], 0
        for _ in range(hours * MINUTES):
            level = rng.choice([0, 0, 0, 5, 40, 120]) if rng.random() < 0.01 else level
            self.use.append(rng.randint(0, level))
        self.total = [5_000_000, *(5_000_000 + each for each in accumulate(self.use))]
        self.minute = 60 * MINUTES + rng.randrange(MINUTES - 1)
        self.rows, self.lost, self.seen_live = {}, set(), set()
        self.running, self.seen = Row(self.total[self.minute], 0), True
        self.status = HourStatus.open(START, START, has_rows=False)
        self.kills, self.refused = 0.0, []

    @property
    def closed(self):
        return self.first + self.minute // MINUTES

    def truth(self, hour):
        at = (hour - self.first) * MINUTES
        return sum(self.use[at : at + MINUTES])

    def held(self, hour):
        if hour < self.closed - self.memory:
            return Hour(0.0, 3600)
        at = (hour - self.first) * MINUTES
        kept = [q for q in range(4) if (hour, q) not in self.lost]
        quarters = [sum(self.use[at + 15 * q : at + 15 * q + 15]) for q in kept]
        return Hour(sum(quarters), 900 * (4 - len(kept)), 4 * max(quarters, default=0))

    def live(self, minutes, how="on"):
        """Off leaves flat rows, and away leaves none."""
        for _ in range(minutes):
            if how == "on":
                state = self.total[self.minute]
                self.running = Row(state, state + self.running.drift)
            self.seen |= how != "away"
            self.minute += 1
            if self.minute % MINUTES == 0:
                if self.seen:
                    self.rows[self.closed - 1] = self.running
                self.seen = False
                if how == "on":
                    self.seen_live.add(self.closed)
                    self.work()

    def work(self, batches=99):
        self.reconcile({})
        for _ in range(batches):
            wanted = sorted(self.status.wanted)
            if not wanted:
                break
            batch = wanted[-12:] if wanted[-1] >= self.closed - self.memory else wanted
            if not self.reconcile({hour: self.held(hour) for hour in batch}):
                break

    def reconcile(self, learnt):
        asked = len(self.status.asked)
        self.status.learn(learnt)
        progressed = len(self.status.asked) > asked
        status = deepcopy(self.status)
        status.advance(self.closed, self.seen_live, self.rows)
        before = deepcopy(status)
        plans = plan_gaps(status, dict(self.rows), self.running, self.total[self.minute])
        assert status == before
        record_plans(status, plans, "sensor.energy")
        steps = [step for each in plans.values() for step in each.steps]
        if killed := bool(steps) and self.rng.random() < self.kills:
            steps = steps[: self.rng.randint(1, len(steps))]
        self.running = apply(self.rows, steps, self.running)
        self.refused += [gap for gap, each in plans.items() if each.verdict is GapVerdict.REFUSED]
        if not killed:
            self.status = status
        return progressed

    def settle(self):
        self.kills = 0
        self.live(3 * MINUTES)

    def errors(self, hours):
        found = changes(self.rows)
        return {hour: abs(found[hour] - self.truth(hour)) for hour in hours}


@pytest.mark.parametrize("seed", range(20))
def test_outages_and_kills(seed):
    life = Life(seed)
    rng, life.kills, filled = life.rng, 0.3, set()
    life.work(rng.randint(0, 4))
    life.live(rng.choice([0, 1, 70]))
    for _ in range(8):
        began = life.closed
        life.live(rng.choice([2, 30, 61, 200, 600]), rng.choice(["off", "away"]))
        filled.update(range(began + 1, life.closed))
        life.live(1)
        life.work(rng.randint(0, 3))
        life.live(rng.choice([0, 10, 70, 130]))
    life.settle()

    errors = life.errors(range(min(life.rows), life.closed))
    assert max(errors.values()) <= 120
    assert sum(errors[hour] > 1 for hour in filled) == 0
    assert min(changes(life.rows).values()) > -0.01
    assert len({round(row.drift) for row in life.rows.values()}) == 1
    assert (life.refused, life.status.unsettled) == ([], set())

    before = dict(life.rows)
    life.status.request(range(life.closed))
    life.work()
    assert life.rows == before
    assert life.status.unsettled == set()


@pytest.mark.parametrize("seed", range(10))
def test_lost_intervals_and_a_short_memory(seed):
    life = Life(seed, memory=20)
    rng = life.rng
    life.settle()
    first, start = life.closed, life.rows[life.closed - 1]
    life.lost = {(first + rng.randrange(120), rng.randrange(4)) for _ in range(12)}
    whole = set()
    for _ in range(4):
        life.live(rng.randint(1, 59))
        began = life.closed
        life.live(rng.choice([200, 900, 2000]), rng.choice(["off", "away"]))
        life.settle()
        whole |= {hour for hour in range(began, life.closed) if not life.held(hour).missing}

    assert max(life.errors(whole).values()) <= 120
    assert min(changes(life.rows).values()) > -0.01
    assert life.rows[life.closed - 1].drift == pytest.approx(start.drift)
    assert (life.refused, life.status.unsettled) == ([], set())


@pytest.mark.parametrize("seed", range(10))
def test_a_series_that_someone_else_recorded(seed):
    life = Life(seed, memory=150)
    rng, life.work = life.rng, lambda: None
    damaged = set()
    for _ in range(4):
        life.live(rng.randint(200, 700))
        began = life.closed
        life.live(rng.choice([30, 200, 600]), rng.choice(["off", "away"]))
        damaged.update(range(began, life.closed + 1))
    life.live(200)
    before = changes(life.rows)
    del life.work
    life.status = HourStatus.open(life.closed, life.closed, has_rows=True)
    life.settle()

    assert max(life.errors(range(life.first, life.closed)).values()) <= 150
    after = changes(life.rows)
    touched = [h for h in before.keys() - damaged - {START} if abs(after[h] - before[h]) > 0.01]
    assert len(touched) <= len(before) // 5
    assert min(after.values()) > -0.01
    assert (life.refused, life.status.unsettled) == ([], set())


def test_two_holes_share_what_the_register_leaves():
    status = HourStatus(START, START + 5, doubted=set(range(START + 1, START + 5)))
    hours = [Hour(100), Hour(75, 900), Hour(100), Hour(50, 1800), Hour(100)]
    status.learn(dict(enumerate(hours, START)))
    rows = {START - 1: Row(1000, 0), START + 4: Row(1500, 500)}
    (plan,) = plan_gaps(status, rows, rows[START + 4], None).values()
    assert plan.verdict is GapVerdict.SPREAD
    apply(rows, plan.steps)
    assert [changes(rows)[hour] for hour in range(START, START + 5)] == pytest.approx([100] * 5)


def test_the_status_survives_storage():
    life = Life(0)
    life.live(100, "off")
    life.live(60)
    life.live(100, "off")
    life.status.request(range(START - 5, START))
    life.status.learn({START - 1: Hour(12.5, 900, 30)})
    assert life.status.hours
    kept = life.status, Chosen("a", {"a": Fit.FITS, "b": Fit.MISFITS})
    assert load(json.loads(json.dumps(dump(*kept)))) == kept


@pytest.mark.parametrize(
    ("later", "row", "expected"),
    [
        (300, Row(9000, 40), [Shift(300, 8460)]),
        (5, Row(9000, 40), [Shift(5, 8460)]),
        (300, Row(9000, 8500), []),
        (5, Row(9000, 540), []),
        (1, Row(1100, 40), []),
    ],
    ids=["purged", "purged by hand", "carried on", "spike removed", "adjusted"],
)
def test_a_restarted_sum_is_told_from_an_adjustment(later, row, expected):
    assert rejoin({0: Row(1000, 500), later: row}, 240) == expected


@pytest.mark.parametrize("cut", range(7))
def test_pricing_that_is_cut_short_is_finished(cut):
    costs = {0: Row(0, 0), 1: Row(1, 1), 4: Row(9, 9), 5: Row(10, 10), 9: Row(12, 12)}
    hours = {2, 3, 4, 6, 7}
    apply(costs, set_costs(costs, dict.fromkeys(hours, 0.5))[:cut])
    apply(costs, set_costs(costs, dict.fromkeys(hours, 0.5)))
    assert changes(costs) == pytest.approx({0: 0, 1: 1, 5: 1, 9: 2} | dict.fromkeys(hours, 0.5))
    assert set_costs(costs, dict.fromkeys(hours, 0.5)) == []
