"""A meter's past intervals, added up to hours.

Hours are numbered from the Unix epoch: hour `n` begins at the Unix time `n * HOUR`.
"""

from .crawl import Findings, IntervalCrawl, RenumberedError
from .hours import HOUR, NOTHING, Hour, Interval, hours_of
from .pace import Pace
from .reader import Batch, IntervalReader

__all__ = [
    "HOUR",
    "NOTHING",
    "Batch",
    "Findings",
    "Hour",
    "Interval",
    "IntervalCrawl",
    "IntervalReader",
    "Pace",
    "RenumberedError",
    "hours_of",
]
