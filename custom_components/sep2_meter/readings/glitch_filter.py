"""Decides whether a register's reading is plausible. Pure: values and times are passed in."""

from dataclasses import dataclass, field
from decimal import Decimal
from itertools import pairwise
from typing import Any, NamedTuple, Self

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


class Reading(NamedTuple):
    """A register's value at a Unix time."""

    value: Decimal
    at: float


@dataclass(frozen=True, slots=True)
class Track:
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
    climb: Reading | None = None
    """The value from which it last rose steeply, and when, in case that was a brief glitch."""
    seams: list[tuple[float, float]] = field(default_factory=list)
    """The periods across which the register says nothing of what was used."""

    def as_dict(self) -> dict[str, Any]:
        """Give the stored form."""

        def dump(track: Track) -> dict[str, Any]:
            return {"value": str(track.value), "at": track.at, "offset": str(track.offset)}

        return {
            "meter": self.meter,
            "track": dump(self.track),
            "changed": self.changed,
            "peak": self.peak,
            "former": self.former and dump(self.former),
            "climb": self.climb and [str(self.climb.value), self.climb.at],
            "seams": [list(seam) for seam in self.seams],
        }

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        """Read the stored form."""

        def load(track: dict[str, Any]) -> Track:
            return Track(Decimal(track["value"]), track["at"], Decimal(track["offset"]))

        return cls(
            meter=data["meter"],
            track=load(data["track"]),
            changed=data["changed"],
            peak=data["peak"],
            former=data["former"] and load(data["former"]),
            climb=(climb := data.get("climb")) and Reading(Decimal(climb[0]), climb[1]),
            seams=[(start, end) for start, end in data["seams"]],
        )


class Guard:
    """Turns one register's readings into a series that never falls and never leaps.

    The less likely a reading is, the longer the readings after it must bear it out.
    """

    def __init__(self, unit: str | None, step: Decimal, memory: Memory | None = None) -> None:
        """`step` is the least that the register counts."""
        self.memory = memory
        self.step = step
        self._ordinary = _ORDINARY.get(unit or "", 10_000) / _HOUR
        self._doubted: list[Reading] = []

    @property
    def in_doubt(self) -> bool:
        """Whether the latest reading was held back, or is below the value that is shown."""
        return bool(self._doubted)

    def accept(
        self, reading: Reading, meter: str, *, flowing: bool = False, owed: float = 0.0
    ) -> Decimal | None:
        """Give the value to show, or None.

        Going by power, the register should be counting if `flowing`, and is behind by `owed`.
        """
        if reading.value < 0:
            return None
        memory = self.memory
        if memory is None or memory.meter != meter:
            return self._begin(reading, meter, flowing)
        last = memory.track
        elapsed = min(_elapsed(last, reading), _POLL_GAP)
        if self._fits(reading.value - last.value, self._usual * elapsed):
            return self._follow(memory, reading, last.offset)
        if not self._borne_out(reading):
            return None
        if (offset := self._continuation(memory, owed)) is not None:
            memory.peak = max(memory.peak, self._doubted_rate)
            return self._follow(memory, reading, offset)
        if self._will_catch_up(memory, reading):
            return last.shown if self._doubted_for >= _ZERO_WAIT else None
        counting = reading.value > self._doubted[0].value
        if self._doubted_for < (_JUMP_WAIT if counting else _STILL_WAIT):
            return None
        memory.former = last
        return self._splice(memory, reading)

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

    def _rate(self, earlier: Reading, later: Reading) -> float:
        rise = float(later.value - earlier.value - self.step)
        return max(rise, 0) / max(later.at - earlier.at, 1)

    def _fits(self, rise: Decimal, allowance: float) -> bool:
        return 0 <= rise <= allowance + float(self.step)

    def _begin(self, reading: Reading, meter: str, flowing: bool) -> Decimal | None:
        """Take a meter's first reading, which there is nothing to compare with."""
        if not self._borne_out(reading):
            return None
        wait = _STILL_WAIT if flowing else _ZERO_WAIT
        if not reading.value and self._doubted_for < wait:
            return None
        stuck = reading.value == self._doubted[0].value
        huge = reading.value > self._ordinary * _LIFETIME_HOURS * _HOUR
        if stuck and huge and self._doubted_for < _ZERO_WAIT:
            return None
        if memory := self.memory:
            memory.meter, memory.former = meter, None
            return self._splice(memory, reading)
        self.memory = Memory(meter, Track(*reading), reading.at, self._doubted_rate)
        return self._follow(self.memory, reading, Decimal(0))

    def _borne_out(self, reading: Reading) -> bool:
        """Add a reading to those in doubt, and say whether enough of them agree."""
        run = self._doubted
        if run and not (
            reading.value >= run[-1].value
            and 0 <= reading.at - run[-1].at <= _POLL_GAP
            and self._rate(run[-1], reading) <= _LIMIT * self._ordinary
        ):
            run.clear()
        run.append(reading)
        if len(run) < _READINGS:
            return False
        slower, faster = sorted(self._rate(*pair) for pair in pairwise(run[-3:]))
        if faster > max(_BURST * self._usual, 3 * slower):
            del run[:-2]
            return False
        del run[1:-2]
        return True

    def _will_catch_up(self, memory: Memory, reading: Reading) -> bool:
        """Whether a fall is to be waited out: too much was let through, or a restart lost some."""
        last, climb, allowance = memory.track, memory.climb, self._slight
        if climb and climb.value <= reading.value and last.at - climb.at <= _POLL_GAP:
            allowance = self._usual * _CATCH_UP_HOURS * _HOUR
        return self._fits(last.value - reading.value, allowance)

    def _continuation(self, memory: Memory, owed: float) -> Decimal | None:
        """The offset under which the doubted readings are use since the last true one, if any."""
        first, last, former = self._doubted[0], memory.track, memory.former
        rise = first.value - last.value
        if former and first.at - last.at <= _POLL_GAP and first.at - former.at <= _RETURN_WITHIN:
            back = first.value + former.offset - last.shown
            if self._fits(back, self._usual * (first.at - former.at)) and not 0 <= rise < back:
                memory.former = None
                return former.offset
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

    def _splice(self, memory: Memory, reading: Reading) -> Decimal:
        """Continue the series with a register that has nothing to do with the last one."""
        first = self._doubted[0]
        memory.seams = [*memory.seams, (memory.track.at, first.at)][-_SEAMS_KEPT:]
        return self._follow(memory, reading, memory.track.shown - first.value)

    def _follow(self, memory: Memory, reading: Reading, offset: Decimal) -> Decimal:
        if reading.value != memory.track.value:
            memory.changed = reading.at
        if offset != memory.track.offset:
            memory.climb = None
        elif reading.value - memory.track.value > self._slight:
            memory.climb = Reading(memory.track.value, reading.at)
        memory.track = Track(reading.value, reading.at, offset)
        self._doubted.clear()
        return memory.track.shown


def _elapsed(last: Track, reading: Reading) -> float:
    """Where our clock has been set back, the time that passed is unknown."""
    return reading.at - last.at if reading.at >= last.at else _POLL_GAP
