"""CPU time for reading history, as the number of sets grows. No socket is involved."""

import statistics
import time
from decimal import Decimal

from custom_components.sep2_meter.sep2.channels import IntervalSource
from custom_components.sep2_meter.sep2.connection import Page
from custom_components.sep2_meter.sep2.history import HOUR, IntervalCrawl
from custom_components.sep2_meter.sep2.xml import parse

from .report import Row

FEW, MANY = 60, 600
_SET_HOURS, _SLOTS = 12, 48
_ROUNDS = 5
_MOST_GROWTH = 1.5


async def read(sets: int) -> int:
    """Read half-days of quarter-hours, parsing each page, and give the number of whole hours."""
    end = int(time.time() // HOUR)

    def one_set(position: int) -> str:
        start = (end - (position + 1) * _SET_HOURS) * HOUR
        period = f"<duration>{_SET_HOURS * HOUR}</duration><start>{start}</start>"
        link = f'<ReadingListLink href="/{position}" all="{_SLOTS}"/>'
        return f"<ReadingSet><timePeriod>{period}</timePeriod>{link}</ReadingSet>"

    def one_reading(slot: int) -> str:
        return f"<Reading><value>250</value><localID>{slot:02X}</localID></Reading>"

    async def get_page(_: str, item: str, start: int, limit: int) -> Page:
        write, total = (one_set, sets) if item == "ReadingSet" else (one_reading, _SLOTS)
        items = "".join(map(write, range(total)[start : start + limit]))
        xml = f'<{item}List xmlns="urn:ieee:std:2030.5:ns">{items}</{item}List>'
        node = parse(xml.encode(), f"{item}List")
        return Page(node, node.children(item), total)

    async def confirm_type() -> None:
        """Do nothing: the meter never restarts."""

    source = IntervalSource("/", Decimal(1), _SET_HOURS * HOUR // _SLOTS)
    crawl = IntervalCrawl(get_page, confirm_type, source, range(end - sets * _SET_HOURS, end), 0)
    whole = 0
    while batch := await crawl.next_batch():
        whole += sum(not hour.missing for hour in batch.hours.values())
    return whole


async def _cost(sets: int) -> float:
    began = time.process_time()
    assert await read(sets) == sets * _SET_HOURS
    return time.process_time() - began


async def run() -> list[Row]:
    """Compare the cost of a set in a long list with that in a short one."""
    rounds = [(await _cost(FEW), await _cost(MANY)) for _ in range(_ROUNDS)]
    growth = statistics.median((many / MANY) / (few / FEW) for few, many in rounds)
    return [
        Row(
            f"CPU for a set of history, among {MANY} against among {FEW}",
            f"at most {_MOST_GROWTH}x",
            f"{growth:.2f}x",
            growth <= _MOST_GROWTH,
        )
    ]
