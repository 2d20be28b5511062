"""Keeps one charger's session and its cheap plan up to date."""

import math
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime

from homeassistant.util import dt as dt_util

from ...tariff.prices import PriceSource, Side, slot_at
from ..reservations import Answer, Need, Window
from .granted import limit_at, need_of, plan_within, usable
from .model import ChargeMode, ChargerSettings, Goal, Levels
from .plan import ChargePlan, PricedTime, last_dusk, make_plan, next_ready_by
from .session import ChargeSession
from .wish import Outlook

_REPLAN_EVERY = 60
_AFTERNOON = 5 * 3600
# A parked car loses a little. That is no reason to start again.
_DRAIN = 2


class ChargePlanner:
    """Counts what the car gets, and plans the rest."""

    def __init__(self, prices: Callable[[], PriceSource | None], settings: ChargerSettings) -> None:
        self._prices, self._capacity = prices, settings.battery_capacity
        self._reserve = 2 * _REPLAN_EVERY + 3 * settings.command_interval + settings.settle
        self.session: ChargeSession | None = None
        self.plan = ChargePlan()
        self.reserve: Callable[[Need | None], Answer] = lambda _: Answer()
        """Asks the utility for the energy."""
        self.answer = Answer()
        self._need: Need | None = None
        self._windows: tuple[Window, ...] = ()
        self._known: PriceSource | None = None
        self._planned: tuple[float, Goal, float | None, Answer] | None = None

    def price(self, side: Side, at: float) -> float | None:
        """The price at a moment."""
        source = self._source()
        slot = slot_at(source, side, datetime.fromtimestamp(at, UTC)) if source else None
        return slot.price if slot else None

    def begin(self, now: float) -> None:
        """Start a new session."""
        self.session, self._planned = ChargeSession(now), None

    def forget_deadline(self) -> None:
        """Aim for the next Ready by, whatever became of the last."""
        self.session = self.session and replace(self.session, deadline=None)
        self._planned = None

    def count(self, now: float, seconds: float, watts: float, sun: float) -> None:
        """Add some charging to the session."""
        if self.session and watts:
            prices = self.price("import", now), self.price("export", now)
            self.session = self.session.add(seconds, watts, sun, *prices)

    def drop_plan(self) -> None:
        """There is nothing to plan for."""
        self.plan, self._planned = ChargePlan(), None
        self._need, self.answer = None, self.reserve(None)

    def look_ahead(
        self,
        now: float,
        goal: Goal,
        charge: float | None,
        power: float,
        *,
        running: bool,
        idle: bool,
        daily: bool,
        levels: Levels | None = None,
        level: float = math.inf,
    ) -> Outlook:
        """Plan at `power`. With `daily`, each Ready by ends a session, since no unplugging will."""
        zone = dt_util.get_default_time_zone()
        session = self.session or ChargeSession(now)
        met = not session.needs(goal, self._capacity)
        drained = charge is not None and (session.charge or 0) - charge > 0 and met
        if not (drained and (charge or 0) >= goal.charge - _DRAIN):
            session = session.with_charge(charge)
        needed = session.needs(goal, self._capacity)
        deadline = session.deadline
        # A car that is late goes on charging until it has enough, or takes no more.
        if deadline is None or (
            now >= deadline and (not needed or idle or goal.mode is not ChargeMode.CHEAP)
        ):
            if daily and deadline is not None:
                session = ChargeSession(now).with_charge(charge)
                needed = session.needs(goal, self._capacity)
            deadline, self._planned = next_ready_by(goal, now, zone), None
        self.session = replace(session, deadline=deadline)
        if goal.mode is not ChargeMode.CHEAP or not needed:
            self.drop_plan()
            return Outlook(done=not needed)
        if self._planned:
            self.answer = self.reserve(self._need)
        key = now // _REPLAN_EVERY, goal, session.charge
        if (*key, self.answer) != self._planned:
            self.plan = self._make_plan(now, deadline, needed, power, levels or Levels())
            self._planned = *key, self.answer
        credit, dearest = self.price("export", now) or 0.0, self.plan.dearest
        spare = deadline - now - needed * 3.6e6 / max(power, 1)
        awaited = self.answer.awaited and spare > self._reserve
        return Outlook(
            charge_now=running if awaited else self.plan.charges_at(now, running=running),
            most=level if awaited else limit_at(self._windows, now),
            late=self.plan.missing > 0,
            surplus_pays=dearest is None or credit < dearest,
        )

    def _source(self) -> PriceSource | None:
        """While a server is away, its last prices are a better guess than none."""
        self._known = self._prices() or self._known
        return self._known

    def _make_plan(
        self, now: float, deadline: float, energy: float, power: float, levels: Levels
    ) -> ChargePlan:
        # A datetime rounds to the microsecond, which could leave `now` itself without a price.
        start, end = (datetime.fromtimestamp(at, UTC) for at in (int(now), max(deadline, now + 1)))
        source = self._source()
        slots = source.slots("import", start, end) if source else ()
        prices = [PricedTime(s.start.timestamp(), s.end.timestamp(), s.price) for s in slots]
        dusk = last_dusk(deadline, dt_util.get_default_time_zone())
        afternoon = max(dusk - _AFTERNOON, now)
        credit, price = self.price("export", afternoon), self.price("import", afternoon)
        sun_pays = credit is not None and price is not None and credit < price
        wait = dusk if sun_pays else 0.0
        own = make_plan(
            now, deadline, energy, power, prices, reserve=self._reserve, wait_until=wait
        )
        self._need = need = need_of(own, energy, deadline, prices)
        self.answer = self.reserve(need)
        windows = tuple(usable(self.answer.windows, levels, power)) if need else ()
        granted = need and plan_within(windows, now, need, prices, self._reserve)
        self._windows = windows if granted else ()
        return granted or own
