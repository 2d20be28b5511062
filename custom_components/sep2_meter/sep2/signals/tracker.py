"""All that is known of one server's signals, and the user's say in them. No I/O."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

from ..channels import Direction
from ..errors import Sep2Error
from ..utility.documents import CSIP_AUS_NAMESPACES, Dialect
from ..utility.poll_job import PollJob
from . import controls, prices, state
from .assignments import FunctionSet
from .blocks import BlockRegisters
from .clock import Clock
from .event_checks import plan_checks
from .event_log import EventLog
from .modes import CONTROLS, CSIP_AUS_MODES, Control
from .programs import PollResult
from .records import Context, Record
from .resources import DEVICE_CATEGORIES
from .responses import Outbox
from .schedule import Event
from .state import Message, State
from .stored import SavedSignals, dump, load

_NAMES = {
    FunctionSet.DER: "DER controls",
    FunctionSet.DEMAND_RESPONSE: "demand response events",
    FunctionSet.MESSAGING: "messages",
    FunctionSet.PRICING: "prices",
}
_REST = 5
_WAYS = (Direction.IMPORT, Direction.EXPORT)


class NoSuchEventError(Sep2Error):
    """No event of that kind and id is in force or to come."""


class MandatoryEventError(Sep2Error):
    """Leaving this event may be penalised, so it has to be confirmed (10.3.3.3.3)."""


class Tracker:
    """The events of the four function sets. Times are passed in, as seconds since 1970."""

    def __init__(
        self,
        seed: str,
        stored: Mapping[str, Any] | None = None,
        *,
        acting: bool = False,
        categories: Collection[str] = (),
        flip_export: bool = False,
    ) -> None:
        """Start from an earlier `dump`.

        `seed` is any text that stays with this home, for randomisation. `acting` lets responses
        say that events are carried out. With no `categories`, the server's for us apply, or all.
        `flip_export` is for a server whose price on a reverse flow is a payment, not a charge.
        """
        memory = load(stored or {})
        self._flip_export = False
        self._priced_until = dict.fromkeys(_WAYS, 0.0)
        self._prices: dict[Direction, tuple[object, tuple[prices.Price, ...]]] = {}
        self._chosen: int | None = None
        self._registered: int | None = None
        self.context = Context(seed, outbox=Outbox(memory.responses))
        self._logs = {
            # 10.5.3.3: prices of equal rank leave a gap.
            each: EventLog(self.context, memory.events.get(each, ()), void_ties=each == "pricing")
            for each in FunctionSet
        }
        self.jobs = {each: PollJob(_NAMES[each], news_first=True) for each in FunctionSet}
        self.blocks_job = PollJob("consumption blocks")
        self._registers: dict[tuple[Direction, int], BlockRegisters] = {}
        self.offered: set[str] = set(memory.offered)
        """What the server has ever had: `pricing`, `price_import`, `price_export`,
        `price_tier`, `demand_response`, `messaging`, and each `Control`."""
        self.currencies: dict[str, str | None] = dict(memory.currencies)
        """By direction. None where the tariff names none."""
        self.configure(acting=acting, categories=categories, flip_export=flip_export)

    def configure(self, *, acting: bool, categories: Collection[str], flip_export: bool) -> bool:
        """Take the user's options, and return whether they have changed."""
        chosen = sum(1 << DEVICE_CATEGORIES.index(name) for name in set(categories)) or None
        if (acting, chosen, flip_export) == (self.context.acting, self._chosen, self._flip_export):
            return False
        self.context.acting, self._chosen, self._flip_export = acting, chosen, flip_export
        self.context.categories = chosen or self._registered
        self._reschedule()
        return True

    def dump(self) -> dict[str, Any]:
        """Return what has to outlive a restart, fit for JSON."""
        events = {
            name.value: [each for each in log.records.values() if each.has_history]
            for name, log in self._logs.items()
        }
        return dump(
            SavedSignals(self.offered, self.currencies, events, self.context.outbox.waiting)
        )

    def advance(self, now: float) -> State:
        """Queue the responses that have fallen due, and return what the signals say."""
        second = math.floor(now)
        live = {name: self._logs[name] for name, job in self.jobs.items() if now < job.good_until}
        for log in live.values():
            log.advance(second)
        registers = self._registers if now < self.blocks_job.good_until else {}
        rates, load = live.get(FunctionSet.PRICING), live.get(FunctionSet.DEMAND_RESPONSE)
        der, texts = live.get(FunctionSet.DER), live.get(FunctionSet.MESSAGING)
        return State(
            tariffs={way: self._tariff(way, registers, now) for way in _WAYS} if rates else None,
            demand_response=state.demand_response(load, second) if load else None,
            controls=controls.settings(der, second) if der else {},
            messages=state.messages(texts, second) if texts else None,
        )

    def limits(self, now: float) -> dict[Control, tuple[controls.Limit, ...]] | None:
        """Return the present and coming values of each offered control; None if too old."""
        if now >= self.jobs[FunctionSet.DER].good_until:
            return None
        log, second = self._logs[FunctionSet.DER], math.floor(now)
        offered = (each for each in Control if each in self.offered)
        return {each: controls.limits(log, each, second) for each in offered}

    def next_change(self, now: float) -> float | None:
        """Return when `advance` next has something new, unless a poll brings it sooner."""
        times = [job.good_until for job in (*self.jobs.values(), self.blocks_job)]
        times += self._priced_until.values()
        times += [each.schedule.next_change(math.floor(now)) or 0 for each in self._logs.values()]
        return min((each for each in times if each > now), default=None)

    def announce(self, message: Message) -> bool:
        """Return True the first time that it is asked of a message."""
        record = self._logs[FunctionSet.MESSAGING].records[message.id]
        first, record.announced = not record.announced, True
        return first

    def opt_out(self, event_id: str | None, now: float, *, confirmed: bool = False) -> None:
        """Leave a demand response event: by default the one in force, or else the next."""
        record = _first(self._open(FunctionSet.DEMAND_RESPONSE, event_id, now))
        mandatory = record.unreadable or record.event.terms["mandatory"]
        if mandatory and not (confirmed or record.opted_out):
            raise MandatoryEventError("the event is mandatory")
        self._logs[FunctionSet.DEMAND_RESPONSE].choose(record, opt_out=True, now=math.floor(now))

    def opt_in(self, event_id: str | None, now: float) -> None:
        """Rejoin a demand response event: by default the first that was left."""
        records = self._open(FunctionSet.DEMAND_RESPONSE, event_id, now)
        record = _first(each for each in records if event_id or each.opted_out)
        log = self._logs[FunctionSet.DEMAND_RESPONSE]
        log.choose(record, opt_out=False, now=math.floor(now))

    def acknowledge(self, event_id: str | None, now: float) -> None:
        """Say that the user has seen an event of any kind: by default, the messages on show."""
        second = math.floor(now)
        shown = {each.id for each in state.messages(self._logs[FunctionSet.MESSAGING], second)}
        found = [
            (self._logs[name], record)
            for name in (FunctionSet if event_id else (FunctionSet.MESSAGING,))
            for record in self._open(name, event_id, now)
            if event_id or record.event.key in shown
        ]
        if not found:
            raise NoSuchEventError("there is nothing to acknowledge")
        for log, record in found:
            log.acknowledge(record, second)

    @property
    def responses_waiting(self) -> int:
        """How many responses the server has yet to take."""
        return len(self.context.outbox)

    @property
    def has_blocks(self) -> bool:
        """Whether some price depends on the consumption block."""
        return any(
            len({price for *_, price in record.event.terms["blocks"] or ()}) > 1
            for record in self._logs[FunctionSet.PRICING].records.values()
        )

    def assign(self, categories: int | None, dialect: Dialect) -> None:
        """Take in what the server says of us and of itself."""
        self.context.dialect, self._registered = dialect, categories
        self._notice_csip_aus()
        if (categories := self._chosen or categories) != self.context.categories:
            self.context.categories = categories
            self._reschedule()

    def set_clock(self, name: str, offset: float, now: int) -> None:
        """Take in a measurement of a server's clock."""
        before = self.context.clocks.get(name, Clock())
        self.context.clocks[name] = before.corrected(offset, now)
        if self.context.clocks[name] != before:
            self._reschedule()

    def update(
        self, function_set: FunctionSet, listing: PollResult, sources: Collection[str], now: float
    ) -> None:
        """Take in a poll."""
        log, job = self._logs[function_set], self.jobs[function_set]
        horizon = log.horizon = listing.horizon

        def unread(event: Event) -> bool:
            if horizon is not None and self.context.clock(event).ours(event.start) >= horizon:
                return True
            ways = (lane.partition("/")[0] for lane in event.lanes)
            return event.program in listing.unread or not listing.stale.isdisjoint(ways)

        log.update(listing.records, sources, math.floor(now), unread)
        job.done(now, listing.poll_rate)
        plan_checks(job, log.schedule)
        if horizon is not None:
            listing.expire_at(horizon)
            job.good_until = min(job.good_until, horizon)
        # However long a poll takes, the server gets a rest before the next.
        job.due = min(job.due, now + listing.again, max(listing.expires, now + _REST))
        events = [each.event for each in listing.records]
        if function_set is FunctionSet.DER:
            for event in (each for each in events if each.applies_to(self.context.categories)):
                self.offered.update(str(CONTROLS[lane]) for lane in event.lanes)
                if event.terms.get("opModEnergize") is False:
                    self.offered.add(Control.CONNECT.value)
            self._notice_csip_aus()
        elif function_set is FunctionSet.PRICING:
            self._priced_until |= {way: job.good_until for way in _WAYS if way not in listing.stale}
            self._priced_until |= dict.fromkeys(listing.unknown, 0)
            if any(each.terms.get("tier") for each in events):
                self.offered.add("price_tier")
            # A real-time price may be published only as the last one runs out.
            last = max((end for _, end in log.schedule.periods.values()), default=0)
            if last + 1 > now:
                job.due = min(job.due, last + 1)
        elif listing.programs:
            self.offered.add(str(function_set))

    def offer_prices(self, currencies: Mapping[Direction, str | None]) -> None:
        """Take in which directions have a tariff, and in what currency."""
        self.currencies.update({str(way): each for way, each in currencies.items()})
        for way in currencies:
            self.offered |= {FunctionSet.PRICING.value, f"price_{way}"}

    def count_blocks(
        self, readings: Mapping[tuple[Direction, int], Mapping[int, float | None]]
    ) -> None:
        """Take in the meter's block registers, in kWh, by direction and tier."""
        self._registers = {
            place: self._registers.get(place) or BlockRegisters()
            for place, counts in readings.items()
            if any(count is not None for count in counts.values())
        }
        for place, registers in self._registers.items():
            registers.observe(readings[place])
        self._prices.clear()

    def _tariff(self, way: Direction, registers: prices.Registers, now: float) -> prices.Tariff:
        if now >= self._priced_until[way]:
            return prices.Tariff()
        log, second = self._logs[FunctionSet.PRICING], math.floor(now)
        # Laying them out again at every change would grow with the square of their number.
        basis = (log.schedule, bool(registers))
        if way not in self._prices or self._prices[way][0] != basis:
            found = prices.lay_out(log, way, registers, second, flip=self._flip_export)
            self._prices[way] = (basis, found)
        return prices.tariff(self._prices[way][1], second)

    def _notice_csip_aus(self) -> None:
        if not self.offered.isdisjoint(CSIP_AUS_MODES.values()):
            dialect = self.context.dialect
            self.context.dialect = replace(
                dialect, csip_aus=dialect.csip_aus or CSIP_AUS_NAMESPACES[0]
            )

    def _reschedule(self) -> None:
        for name, log in self._logs.items():
            log.reschedule()
            plan_checks(self.jobs[name], log.schedule)

    def _open(self, name: FunctionSet, event_id: str | None, now: float) -> Iterator[Record]:
        """Yield the events that have time in force ahead of them, the soonest first."""
        log = self._logs[name]
        # Until the first poll we don't know the server's clock, to date a response by.
        if self.jobs[name].succeeded is None:
            return
        slots = (slot for lane in log.schedule.slots.values() for slot in lane)
        for slot in sorted(slots, key=lambda slot: slot.start):
            record = log.records[slot.event.key]
            if slot.end > now and (not event_id or record.reply.subject == event_id.upper()):
                yield record


def _first(records: Iterator[Record]) -> Record:
    if (record := next(records, None)) is None:
        raise NoSuchEventError("there is no such demand response event")
    return record
