"""What a car draws, worked out from its commands, the meter and a sensor that may be old.

The meter shows a command only after a lag, so for a while the draw is a span. Rising by its low
end and cutting by its high end never corrects one error twice. The span closes as soon as the
meter shows the step, which also teaches the car's lag. A power sensor is never taken for the
present draw: it only tells that the car takes less than it was offered back then.
"""

import math
from dataclasses import dataclass, replace

from ..states import Reported
from .model import SLOWEST_POLL, Span

# A car that takes less than this many watts is not charging.
IDLE = 200.0
_TOLERANCE = 0.25
_CLEAR_STEP = 450.0
# A start of this size tells the real watts of an ampere, despite the home's noise.
_GAUGE = 3500.0
_NOISE = 50.0
_QUICK_READINGS = 2.0
_LEAD = 0.7
_LONGEST_LEAD = 12.0
_LAGS_KEPT = 15
# A car that starts may have to wake first.
_START_FACTOR = 3


@dataclass(frozen=True, slots=True)
class PendingOffer:
    """A power that was offered, and that the meter has yet to show."""

    at: float
    watts: float
    due: float
    grid: float | None
    """The meter's reading when it was sent."""
    stirred: float = 0.0
    """The furthest that the meter has moved from that since."""
    early: Span | None = None
    """When a fitting step came, sooner than this car has ever been."""


@dataclass(frozen=True, slots=True)
class SensorRecord:
    """What a charging power sensor has shown of itself."""

    at: float = 0.0
    period: float = 0.0
    delay: float = 0.0
    """How long it took to show the last start."""
    awaited: float | None = None
    """The time of a start that it has yet to show."""
    vouched_at: float = -math.inf
    """When it last described an offer that had been steady."""
    gain: float = 1.0
    """Watts drawn for each watt offered, as the voltage is seldom the form's."""
    unoffered: bool = False
    """It shows power although nothing was offered."""


