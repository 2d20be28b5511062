"""Gets one register's missing hours from the meter, and waits for those that it may yet get."""

import asyncio
import time
from dataclasses import dataclass

from .. import sep2
from ..connection.supervisor import Supervisor
from ..sep2.history import HOUR, Findings, IntervalCrawl, IntervalReader
from ..sep2.interval_candidates import LONGEST_INTERVAL
from .series_choice import Chosen, SeriesChoice

_RETRIES = sep2.Backoff.doubling(4 * 60, 6 * HOUR)
# After a restart a Riva leaves a set unlisted for a quarter of an hour.
_PATIENCE = 30 * 60
_BAD_LISTS_IN_A_ROW = 3
_NO_HOURS = Findings({}, 1, {}, [], {})


@dataclass(slots=True)
class _Fetch:
    """A crawl, and what it was begun for."""

    device: sep2.Device
    source: sep2.IntervalSource
    crawl: IntervalCrawl
    wanted: set[int]
    """Empty where the series is read only to be judged."""
    bad_lists: int = 0


class Fetcher:
    """Reads one batch at a time. An error loses nothing: the next call carries on."""

    def __init__(
        self, supervisor: Supervisor, reader: IntervalReader, key: str, chosen: Chosen
    ) -> None:
        self._supervisor, self._reader, self._key = supervisor, reader, key
        self._now = asyncio.get_running_loop().time
        self.choice = SeriesChoice(key, chosen)
        self.left: float | None = None
        """The share of the meter's memory that was still to be read, when it last said."""
        self.awaited: dict[int, float] = {}
        """Hours whose set may still be listed, and since when it has been absent."""
        self.has_given = False
        """Whether the series has ever had energy in it."""
        self._fetch: _Fetch | None = None
        self._tried: set[int] = set()
        self._unlisted_since: float | None = None
        self._retry_at, self._retries = 0.0, 0

    @property
    def sources(self) -> list[sep2.IntervalSource]:
        """The series that may be the register's past by the hour or finer, the likeliest first."""
        survey, key = self._supervisor.survey, self._key
        if not survey or key not in survey.channels or survey.channels[key].unit != "Wh":
            return []
        found = survey.interval_choices.get(key, ())
        return [each for each in found if each.interval_length <= LONGEST_INTERVAL]

    @property
    def has_nothing(self) -> bool:
        """Whether there is no right series, or an empty one, as some meters have for export."""
        return self.choice.is_vacant or not (self._unlisted_since is None or self._awaits_list)

    @property
    def _awaits_list(self) -> bool:
        """A list that has had intervals before is likely to have them again."""
        since = self._unlisted_since
        return since is not None and self.has_given and self._now() - since < _PATIENCE

    def ask_afresh(self) -> None:
        """Wait no longer to ask for what the meter lacked."""
        self._fetch, self._tried, self._unlisted_since = None, set(), None
        self.choice.look_again()

    async def async_read(self, survey: sep2.Survey, wanted: set[int]) -> Findings | None:
        """Read on, and give the wanted hours that this brought. None means nothing to do now."""
        self.awaited = {hour: since for hour, since in self.awaited.items() if hour in wanted}
        if not (self._fetch and self._goes_on(self._fetch, wanted)):
            self._fetch = self._begin(survey.device, wanted)
        if (fetch := self._fetch) is None:
            return None
        try:
            found = await fetch.crawl.next_batch()
        except sep2.ProtocolError as err:
            fetch.bad_lists += 1
            if isinstance(err, sep2.NotFoundError) or fetch.bad_lists >= _BAD_LISTS_IN_A_ROW:
                self._end(fetch, listed=False)
            return _NO_HOURS
        fetch.bad_lists = 0
        if found is None:
            self._end(fetch, listed=True)
        elif self._is_current(fetch):
            self.choice.note(fetch.source, found, time.time())
            if fetch.wanted:
                self._note(found)
                return found
        return _NO_HOURS

    def _is_current(self, fetch: _Fetch) -> bool:
        """After new firmware, the old path may lead to another register's intervals."""
        survey = self._supervisor.survey
        return survey is not None and survey.device == fetch.device and fetch.source in self.sources

    def _goes_on(self, fetch: _Fetch, wanted: set[int]) -> bool:
        # A set that has come back meanwhile needn't wait for the end of a long crawl.
        look_back = self._now() >= self._retry_at and any(map(fetch.crawl.has_given, self.awaited))
        serves = fetch.source == self.choice.source and wanted <= fetch.wanted and not look_back
        return self._is_current(fetch) and (serves or not fetch.wanted)

    def _begin(self, device: sep2.Device, wanted: set[int]) -> _Fetch | None:
        listed, source = self._unlisted_since is None, self.choice.source
        untried = listed and not wanted <= self._tried
        if source and wanted and (untried or self._now() >= self._retry_at):
            return _Fetch(device, source, self._reader.crawl(source, wanted), wanted)
        if listed and (sample := self.choice.wanted_sample(time.time())):
            return _Fetch(device, sample[0], self._reader.crawl(*sample), set())
        return None

    def _note(self, found: Findings) -> None:
        now, before = self._now(), self.awaited
        self.left, self._unlisted_since = found.left, None
        if not all(hour.missing for hour in found.hours.values()):
            self._retries = 0
        self.awaited = {hour: since for hour, since in before.items() if hour not in found.hours}
        for hour, due in found.absent.items():
            since = before.get(hour, now)
            if now - since < _PATIENCE or time.time() < due:
                self.awaited[hour], self._retry_at = since, now + _RETRIES.pause(1)

    def _end(self, fetch: _Fetch, *, listed: bool) -> None:
        self._fetch = None
        if not fetch.wanted:
            self.choice.sampled(fetch.source, time.time())
            return
        if not listed and self._unlisted_since is None:
            self._unlisted_since = self._now()
        self._tried = fetch.wanted if listed else set()
        self._retries = 1 if self.awaited or self._awaits_list else self._retries + 1
        self._retry_at = self._now() + _RETRIES.pause(self._retries)
