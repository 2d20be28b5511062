"""Tells a main rate whose published prices have run out from a surcharge that ends. No I/O.

Nothing in the standard says which a component is, so this goes by what its prices look like.
So a short main rate without tiers passes for a surcharge, and a long, unbroken surcharge for a main
rate. A component is seen only while the log still has its intervals.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple, Self

from .schedule import Event, Slot

# Longer than a peak surcharge lasts, and more prices than a levy has.
_SERIES_SECONDS, _SERIES_PRICES = 6 * 3600, 3


class Published(NamedTuple):
    """What one rate component has published."""

    tariff: str | None
    start: int
    end: int
    is_series: bool
    has_tiers: bool
    highest: float

    @classmethod
    def of(cls, slots: Sequence[Slot]) -> Self:
        """Sum up a component's slots, of which there is at least one."""
        start, end = slots[0].start, slots[-1].end
        terms = [slot.event.terms for slot in slots]
        unbroken = all(one.end == following.start for one, following in pairwise(slots))
        prices = (abs(price or 0) for each in terms for *_, price in each["blocks"] or ())
        return cls(
            tariff=terms[0].get("tariff"),
            start=start,
            end=end,
            is_series=unbroken and len(slots) >= _SERIES_PRICES and end - start >= _SERIES_SECONDS,
            has_tiers=any(each.get("tier") for each in terms),
            highest=max(prices, default=0),
        )


def lacks_main_rate(events: Sequence[Event], at: int, components: Mapping[str, Published]) -> bool:
    """Whether the intervals in force are only what is left once a main rate has run out."""
    left = [components[each.program] for each in events]
    for ended in (each for each in components.values() if each.end <= at):
        # One that begins only afterwards takes its place, as on a server that has one for each day.
        if all(each.tariff == ended.tariff and each.start < ended.end for each in left):
            outweighs = all(not each.has_tiers and each.highest < ended.highest for each in left)
            if ended.is_series or (ended.has_tiers and outweighs):
                return True
    return False
