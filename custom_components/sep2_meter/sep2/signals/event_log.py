"""What we know of one function set's events and have said about them, free of I/O."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from itertools import pairwise

from ..limits import LIST_ITEMS
from .modes import mode_bits
from .records import Context, Record
from .responses import Response, Status
from .schedule import Ending, Event, Period, Schedule
from .succession import handovers

# Longer than the widest randomisation, in which an event that has left its list still matters.
_REMEMBER = 3 * 3600
# What we slept through for longer than a restart takes is not ours to report.
_WITNESS = 300
# The receipt for an event further off than this can wait its turn.
_IMMINENT = 3600


class EventLog:
    """Follows a function set from poll to poll, and queues the responses that fall due."""

    def __init__(
        self,
        context: Context,
        restored: Iterable[Record] = (),
        *,
        void_ties: bool = False,
    ) -> None:
        self._context = context
        self._void_ties = void_ties
        self.records = {each.event.key: each for each in restored}
        self._restored = list(self.records.values())
        self.horizon: int | None = None
        """From when on there may be events that were not read, on our clock."""
        self.reschedule()

    def reschedule(self) -> None:
        """Apply the event rules afresh, after a change of events, clocks or categories."""
        self.schedule = Schedule(
            (record.event for record in self.records.values()),
            seed=self._context.seed,
            clocks=self._context.clocks,
            categories=self._context.categories,
            void_ties=self._void_ties,
        )

    def update(
        self,
        listed: list[Record],
        sources: Collection[str],
        now: int,
        unread: Callable[[Event], bool],
    ) -> None:
        """Take in what the server lists now, through the program lists that apply to us.

        `unread` tells the events that weren't looked for, whose absence says nothing.
        """
        self._recognise(listed)
        # 10.2.4.6: an event that arrives through two programs is one event.
        fresh = {each.event.key: each for each in sorted(listed, key=lambda r: r.event.rank)}
        for record in fresh.values():
            self._merge(record, now)
        for key, record in list(self.records.items()):
            their_now = self._their_time(record, now)
            if key in fresh or (unread(record.event) and their_now < record.event.end):
                continue
            if record.gone is None:
                record.gone = now
                if not record.event.has_ended(their_now):
                    # 10.2.2.3 p and 8.8.3
                    ending = Ending.REMOVED if record.source in sources else Ending.UNASSIGNED
                    record.event = _ended(record.event, ending, their_now)
            elif now - record.gone > _REMEMBER or len(self.records) > len(fresh) + LIST_ITEMS:
                del self.records[key]
        self.reschedule()
        self._hand_over(now)
        for key in fresh:
            self._receive(self.records[key], now)

    def advance(self, now: int) -> None:
        """Note what has begun and ended by now."""
        while self._restored:
            record = self._restored.pop()
            record.missed |= any(record.running.values()) and now - record.watched > _WITNESS
        for key, record in self.records.items():
            if record.closed or not record.received:
                continue
            event = record.event
            planned = self.schedule.randomised.get(key)
            if planned is None:
                continue
            their_now = self._their_time(record, now)
            if event.fixed is None and planned.start <= their_now:
                record.event = replace(event, fixed=planned)
            if event.has_ended(their_now) and event.ended < planned.end:
                record.closed = True
                if event.ending is Ending.SUPERSEDED:
                    if not record.running or any(record.running.values()):
                        self._say(record, Status.SUPERSEDED, now)
                elif event.ending is not Ending.UNASSIGNED:
                    self._say(record, Status.CANCELLED, now)
            elif planned.end <= their_now:
                record.closed = True
                if their_now - planned.end <= _WITNESS and not record.unreadable:
                    self._conclude(record, planned, now)
            elif planned.start <= their_now and self._context.acting and not record.unreadable:
                self._follow(record, now)

    def choose(self, record: Record, *, opt_out: bool, now: int) -> None:
        """Take the user out of an event, or back in."""
        if record.opted_out != opt_out:
            record.choices.append(self._their_time(record, now))
            self._say(record, Status.OPT_OUT if opt_out else Status.OPT_IN, now)

    def acknowledge(self, record: Record, now: int) -> None:
        """Note that the user has seen an event."""
        if not record.acknowledged:
            record.acknowledged = True
            self._say(record, Status.ACKNOWLEDGED, now)

    def _their_time(self, record: Record, now: int) -> int:
        return self._context.clock(record.event).theirs(now)

    def _hand_over(self, now: int) -> None:
        """Let each event that the server calls superseded run until its successor starts."""
        events = [record.event for record in self.records.values()]
        ends = handovers(events, self.schedule.randomised, self._context.clock, now)
        for key, ended in ends.items():
            self.records[key].event = replace(self.records[key].event, ended=ended)
        if ends:
            self.reschedule()

    def _recognise(self, listed: list[Record]) -> None:
        """Give its name back to an event that has lost only its mRID, lest it count as removed."""
        keys = {each.event.key for each in listed}
        missing = {
            _place(each.event): each for key, each in self.records.items() if key not in keys
        }
        for fresh in listed:
            if fresh.reply.anonymous and (known := missing.pop(_place(fresh.event), None)):
                fresh.event, fresh.reply = replace(fresh.event, key=known.event.key), known.reply

    def _merge(self, fresh: Record, now: int) -> None:
        event, their_now = fresh.event, self._their_time(fresh, now)
        known = self.records.get(event.key)
        # Events may not be edited (10.2.2.3 c), so a garbled interval is the one that we know,
        # and another interval is another event.
        if known and fresh.unreadable and known.event.created == event.created:
            event = replace(event, start=known.event.start, duration=known.event.duration)
        if known is None or (known.event.start, known.event.end) != (event.start, event.end):
            event = replace(event, seen=their_now)
            fresh.event = _ended(event, event.ending, their_now) if event.ending else event
            if known and known.unreadable:
                fresh.received, fresh.choices = known.received, known.choices
            self.records[event.key] = fresh
            return
        old = known.event
        # The clock that it was first seen by may have been ahead.
        event = replace(event, seen=min(old.seen, their_now), fixed=old.fixed)
        garbled = fresh.unreadable and known.gone is None
        if old.ending and (garbled or (event.ending and old.has_ended(their_now))):
            event = replace(event, ending=old.ending, ended=old.ended)
        elif event.ending:
            event = _ended(event, event.ending, their_now)
        elif old.ending and their_now < old.end:
            # It is back, so it had only slipped between two pages or out of an assignment.
            known.closed, known.running = False, {}
        if event.default and event.terms != old.terms:
            # Table 31: a default control is edited in place, and each change is answered.
            known.received = False
            dropped = [lane for lane in old.lanes if lane not in event.lanes]
            if stopped := [lane for lane in dropped if known.running.pop(lane, False)]:
                self._say(known, Status.CANCELLED, now, stopped)
        known.event = event
        known.reply, known.source, known.gone = fresh.reply, fresh.source, None
        known.unsupported, known.problem = fresh.unsupported, fresh.problem

    def _receive(self, record: Record, now: int) -> None:
        event = record.event
        if record.received or not event.applies_to(self._context.categories):
            return
        record.received = True
        if event.expired:
            record.closed = True
            self._say(record, Status.EXPIRED, now)
            return
        self._say(record, Status.RECEIVED, now, [*event.lanes, *record.unsupported])
        if record.unreadable:
            self._say(record, Status.INVALID, now)
        elif record.unsupported and (not event.lanes or self._can_name(record.unsupported)):
            self._say(record, Status.NOT_SUPPORTED, now, record.unsupported)

    def _follow(self, record: Record, now: int) -> None:
        """Report the lanes that an event has won or lost (10.2.2.3 l)."""
        event, was_running = record.event, any(record.running.values())
        record.watched = now
        changes: defaultdict[Status, list[str]] = defaultdict(list)
        for lane in event.lanes:
            slot = self.schedule.at(lane, now)
            if slot and (status := _change(record, lane, slot.event)):
                record.running[lane] = slot.event.key == event.key
                changes[status].append(lane)
        is_running = any(record.running.values())
        for status, lanes in changes.items():
            # News of some modes would be taken for news of the whole event, unless they are named.
            won = status in (Status.STARTED, Status.RESUMED)
            if not (was_running if won else is_running) or self._can_name(lanes):
                self._say(record, status, now, lanes)

    def _conclude(self, record: Record, period: Period, now: int) -> None:
        lanes = [lane for lane, running in record.running.items() if running]
        edges = [min(max(at, period.start), period.end) for at in (*record.choices, period.end)]
        away = sum(back - out for out, back in list(pairwise(edges))[::2])
        allowed = record.event.terms.get("override_duration")
        if not away:
            if lanes and not record.missed:
                self._say(record, Status.COMPLETED, now, lanes)
        elif not record.running or (allowed and away > allowed):
            self._say(record, Status.NO_PARTICIPATION, now)
        elif lanes:
            # DrResponse.overrideDuration: an override that the contract allows is status 8.
            out = record.opted_out or allowed
            status = Status.PARTIAL_OPT_OUT if out else Status.PARTIAL_OPT_IN
            self._say(record, status, now, override=away)

    def _can_name(self, modes: Iterable[str]) -> bool:
        return self._context.dialect.modern and bool(mode_bits(modes))

    def _say(
        self,
        record: Record,
        status: Status,
        now: int,
        modes: Iterable[str] | None = None,
        override: int | None = None,
    ) -> None:
        reply = record.reply
        if not reply.href or not reply.required & status.bit:
            return
        if status.claims_action and not self._context.acting:
            return
        distant = record.event.start > self._their_time(record, now) + _IMMINENT
        self._context.outbox.add(
            Response(
                href=reply.href,
                element=reply.element,
                subject=reply.subject,
                status=int(status),
                created=self._their_time(record, now),
                queued=now,
                modes=list((record.event.lanes or record.unsupported) if modes is None else modes),
                override=override,
            ),
            urgent=not (distant and status is Status.RECEIVED),
        )


def _place(event: Event) -> tuple[str, int, int, int]:
    return (event.program, event.start, event.duration, event.created)


def _ended(event: Event, ending: Ending, when: int) -> Event:
    if ending.gradual and event.fixed is None:
        # There is no leaving gradually what we never entered.
        ending = Ending.CANCELLED
    return replace(event, ending=ending, ended=when)


def _change(record: Record, lane: str, winner: Event) -> Status | None:
    """Return the news about one lane of an event that is within its period."""
    event, running = record.event, record.running.get(lane)
    if winner.key == event.key:
        if running or record.opted_out:
            return None
        return Status.STARTED if running is None or event.default else Status.RESUMED
    if running is False or (event.default and not running):
        return None
    if winner.end <= event.start or event.end <= winner.start:
        # 10.2.2.3 m: an overlap that randomisation alone has made supersedes nothing.
        return None
    return Status.SUPERSEDED if winner.program == event.program else Status.SUPERSEDED_BY_PROGRAM
