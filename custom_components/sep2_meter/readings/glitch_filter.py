"""Decides whether a register's reading is plausible. Pure: values and times are passed in."""

from dataclasses import dataclass, field
from decimal import Decimal
from enum import Enum, auto
from itertools import pairwise
from typing import NamedTuple

# What a busy home uses in an hour. A register that has shown more is allowed more.
_ORDINARY = {
    "Wh": 10_000,
    "VAh": 10_000,
    "varh": 10_000,
    "J": 36_000_000,
    "BTU": 200_000,
    "thm": 2,
    "m³": 6,
    "ft³": 200,
    "gal": 800,
    "L": 6_000,
}
# Multiples of that, which for electricity are 50 kW, 250 kW and 5 MW.
_BURST, _POSSIBLE, _LIMIT = 5, 25, 500
# Hours of it, which for electricity are 20 kWh and 500 MWh.
_CATCH_UP_HOURS, _LIFETIME_HOURS = 2, 50_000

_HOUR = 3600
_READINGS = 3
_POLL_GAP = 20 * 60  # the slowest registers are polled every 15 minutes
_ZERO_WAIT = 110
_JUMP_WAIT = 290
_STILL_WAIT = 30 * 60
_RETURN_WITHIN = 2 * 86400
_STILL_CREDIT = 7 * 86400
_SEAMS_KEPT = 20


class TimedValue(NamedTuple):
    """A register's value at a Unix time."""

    value: Decimal
    at: float


class Track(NamedTuple):
    """The last true reading of a register, and what is added to it to continue the series."""

    value: Decimal
    at: float
    offset: Decimal = Decimal(0)

    @property
    def shown(self) -> Decimal:
        """What the sensor shows."""
        return self.value + self.offset


@dataclass(slots=True)
class Memory:
    """What must outlast a restart."""

    meter: str
    track: Track
    changed: float
    peak: float = 0.0
    """The fastest that the register has been seen to count, per second."""
    former: Track | None = None
    """Where the register was before it last leapt, in case that was a long glitch."""
    climb: TimedValue | None = None
    """The value from which it last rose steeply, and when, in case that was a brief glitch."""
    seams: list[tuple[float, float]] = field(default_factory=list)
    """The periods across which the register says nothing of what was used."""


class GlitchVerdict(Enum):
    """What a reading turns out to be."""

    HELD = auto()
    """In doubt, so nothing is shown."""
    SLIPPED = auto()
    """A little below what is shown, which stays until the register has caught up."""
    ORDINARY = auto()
    BORNE_OUT = auto()
    """A large step that later readings confirm, or a roll-over."""
    RETURNED = auto()
    """The register is back where it was before a long glitch."""
    FIRST = auto()
    NEW_METER = auto()
    NEW_REGISTER = auto()
    """It has nothing to do with the readings before it, as after a reset."""


