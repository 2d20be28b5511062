"""Decides, by type and description, which series of past intervals may be a register's. No I/O."""

import re
from collections.abc import Iterable

from .channels import IntervalSource

LONGEST_INTERVAL = 3600
"""A longer one says too little about an hour."""

_SAYS = {
    "import": re.compile(r"deliver|import|forward|consum", re.IGNORECASE),
    "export": re.compile(r"receiv|export|revers|generat", re.IGNORECASE),
    "net": re.compile(r"(?<![a-z])net(?![a-z])", re.IGNORECASE),
}


def best_first(sources: Iterable[IntervalSource], key: str = "") -> tuple[IntervalSource, ...]:
    """Order the series whose type fits the register `key`, the likeliest to be its own first."""

    def rank(source: IntervalSource) -> tuple[float, ...]:
        return (
            source.interval_length > LONGEST_INTERVAL,
            is_disowned(source, key),
            source.interval_length or float("inf"),
            not _directions(source),
        )

    return tuple(sorted(sources, key=rank))


def _directions(source: IntervalSource) -> set[str]:
    said = {name for name, words in _SAYS.items() if words.search(source.description)}
    return {"net"} if "net" in said or len(said) > 1 else said


def is_disowned(source: IntervalSource, key: str) -> bool:
    """Whether its description names another flow. Some Rivas type net intervals as delivered."""
    own = _SAYS.keys() & key.split("_") or {"import", "export"}
    return not _directions(source) <= own
