"""Decides which series of past intervals belongs to a register. No I/O."""

from collections.abc import Iterable

from .channels import IntervalSource


def best_first(sources: Iterable[IntervalSource]) -> tuple[IntervalSource, ...]:
    """Order the series whose type fits one register, the likeliest to be its own first."""
    return tuple(sorted(sources, key=lambda each: each.interval_length or float("inf")))
