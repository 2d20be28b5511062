"""Gets one register's missing hours from the meter, and waits for those that it may yet get."""

import asyncio
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .. import sep2
from ..sep2.channels import IntervalSource
from ..sep2.history import HOUR, Batch, Crawl, IntervalReader
from ..sep2.intervals import worth_reading
from .choice import Choice
from .hour_status import Ledger

_FIRST_RETRY = 4 * 60
_LONGEST_RETRY = 6 * HOUR
# After a restart a Riva leaves a set unlisted for a quarter of an hour.
_PATIENCE = 30 * 60
_BAD_LISTS_IN_A_ROW = 3


@dataclass(slots=True)
class _Job:
    """A crawl, and what it was begun for."""

    device: sep2.Device
    source: IntervalSource
    hours: set[int]
    crawl: Crawl
    is_sample: bool
    bad_lists: int = 0

    def suits(self, survey: sep2.Survey, key: str) -> bool:
        """After new firmware, the old path may lead to another register's intervals."""
        return survey.device == self.device and self.source in sources_of(survey, key)


def sources_of(survey: sep2.Survey, key: str) -> tuple[IntervalSource, ...]:
    """The series that may be a register's past by the hour or finer, the likeliest first."""
    if key not in survey.channels or survey.channels[key].unit != "Wh":
        return ()
    return worth_reading(survey.interval_choices.get(key, ()), key)


class Fetcher:
    """Reads one batch at a time. An error loses nothing: the next call carries on."""

    def __init__(self, key: str, stored: Mapping[str, Any]) -> None:
        self._key = key
        self.choice = Choice(key, stored)
        self.left: float | None = None
        """The share of the meter's memory that was still to be read, when it last said."""
        self._job: _Job | None = None
        self._lacked: set[int] = set()
        """Hours that the meter lacked when last asked, and may yet get."""
        self._absent_since: dict[int, float] = {}
        self._unlisted_since: float | None = None
        self._has_given = False
        self._retry_at, self._retry_pause = 0.0, _FIRST_RETRY

    @property
    def has_nothing(self) -> bool:
        """Whether there is no right series, or an empty one, as some meters have for export."""
        if self._unlisted_since is not None and not self._awaits_list():
            return True
        return self.choice.is_vacant

    def ask_afresh(self) -> None:
        """Wait no longer to ask for what the meter lacked."""
        self._job, self._lacked, self._unlisted_since = None, set(), None
        self.choice.look_again()

    def weigh(self, survey: sep2.Survey, ledger: Ledger) -> None:
        """Choose the series, and have the hours that came from a wrong one read again."""
        self._has_given = ledger.peak > 0
        step = float(survey.step(survey.channels[self._key]))
        if self.choice.decide(sources_of(survey, self._key), step):
            ledger.distrust()
            self.left = None
            self.ask_afresh()
        if self.choice.is_confirmed:
            ledger.trust()

    async def async_read(
        self, reader: IntervalReader, survey: sep2.Survey, wanted: set[int]
    ) -> Batch | None:
        """Read on. None means that there is nothing to read for now. Pass a batch to `take`."""
        if (job := self._next_job(reader, survey, wanted)) is None:
            return None
        try:
            batch = await job.crawl.next_batch()
        except sep2.ProtocolError as err:
            job.bad_lists += 1
            if isinstance(err, sep2.NotFoundError) or job.bad_lists >= _BAD_LISTS_IN_A_ROW:
                self._end(job, listed=False)
            return Batch({}, 1)
        job.bad_lists = 0
        if batch is None:
            self._end(job, listed=True)
        return batch or Batch({}, 0)

    def take(self, batch: Batch, survey: sep2.Survey, ledger: Ledger) -> None:
        """Enter a batch, unless the survey as it is now has moved its series."""
        job = self._job
        if not (job and batch.hours and job.suits(survey, self._key)):
            return
        self.choice.note(job.source, batch, time.time())
        self.weigh(survey, ledger)
        if job.is_sample or job.source != self.choice.source:
            return
        self.left, self._unlisted_since = batch.left, None
        ledger.learn(batch.hours, self._awaited(batch), confirmed=self.choice.is_confirmed)
        if not all(hour.missing for hour in batch.hours.values()):
            self._retry_pause = _FIRST_RETRY
        if not self._absent_since.keys().isdisjoint(batch.hours):
            self._retry_at = _now() + _FIRST_RETRY

    def _next_job(
        self, reader: IntervalReader, survey: sep2.Survey, wanted: set[int]
    ) -> _Job | None:
        job, source = self._job, self.choice.source
        self._absent_since = {n: at for n, at in self._absent_since.items() if n in wanted}
        retry_due = _now() >= self._retry_at
        if job and job.suits(survey, self._key):
            # A set that has come back meanwhile needn't wait for the end of a long crawl.
            look_back = retry_due and any(map(job.crawl.has_given, self._absent_since))
            goes_on = job.source == source and wanted <= job.hours and not look_back
            if job.is_sample or goes_on:
                return job
        self._job = None
        fresh = self._unlisted_since is None and not wanted <= self._lacked
        if source and wanted and (fresh or retry_due):
            self._job = _Job(survey.device, source, wanted, reader.crawl(source, wanted), False)
        elif self._unlisted_since is None and (sample := self.choice.wanted_sample(time.time())):
            self._job = _Job(survey.device, sample[0], set(), reader.crawl(*sample), True)
        return self._job

    def _end(self, job: _Job, *, listed: bool) -> None:
        self._job, now = None, _now()
        if job.is_sample:
            self.choice.sampled(job.source, time.time())
            return
        if not listed and self._unlisted_since is None:
            self._unlisted_since = now
        self._lacked = job.hours if listed else set()
        self._retry_at = now + self._retry_pause
        if not (self._absent_since or self._awaits_list()):
            self._retry_pause = min(2 * self._retry_pause, _LONGEST_RETRY)

    def _awaits_list(self) -> bool:
        """A list that has had intervals before is likely to have them again."""
        since = self._unlisted_since
        return since is not None and self._has_given and _now() - since < _PATIENCE

    def _awaited(self, batch: Batch) -> set[int]:
        """The hours whose set may still be listed."""
        now, before = _now(), self._absent_since
        self._absent_since = {n: at for n, at in before.items() if n not in batch.hours}
        for number, due in batch.absent.items():
            since = before.get(number, now)
            if now - since < _PATIENCE or time.time() < due:
                self._absent_since[number] = since
        return self._absent_since.keys() & batch.hours.keys()


def _now() -> float:
    return asyncio.get_running_loop().time()
