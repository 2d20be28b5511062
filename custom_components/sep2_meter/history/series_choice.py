"""Decides which of a meter's series of intervals is a register's own. No I/O.

A series that has no rival is used at once and checked later. Twins are sampled first, and wait
for the register where they differ.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import isclose
from typing import Any, NamedTuple

from ..sep2 import Backoff, IntervalSource
from ..sep2.history import HOUR, Findings, Interval
from ..sep2.interval_candidates import is_disowned
from .series_fit import Fit, RegisterLog, judge

_SAMPLE_HOURS = 26
_NEGATIVE_HOURS = 3
_FIRST_CHECK = 2.5 * HOUR
_PAUSES = Backoff.doubling(14 * 60, 6 * HOUR)
_WORTH_CHECKING_WH = 100


class Chosen(NamedTuple):
    """The name of the series in use, and what the register has said of each."""

    used: str | None = None
    fits: Mapping[str, Fit] = {}


@dataclass(slots=True)
class _Evidence:
    """What has been seen of one series."""

    fit: Fit = Fit.UNKNOWN
    intervals: dict[int, Interval] = field(default_factory=dict)
    """The recent ones, by their start."""
    hours: dict[int, float] = field(default_factory=dict)
    """The recent hours that lack nothing."""
    negative: set[int] = field(default_factory=set)
    sampled_at: float | None = None
    samples: int = 0

    def is_due(self, now: float) -> bool:
        return now >= (self.sampled_at or 0) + _PAUSES.pause(self.samples)


class SeriesChoice:
    """Gathers evidence on the series that may belong to the register `key`. Times are Unix."""

    def __init__(self, key: str, chosen: Chosen) -> None:
        self._key, self._used = key, chosen.used
        self.log = RegisterLog()
        self._sources: Sequence[IntervalSource] = ()
        self._evidence = {name: _Evidence(fit) for name, fit in chosen.fits.items()}

    @property
    def chosen(self) -> Chosen:
        """What is to outlast a restart."""
        return Chosen(self._used, {name: each.fit for name, each in self._evidence.items()})

    def diagnostics(self) -> list[dict[str, Any]]:
        """Say what is known of each series."""
        return [
            {
                "interval_length": each.interval_length,
                "fit": self._of(each).fit.value,
                "used": each == self.source,
            }
            for each in self._sources
        ]

    @property
    def source(self) -> IntervalSource | None:
        """The series to fill history from, where there is one."""
        return next((each for each in self._sources if _name(each) == self._used), None)

    @property
    def is_vacant(self) -> bool:
        """Whether every series has turned out to be wrong or empty."""
        return bool(self._sources) and self.source is None and not self._running()

    @property
    def misfits(self) -> list[IntervalSource]:
        """The wrong series, where there is no right one."""
        wrong = [each for each in self._sources if self._of(each).fit is Fit.MISFITS]
        return wrong if self.is_vacant else []

    def note(self, source: IntervalSource, batch: Findings, now: float) -> None:
        """Take what was read of a series, for whatever purpose."""
        seen, oldest = self._of(source), now - (_SAMPLE_HOURS + 1) * HOUR
        intervals = seen.intervals | {each.start: each for each in batch.intervals}
        hours = seen.hours | {n: hour.energy for n, hour in batch.hours.items() if not hour.missing}
        seen.intervals = {start: each for start, each in intervals.items() if start >= oldest}
        seen.hours = {number: energy for number, energy in hours.items() if number * HOUR >= oldest}
        seen.negative -= batch.hours.keys()
        seen.negative |= {each.start // HOUR for each in batch.intervals if each.energy < 0}

    def sampled(self, source: IntervalSource, now: float) -> None:
        """Note that the sample which `wanted_sample` named has been read, or can't be."""
        seen = self._of(source)
        seen.sampled_at, seen.samples = now, seen.samples + 1
        seen.negative = {
            number for number in seen.negative if number >= now // HOUR - _SAMPLE_HOURS
        }

    def look_again(self) -> None:
        """Have the series that are in doubt sampled soon."""
        for seen in self._evidence.values():
            seen.samples = 0

    def decide(self, sources: Sequence[IntervalSource], register_step: float) -> bool:
        """Judge the series, given best first. True means that the one in use has proved wrong."""
        self._sources = sources
        self._evidence = {_name(each): self._of(each) for each in sources}
        for source in sources:
            seen = self._of(source)
            fit = judge(seen.intervals.values(), self.log, float(source.scale) + register_step)
            if len(seen.negative) >= _NEGATIVE_HOURS:
                seen.fit = Fit.MISFITS
            elif fit is not Fit.UNKNOWN and (seen.fit, fit) != (Fit.MISFITS, Fit.SUSPECT):
                seen.fit = fit
        wrong = self.source is not None and self._of(self.source).fit is Fit.MISFITS
        if wrong or self.source is None:
            best = self._best()
            self._used = _name(best) if best else None
        return wrong

    def wanted_sample(self, now: float) -> tuple[IntervalSource, range] | None:
        """The series to read next only to judge it, and the hours to read."""
        present = int(now // HOUR)
        if source := self.source:
            if self.log.start is None or not self._needs_check(source, now - self.log.start, now):
                return None
            return source, range(int(self.log.start // HOUR), present + 1)
        for source in self._sources:
            if self._of(source).is_due(now):
                return source, range(present - _SAMPLE_HOURS, present + 1)
        return None

    def _needs_check(self, source: IntervalSource, watched: float, now: float) -> bool:
        seen = self._of(source)
        if self._is_confirmed(source) or not seen.is_due(now):
            return False
        if seen.fit is Fit.SUSPECT:
            return watched >= _PAUSES.pause(2)
        telling = seen.sampled_at is None or self.log.rise >= _WORTH_CHECKING_WH
        return watched >= _FIRST_CHECK and telling

    def _is_confirmed(self, source: IntervalSource) -> bool:
        """Whether the register has borne a series out, and no rival that differs from it."""
        fitting = [each for each in self._sources if self._of(each).fit is Fit.FITS]
        return source in fitting and not any(self._differ(source, each) for each in fitting)

    def _of(self, source: IntervalSource) -> _Evidence:
        return self._evidence.setdefault(_name(source), _Evidence())

    def _running(self) -> list[IntervalSource]:
        """The series that are neither wrong nor empty."""
        return [
            source
            for source in self._sources
            if (seen := self._of(source)).fit is not Fit.MISFITS
            and (seen.sampled_at is None or seen.intervals)
        ]

    def _best(self) -> IntervalSource | None:
        running = self._running()
        named = [each for each in running if not is_disowned(each, self._key)]
        rivals = named or running
        if len(named) == 1:
            return named[0]
        if not rivals or any(self._of(each).sampled_at is None for each in rivals):
            return None
        rivals = [each for each in rivals if self._of(each).hours] or rivals
        rivals = [each for each in rivals if not self._of(each).negative] or rivals
        if named and not any(self._differ(rivals[0], each) for each in rivals[1:]):
            return rivals[0]
        fitting = [each for each in rivals if self._of(each).fit is Fit.FITS]
        # While nothing flows the other way a net series fits too, but it never has more.
        return max(fitting, key=lambda each: sum(self._of(each).hours.values()), default=None)

    def _differ(self, one: IntervalSource, other: IntervalSource) -> bool:
        ours, theirs = self._of(one).hours, self._of(other).hours
        rounding = 2 * max(float(one.scale), float(other.scale), 1.0)
        return not all(
            isclose(ours[number], theirs[number], rel_tol=0.01, abs_tol=rounding)
            for number in ours.keys() & theirs.keys()
        )


def _name(source: IntervalSource) -> str:
    return f"{source.href} {source.interval_length} {source.scale:f} {source.description}"
