"""A section's rows, and the table that they make."""

import asyncio
import importlib
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """One measure, and whether it meets its goal."""

    measure: str
    goal: str
    result: str
    met: bool
    peer: str = ""


def listed(values: Iterable[object], form: str = "{}") -> str:
    """Write the results of several runs in one cell."""
    return ", ".join(form.format(value) for value in values)


def measure(section: str) -> list[Row]:
    """Run a section."""
    rows: list[Row] = asyncio.run(importlib.import_module(f"benchmark.{section}").run())
    return rows


def table(rows: Iterable[Row]) -> str:
    """Write rows as Markdown."""
    lines = ["| Measure | Goal | Result | In the same run |", "|---|---|---|---|"]
    for row in rows:
        result = row.result if row.met else f"**{row.result} (missed)**"
        lines.append(f"| {row.measure} | {row.goal} | {result} | {row.peer} |")
    return "\n".join(lines)
