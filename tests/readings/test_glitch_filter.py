import json
import random
from decimal import Decimal
from itertools import pairwise

import pytest

from custom_components.sep2_meter.readings.glitch_filter import (
    GlitchFilter,
    GlitchVerdict,
    TimedValue,
)
from custom_components.sep2_meter.readings.stored import dump_memory, load_memory

START = 42_239_863


def show(glitches, *arguments, **more):
    held = glitches.accept(*arguments, **more) is GlitchVerdict.HELD
    return None if held else glitches.memory.track.shown


class Bench:
    """Polls a register as the coordinator does: each minute, and again soon when held back."""

    def __init__(self, watts=1200, start=START, unit="Wh", step=1, poll=60):
        self.watts, self.true, self.unit, self.poll = watts, start, unit, poll
        self.step = Decimal(str(step))
        self.checker = GlitchFilter(unit, self.step)
        self.now, self.meter = 0, "A"
        self.serve = lambda value: value
        self.glitches = []
        self.shown, self.held = [], 0

    @property
    def register(self):
        return int(self.true / float(self.step) + 1e-6) * self.step

    def wait(self, seconds):
        self.now += seconds
        self.true += self.watts * seconds / 3600

    def read(self):
        value = self.serve(self.register)
        if self.glitches:
            value = self.glitches.pop(0)(value)
        reading = TimedValue(Decimal(value), self.now)
        shown = show(self.checker, reading, self.meter, flowing=self.watts > 0)
        if shown is None:
            self.held += 1
        else:
            self.shown.append(shown)
        return shown

    def run(self, polls):
        for _ in range(polls):
            began = self.now
            for _ in range(4):
                if (shown := self.read()) is not None:
                    break
                self.wait(5)
            self.expected = self.register
            self.wait(self.poll - (self.now - began))
        return shown

    def restart(self, seconds):
        self.wait(seconds)
        memory = load_memory(json.loads(json.dumps(dump_memory(self.checker.memory))))
        assert memory == self.checker.memory
        self.checker = GlitchFilter(self.unit, self.step, memory)

    @property
    def steps(self):
        return [later - earlier for earlier, later in pairwise(self.shown)]


GLITCHES = {
    "zero": lambda _: 0,
    "fall": lambda value: value - 50_000,
    "spike": lambda value: value + 900_000_000,
    "negative": lambda _: -1,
}
glitches = pytest.mark.parametrize("glitch", GLITCHES.values(), ids=GLITCHES)


def test_a_first_reading_takes_ten_seconds_even_if_it_stands_still():
    checker = GlitchFilter("Wh", Decimal(1))
    shown = [show(checker, TimedValue(Decimal(START), at), "A", flowing=True) for at in (0, 5, 10)]
    assert shown == [None, None, START]