class GlitchFilter:
    """Turns one register's readings into a series that never falls and never leaps.

    The less likely a reading is, the longer the readings after it must bear it out.
    """

    def __init__(self, unit: str | None, step: Decimal, memory: Memory | None = None) -> None:
        """`step` is the least that the register counts."""
        self.memory = memory
        self.step = step
        self._ordinary = _ORDINARY.get(unit or "", 10_000) / _HOUR
        self._doubted: list[TimedValue] = []

    @property
    def in_doubt(self) -> bool:
        """Whether the latest reading was held back, or is below the value that is shown."""
        return bool(self._doubted)

    def accept(
        self, reading: TimedValue, meter: str, *, flowing: bool = False, owed: float = 0.0
    ) -> GlitchVerdict:
        """Take a reading. Unless it is `HELD`, the value to show is then in the memory's track.

        Going by power, the register should be counting if `flowing`, and is behind by `owed`.
        """
        if reading.value < 0:
            return GlitchVerdict.HELD
        self._doubted = self._doubted_with(reading)
        memory, first = self.memory, self._doubted[0]
        if memory and memory.meter == meter:
            verdict, offset = self._judge(memory, reading, owed)
        elif not self._is_believable_start(reading, flowing):
            return GlitchVerdict.HELD
        elif memory:
            verdict, offset = GlitchVerdict.NEW_METER, memory.track.shown - first.value
        else:
            verdict, offset = GlitchVerdict.FIRST, Decimal(0)
            memory = self.memory = Memory(meter, Track(*reading), reading.at, self._doubted_rate)
        match verdict:
            case GlitchVerdict.HELD | GlitchVerdict.SLIPPED:
                return verdict
            case GlitchVerdict.BORNE_OUT | GlitchVerdict.RETURNED:
                memory.peak = max(memory.peak, self._doubted_rate)
                memory.former = None if verdict is GlitchVerdict.RETURNED else memory.former
            case GlitchVerdict.NEW_METER | GlitchVerdict.NEW_REGISTER:
                memory.former = memory.track if memory.meter == meter else None
                memory.meter = meter
                memory.seams = [*memory.seams, (memory.track.at, first.at)][-_SEAMS_KEPT:]
        self._follow(memory, reading, offset)
        return verdict

    def _follow(self, memory: Memory, reading: TimedValue, offset: Decimal) -> None:
        if reading.value != memory.track.value:
            memory.changed = reading.at
        if offset != memory.track.offset:
            memory.climb = None
        elif reading.value - memory.track.value > self._slight:
            memory.climb = TimedValue(memory.track.value, reading.at)
        memory.track = Track(reading.value, reading.at, offset)
        self._doubted = []

    # Nothing below changes any state.

    def _judge(
        self, memory: Memory, reading: TimedValue, owed: float
    ) -> tuple[GlitchVerdict, Decimal]:
        """The verdict on a known meter's reading, and the offset that goes with it."""
        last, first = memory.track, self._doubted[0]
        elapsed = min(_elapsed(last, reading), _POLL_GAP)
        if self._fits(reading.value - last.value, self._usual * elapsed):
            return GlitchVerdict.ORDINARY, last.offset
        if len(self._doubted) < _READINGS:
            return GlitchVerdict.HELD, last.offset
        if memory.former and self._is_back(memory.former, last):
            return GlitchVerdict.RETURNED, memory.former.offset
        if (offset := self._continuation(memory, owed)) is not None:
            return GlitchVerdict.BORNE_OUT, offset
        if self._will_catch_up(memory, reading):
            lasting = self._doubted_for >= _ZERO_WAIT
            return GlitchVerdict.SLIPPED if lasting else GlitchVerdict.HELD, last.offset
        if self._doubted_for < (_JUMP_WAIT if reading.value > first.value else _STILL_WAIT):
            return GlitchVerdict.HELD, last.offset
        return GlitchVerdict.NEW_REGISTER, last.shown - first.value

    @property
    def _usual(self) -> float:
        return max(self._ordinary, 1.25 * self.memory.peak if self.memory else 0)

    @property
    def _slight(self) -> float:
        return self._usual * 120

    @property
    def _doubted_for(self) -> float:
        return self._doubted[-1].at - self._doubted[0].at

    @property
    def _doubted_rate(self) -> float:
        return self._rate(self._doubted[0], self._doubted[-1])

    def _rate(self, earlier: TimedValue, later: TimedValue) -> float:
        rise = float(later.value - earlier.value - self.step)
        return max(rise, 0) / max(later.at - earlier.at, 1)

    def _fits(self, rise: Decimal, allowance: float) -> bool:
        return 0 <= rise <= allowance + float(self.step)

    def _is_believable_start(self, reading: TimedValue, flowing: bool) -> bool:
        """A meter's first reading has nothing to be compared with but those that follow it."""
        wait = 0
        if not reading.value:
            wait = _STILL_WAIT if flowing else _ZERO_WAIT
        elif reading.value == self._doubted[0].value > self._ordinary * _LIFETIME_HOURS * _HOUR:
            wait = _ZERO_WAIT
        return len(self._doubted) >= _READINGS and self._doubted_for >= wait

    def _doubted_with(self, reading: TimedValue) -> list[TimedValue]:
        """The first and the last two of the run of readings that agree with this one."""
        run = [*self._doubted, reading]
        if len(run) < 2 or not (
            reading.value >= run[-2].value
            and 0 <= reading.at - run[-2].at <= _POLL_GAP
            and self._rate(run[-2], reading) <= _LIMIT * self._ordinary
        ):
            return [reading]
        if len(run) < _READINGS:
            return run
        slower, faster = sorted(self._rate(*pair) for pair in pairwise(run[-3:]))
        uneven = faster > max(_BURST * self._usual, 3 * slower)
        return run[-2:] if uneven else [run[0], *run[-2:]]

    def _is_back(self, former: Track, last: Track) -> bool:
        """Whether the doubted readings go on from where the register was before it leapt."""
        first = self._doubted[0]
        back = first.value + former.offset - last.shown
        return (
            first.at - last.at <= _POLL_GAP
            and first.at - former.at <= _RETURN_WITHIN
            and self._fits(back, self._usual * (first.at - former.at))
            and not 0 <= first.value - last.value < back
        )

    def _will_catch_up(self, memory: Memory, reading: TimedValue) -> bool:
        """Whether a fall is to be waited out: too much was let through, or a restart lost some."""
        last, climb, allowance = memory.track, memory.climb, self._slight
        if climb and climb.value <= reading.value and last.at - climb.at <= _POLL_GAP:
            allowance = self._usual * _CATCH_UP_HOURS * _HOUR
        return self._fits(last.value - reading.value, allowance)

    def _continuation(self, memory: Memory, owed: float) -> Decimal | None:
        """The offset under which the doubted readings are use since the last true one, if any."""
        first, last = self._doubted[0], memory.track
        rise = first.value - last.value
        elapsed = _elapsed(last, first)
        # A meter may update its totals only hourly.
        likely = self._usual * (elapsed + _BURST * min(elapsed, _POLL_GAP)) + self._ordinary * _HOUR
        if self._fits(rise, max(likely, 2 * self._doubted_rate * elapsed) + 2 * owed):
            return last.offset
        for modulus in self._moduli(last.value):
            if first.value > 0 > rise and self._fits(rise + modulus, likely):
                return last.offset + modulus
        # A register that was frozen catches up in one step.
        still = min(max(last.at - memory.changed, 0), _STILL_CREDIT)
        fastest = max(_POSSIBLE * self._ordinary, 2 * self._usual)
        possible = self._usual * still + fastest * (elapsed + min(still, _HOUR))
        if self._doubted_for >= _JUMP_WAIT and self._fits(rise, possible):
            return last.offset
        return None

    def _moduli(self, value: Decimal) -> list[Decimal]:
        """Where a register with this value could roll over next."""
        count = int(value / self.step)
        dials = [10 ** len(str(count))] if count >= 10_000 else []
        return [limit * self.step for limit in (*dials, 2**31, 2**32, 2**47) if limit > count]


def _elapsed(last: Track, reading: TimedValue) -> float:
    """Where our clock has been set back, the time that passed is unknown."""
    return reading.at - last.at if reading.at >= last.at else _POLL_GAP
