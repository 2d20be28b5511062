"""When to read events again because one is about to start (10.2.2.3 i). No I/O."""

import math

from ..utility.poll_job import VERIFIED, PollJob
from .schedule import Schedule

_CHECK_AHEAD = 60
# A check reads every event, so with many it covers all that start within ten minutes (10.5.3.6).
_MANY_EVENTS, _COVERED_WITH_MANY = 100, 600


def plan_checks(job: PollJob, schedule: Schedule) -> None:
    """Check again just before the next event starts, and trust no start without that."""
    if job.succeeded is None or job.error:
        return
    checked = math.floor(job.succeeded)
    covered = _COVERED_WITH_MANY if len(schedule.periods) > _MANY_EVENTS else 2 * _CHECK_AHEAD
    if start := schedule.next_start(checked + covered):
        job.due = min(job.due, start - _CHECK_AHEAD)
    if start := schedule.next_start(checked + VERIFIED):
        job.good_until = min(job.good_until, start)
