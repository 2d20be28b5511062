"""The demand window in progress, and the average that it is heading for. No I/O."""

from dataclasses import dataclass
from datetime import datetime
from statistics import fmean
from typing import NamedTuple

from ...tariff.schedule import TariffSchedule, seconds_of_day

# The rest of the window is taken to go on like this many seconds just past.
_RECENT = 30


class DemandWindow(NamedTuple):
    """From one Unix time to another."""

    start: float
    end: float


def window_at(local: datetime, minutes: int) -> DemandWindow:
    """The window of this length that a time falls in. Windows keep to the local clock."""
    start = int(local.timestamp()) - seconds_of_day(local) % (60 * minutes)
    return DemandWindow(start, start + 60 * minutes)


def has_demand_charge(schedule: TariffSchedule, now: datetime) -> bool:
    """Whether the tariff in force charges for demand at any time."""
    return bool(schedule.versions.on(schedule.day_of(now)).demand_charges)


def charged_window(schedule: TariffSchedule, now: datetime) -> DemandWindow | None:
    """The shortest window that a demand charge counts now. A day that may be a workday is one."""
    local, day = now.astimezone(schedule.zone), schedule.day_of(now)
    for charge in sorted(schedule.versions.on(day).demand_charges, key=lambda each: each.minutes):
        second = seconds_of_day(local) - seconds_of_day(local) % (60 * charge.minutes)
        covered = any(charge.times.covers(kind, second) for kind in schedule.kinds_of(day))
        if covered and day.month in charge.times.months:
            return window_at(local, charge.minutes)
    return None


@dataclass(frozen=True, slots=True)
class WindowTally:
    """What has been imported in a window. Export counts as no demand, as on a demand register."""

    window: DemandWindow = DemandWindow(0, 0)  # noqa: RUF009 - a tuple
    joules: float = 0
    seconds: float = 0
    """How much of the window the readings have covered."""
    recent: tuple[tuple[float, float], ...] = ()
    """The latest readings, as watts and time."""

    def add(self, window: DemandWindow, watts: float, at: float, max_gap: float) -> WindowTally:
        """Take a reading. A longer silence than `max_gap` before it covers nothing."""
        watts = max(watts, 0)
        joules, seconds = (self.joules, self.seconds) if window == self.window else (0, 0)
        if self.recent and 0 < at - self.recent[-1][1] <= max_gap:
            before, since = self.recent[-1]
            span = at - max(since, window.start)
            joules, seconds = joules + (before + watts) / 2 * span, seconds + span
        recent = (*(each for each in self.recent if at - _RECENT < each[1] < at), (watts, at))
        return WindowTally(window, joules, seconds, recent)

    @property
    def projection(self) -> tuple[float, float] | None:
        """Watts, and the time of the reading. Time without readings counts like the time with."""
        if not self.recent:
            return None
        (start, end), at = self.window, self.recent[-1][1]
        present = fmean(watts for watts, _ in self.recent)
        so_far = self.joules / self.seconds if self.seconds else present
        return (so_far * (at - start) + present * (end - at)) / (end - start), at