@dataclass(frozen=True, slots=True)
class Draw:
    """All that is known of one car's draw."""

    settle: float
    masked: bool = False
    """A home battery may hide a step from the meter."""
    followed: float = 0.0
    """The offer that the car is known to have."""
    pending: tuple[PendingOffer, ...] = ()
    past: tuple[tuple[float, float], ...] = ()
    """Earlier offers: until when each may have held, and its watts."""
    maybe: tuple[float, float] = (-math.inf, 0.0)
    """The same of a command that failed, and yet may have arrived."""
    lags: tuple[Span, ...] = ()
    ceiling: float = math.inf
    """The most that the car takes, whatever it is offered."""
    witnessed_at: float = -math.inf
    grid: tuple[float, float] | None = None
    gap: float = math.inf
    """The seconds between the last two readings."""
    jumps: tuple[float, float] = (0.0, 0.0)
    """The meter's last two moves, less the car's part in them."""
    strays: tuple[tuple[float, float], ...] = ()
    """The time and size of the last sharp steps that no command explains."""
    sensor: SensorRecord = SensorRecord()

    @property
    def offered(self) -> float:
        """The latest offer."""
        return self.pending[-1].watts if self.pending else self.followed

    @property
    def idle(self) -> bool:
        """Whether the car takes nothing of what it is offered."""
        return self.ceiling < IDLE

    @property
    def brightening(self) -> float:
        """The watts that a clearing sky will have added by the time that the car follows."""
        if not self.lags or self.gap > _QUICK_READINGS or -self._drift < _NOISE:
            return 0.0
        return -self._drift / self.gap * min(self.lags[-1].high * _LEAD, _LONGEST_LEAD)

    def span(self, at: float, *, sure: bool = True) -> Span:
        """What the car drew at the time of a reading: surely, or if it is as quick as it was."""
        watts, soonest = [self.followed], self._soonest
        for offer in self.pending:
            if at >= (offer.due if sure else self._expected(offer)):
                watts = [offer.watts]
            elif at > offer.at + soonest:
                watts.append(offer.watts)
        if at < self.maybe[0]:
            watts.append(self.maybe[1])
        return Span(min(*watts, self.ceiling), min(max(watts), self.ceiling))

    def measured(self, now: float) -> bool:
        """Whether a sensor has lately confirmed the draw."""
        return not self.pending and now - self.sensor.vouched_at < 70

    def stepped(self, watts: float, since: float) -> bool:
        """Whether the meter has taken a step of this size that no command explains."""
        return any(at > since and _fits(jump, watts) for at, jump in self.strays)

    def offer(self, watts: float, now: float, *, under_way: bool = False) -> Draw:
        """Note a new offer. The wait for one that is under way begins with `delivered`."""
        if watts == self.offered:
            return self
        offer = PendingOffer(now, watts, math.inf, self.grid[0] if self.grid else None)
        draw = replace(self, pending=(*self.pending, offer))
        if not self.offered:
            draw = replace(draw, ceiling=math.inf, sensor=replace(self.sensor, awaited=now))
        return draw if under_way else draw.delivered(now)

    def delivered(self, now: float) -> Draw:
        """The command under way was accepted."""
        if not self.pending or self.pending[-1].due < math.inf:
            return self
        *others, last = self.pending
        starts = not (others[-1].watts if others else self.followed)
        due = now + self.settle * (_START_FACTOR if starts else 1)
        return replace(self, pending=(*others, replace(last, due=due)))

    def undelivered(self, now: float) -> Draw:
        """The command under way failed."""
        if not self.pending or self.pending[-1].due < math.inf:
            return self
        maybe = (now + self.settle, self.pending[-1].watts)
        return replace(self, pending=self.pending[:-1], maybe=maybe)

    def found(self, watts: float, now: float) -> Draw:
        """The device turns out to have been offering this for some time."""
        ceiling = self.ceiling if self.offered else math.inf
        past, maybe = self._past(now, self.pending), (now + self.settle, self.followed)
        return replace(self, followed=watts, pending=(), past=past, maybe=maybe, ceiling=ceiling)

    def see_meter(self, watts: float, at: float) -> Draw:
        """Take in a reading."""
        if self.grid is None or at <= self.grid[1]:
            return replace(self, grid=(watts, at))
        jump, since = watts - self.grid[0], self.grid[1]
        pending = tuple(
            each
            if each.grid is None
            else replace(each, stirred=max(each.stirred, abs(watts - each.grid)))
            for each in self.pending
        )
        draw = replace(
            self, grid=(watts, at), gap=at - since, jumps=(self.jumps[1], jump), pending=pending
        )
        if self.idle and self.followed and _fits(jump, self.followed):
            return replace(draw, ceiling=math.inf)
        # The edge of a cloud moves the meter steadily, and a step comes on top of that.
        drift = self._drift
        for index, offer in enumerate(pending):
            step = offer.watts - self.followed
            if not _fits(jump - drift, step):
                step = min(offer.watts, self.ceiling) - min(self.followed, self.ceiling)
            if at <= offer.at or abs(step) < 1.5 * abs(drift) or not _fits(jump - drift, step):
                continue
            lag = Span(max(since - offer.at, 0.0), at - offer.at)
            if lag.high >= self._soonest:
                draw = draw._learn(lag, step)._witness(index, at, step)
                sensor = draw.sensor
                if not self.followed and step >= _GAUGE and not self.masked:
                    sensor = replace(sensor, gain=min((jump - drift) / step, 1.0))
                return replace(draw, jumps=(self.jumps[1], jump - step), sensor=sensor)
            marked = (*pending[:index], replace(offer, early=lag), *pending[index + 1 :])
            return replace(draw, pending=marked)
        if abs(jump) >= _CLEAR_STEP and not drift:
            return replace(draw, strays=(*self.strays[-9:], (at, jump)))
        return draw

    def see_time(self, now: float) -> Draw:
        """Count offers as followed once their time is up."""
        draw = self
        while draw.pending and now >= (offer := draw.pending[0]).due:
            step = offer.watts - draw.followed
            if offer.early:
                draw = draw._learn(offer.early, step)
            watched = offer.grid is not None and draw.grid and now - draw.grid[1] < draw.settle
            if watched and draw.grid and _fits(draw.grid[0] - (offer.grid or 0), step):
                draw = draw._witness(0, now, step)
                continue
            if watched and not draw.followed:
                draw = replace(draw, ceiling=min(draw.ceiling, draw._taken_of(offer)))
            draw = draw._follow(0, now)
        return draw

    def see_sensor(self, power: Reported, amp: float) -> Draw:
        """Take in a report of the charging power."""
        if power.at <= self.sensor.at:
            return self
        gap = min(power.at - self.sensor.at, SLOWEST_POLL) if self.sensor.at else 0.0
        sensor = replace(self.sensor, at=power.at, period=gap)
        watts = max(power.value, 0.0)
        if sensor.awaited is not None and watts >= IDLE:
            delay = min(max(power.at - sensor.awaited - gap, 0.0), SLOWEST_POLL)
            sensor = replace(sensor, awaited=None, delay=delay)
        # It may be a mean since its last report, and may have been on its way for a while.
        since = power.at - min(gap, 60) - sensor.delay
        offers = [self.followed, *(each.watts for each in self.pending)]
        offers += [each for until, each in (*self.past, self.maybe) if until >= since]
        least, most = min(offers), max(offers)
        whole_kilowatts = watts % 1000 == 0
        slack = max(amp / 2, 0.1 * least, 1000 if whole_kilowatts and watts else 0)
        behind = power.changed_at < self.witnessed_at
        ceiling = self.ceiling
        if watts < least - slack and not behind:
            ceiling = watts
        elif watts > ceiling + slack:
            ceiling = math.inf
        if least == most and not behind:
            agrees = least and abs(watts - least) <= slack and not whole_kilowatts
            gain = watts / least if agrees else sensor.gain
            sensor = replace(sensor, vouched_at=power.at, gain=gain)
        sensor = replace(sensor, unoffered=watts >= 2 * amp and not most and not behind)
        return replace(self, ceiling=ceiling, sensor=sensor)

    @property
    def _drift(self) -> float:
        return min(self.jumps, key=abs) if math.prod(self.jumps) > 0 else 0.0

    @property
    def _soonest(self) -> float:
        return 0.75 * min((each.low for each in self.lags), default=0.0)

    def _expected(self, offer: PendingOffer) -> float:
        """When a car that has shown its lag will have followed. A slow delivery adds to that."""
        if len(self.lags) < 3 or not self.followed:
            return offer.due
        return offer.due - max(self.settle - max(each.high for each in self.lags) - 1, 0.0)

    def _taken_of(self, start: PendingOffer) -> float:
        """What the meter shows a car to take of a start that it didn't follow in full."""
        if self.masked or (self.sensor.at and self.sensor.awaited is None):
            return math.inf
        if start.stirred < start.watts * _TOLERANCE:
            return 0.0
        rise = self.grid[0] - start.grid if self.grid and start.grid is not None else 0.0
        # Anything else that came or went meanwhile would have moved the meter further.
        clean = start.stirred < 1.1 * rise < start.watts
        return rise if clean else math.inf

    def _learn(self, lag: Span, step: float) -> Draw:
        if abs(step) < _CLEAR_STEP or lag.low > self.settle:
            return self
        return replace(self, lags=(*self.lags, lag)[-_LAGS_KEPT:])

    def _witness(self, index: int, now: float, step: float) -> Draw:
        offer = self.pending[index]
        capped = min(offer.watts, self.ceiling) - min(self.followed, self.ceiling)
        ceiling = self.ceiling if _fits(capped, step) else math.inf
        return replace(self._follow(index, now), witnessed_at=offer.at, ceiling=ceiling)

    def _follow(self, index: int, now: float) -> Draw:
        past = self._past(now, self.pending[:index])
        watts = self.pending[index].watts
        return replace(self, followed=watts, pending=self.pending[index + 1 :], past=past)

    def _past(
        self, now: float, skipped: tuple[PendingOffer, ...]
    ) -> tuple[tuple[float, float], ...]:
        kept = (each for each in self.past if each[0] > now - 2 * SLOWEST_POLL)
        return (*kept, (now, self.followed), *((now, each.watts) for each in skipped))


def _fits(jump: float, step: float) -> bool:
    return abs(step) >= IDLE and abs(jump - step) < _TOLERANCE * abs(step)