@glitches
@pytest.mark.parametrize("times", [1, 2, 4, 16])
def test_a_glitch_is_held_back_and_the_next_true_value_is_not(glitch, times):
    bench = Bench()
    bench.run(5)
    bench.glitches = [glitch] * times
    assert bench.run(times // 4 + 1) == bench.expected
    assert 0 <= min(bench.steps) <= max(bench.steps) <= 110


@glitches
@pytest.mark.parametrize("times", [1, 2])
@pytest.mark.parametrize("position", [0, 1, 2])
def test_a_glitch_among_the_first_readings_ever(glitch, times, position):
    bench = Bench()
    bench.glitches = [lambda value: value] * position + [glitch] * times
    assert bench.run(2) == bench.expected
    assert all(START <= shown <= START + 50 for shown in bench.shown)


def test_a_first_zero_is_doubted_for_as_long_as_power_flows():
    bench = Bench()
    bench.glitches = [GLITCHES["zero"]] * 40
    assert bench.run(11) == bench.expected
    assert min(bench.shown) > START


def test_a_true_zero_is_shown():
    bench = Bench(watts=0, start=0)
    assert bench.run(3) == 0
    bench.held = 0
    bench.restart(86400)
    assert (bench.run(1), bench.held) == (0, 0)


@glitches
@pytest.mark.parametrize("off", [90, 3 * 86400, 45 * 86400])
def test_a_glitch_as_the_first_reading_after_a_restart(glitch, off):
    bench = Bench()
    bench.run(3)
    bench.restart(off)
    bench.glitches = [glitch]
    assert bench.run(1) == bench.expected
    assert len(bench.shown) == 4


@pytest.mark.parametrize("to", [0, 7_000, 41_000_000, 43_000_000, 900_000_000])
@pytest.mark.parametrize("replaced", [False, True])
def test_another_register_continues_the_series(to, replaced):
    bench = Bench()
    bench.run(3)
    bench.true = to
    bench.meter = "B" if replaced else "A"
    assert bench.run(2 if replaced else 6) is not None
    bench.restart(60)
    bench.run(3)
    assert 0 <= min(bench.steps) <= max(bench.steps) <= 110
    assert bench.shown[-1] - START == pytest.approx(Decimal(bench.now - 60) / 3, abs=25)
    assert len(bench.checker.memory.seams) == 1


def test_a_reset_register_that_never_counts_comes_back():
    bench = Bench(watts=0)
    bench.run(2)
    bench.true = 0
    assert bench.run(25) is None
    assert bench.run(7) == START


@pytest.mark.parametrize("modulus", [10**8, 10**9, 2**32])
def test_a_rollover_loses_nothing(modulus):
    bench = Bench(start=modulus - 50)
    bench.serve = lambda value: value % modulus
    assert bench.run(5) == bench.expected
    assert len(bench.shown) == 5


@pytest.mark.parametrize("name", ["zero", "fall", "spike"])
def test_a_glitch_of_hours_leaves_no_trace(name):
    bench = Bench()
    bench.run(3)
    bench.serve = GLITCHES[name]
    bench.run(120)
    bench.serve = lambda value: value
    assert bench.run(1) == bench.expected
    assert min(bench.steps) >= 0


def test_a_small_step_back_is_waited_out():
    bench = Bench()
    bench.run(3)
    bench.true -= 150
    assert bench.run(4) == bench.shown[2]
    assert bench.run(6) == bench.expected
    assert min(bench.steps) == 0


@pytest.mark.parametrize("watts", [30_000, 150_000, 900_000])
def test_a_workshop_is_never_kept_waiting(watts):
    bench = Bench(watts=300)
    bench.run(3)
    bench.watts = watts
    bench.run(3)
    bench.held = 0
    assert bench.run(10) == bench.expected
    assert (len(bench.shown), bench.held) == (16, 0)
    bench.restart(3 * 86400)
    assert bench.run(1) == bench.expected


def test_a_short_heavy_load_is_counted():
    bench = Bench(watts=300)
    bench.run(3)
    bench.true += 3000
    assert bench.run(6) == bench.expected


@pytest.mark.parametrize("extra", [400, 2_000, 20_000, 2_000_000])
def test_a_flat_is_spared_a_modest_spike(extra):
    bench = Bench(watts=300)
    bench.run(3)
    bench.glitches = [lambda value: value + extra] * 2
    bench.run(3)
    assert max(bench.steps) <= 7


def test_a_frozen_register_catches_up():
    bench = Bench(watts=3000)
    frozen = bench.run(3)
    bench.serve = lambda _: frozen
    bench.run(600)
    bench.serve = lambda value: value
    assert bench.run(6) == bench.expected


@pytest.mark.parametrize(
    ("unit", "per_hour", "step", "poll"),
    [("Wh", 2000, 1000, 60), ("m³", 2.5, 0.001, 900), ("gal", 300, 10, 900), ("thm", 1, 0.01, 900)],
)
def test_other_units_and_coarse_registers(unit, per_hour, step, poll):
    bench = Bench(per_hour, 5000, unit, step, poll)
    bench.run(1)
    bench.held = 0
    assert bench.run(100) == bench.expected
    assert bench.held == 0
    bench.glitches = [lambda value: value + 100 * int(per_hour)]
    assert bench.run(1) == bench.expected


@pytest.mark.parametrize("seed", range(30))
def test_only_true_values_are_ever_shown(seed):
    rng = random.Random(seed)
    bench = Bench()
    bench.run(1)
    for _ in range(150):
        bench.watts = rng.choice([0, 200, 3000, 11_000, 40_000])
        if rng.random() < 0.1:
            bench.restart(rng.choice([30, 3600, 86400]))
        if rng.random() < 0.3:
            bench.glitches = [rng.choice(list(GLITCHES.values()))] * rng.randint(1, 2)
        assert bench.run(1) in (None, bench.expected)
    assert bench.run(6) == bench.expected


def test_our_clock_is_set_back():
    bench = Bench()
    bench.run(3)
    bench.now -= 7200
    assert bench.run(1) == bench.expected


def test_a_stuck_absurd_value_as_the_first_readings_ever():
    bench = Bench()
    bench.glitches = [lambda _: 2**32 - 1] * 8
    assert bench.run(3) == bench.expected
    assert max(bench.shown) < START + 100


def test_a_workshop_whose_total_moves_each_quarter_hour_and_whose_power_is_unknown():
    bench = Bench(watts=120_000, start=0)
    bench.serve = lambda value: START + value // 30_000 * 30_000
    assert bench.run(55) == START + 90_000


def test_a_small_spike_is_waited_out_across_a_restart():
    bench = Bench()
    bench.run(3)
    bench.glitches = [lambda value: value + 3000] * 3
    bench.run(5)
    bench.restart(60)
    assert bench.run(160) == bench.expected
    assert min(bench.steps) == 0


def test_a_reset_to_a_little_less_loses_nothing():
    bench = Bench()
    bench.run(3)
    bench.true -= 5000
    assert bench.run(7) == pytest.approx(bench.expected + 5000, abs=25)
