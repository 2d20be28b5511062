"""Runs the chosen sections, and prints their figures as Markdown."""

import argparse
import os
import platform
import re
import ssl
import sys
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from pathlib import Path

from .report import Row, measure, table

# Each is a module here with `async def run() -> list[Row]`.
SECTIONS = (
    "freshness",
    "load",
    "filling",
    "flaky",
    "speed",
    "cpu",
    "loading",
    "memory",
    "scale",
    "history",
    "signals",
    "car",
    "battery",
    "blueprints",
)
_GROUPS = {"control": ("car", "battery", "blueprints")}


def _machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return (
        f"Measured on {os.cpu_count()} cores of {model[1] if model else platform.machine()}, with "
        f"Python {platform.python_version()}, {' '.join(ssl.OPENSSL_VERSION.split()[:2])} and "
        f"Home Assistant {version('homeassistant')}."
    )


def main() -> int:
    """Return 1 if a goal is missed."""
    parser = argparse.ArgumentParser("script/benchmark", description=__doc__)
    parser.add_argument("sections", nargs="*", choices=[*SECTIONS, *_GROUPS], help="default: all")
    rows: list[Row] = []
    chosen = parser.parse_args().sections or SECTIONS
    for section in (each for name in chosen for each in _GROUPS.get(name, (name,))):
        print(f"{section}...", end=" ", file=sys.stderr, flush=True)
        # A process of its own keeps one section's heap and virtual clock from the next.
        with ProcessPoolExecutor(1) as pool:
            found = pool.submit(measure, section).result()
            cpu = sum(pool.submit(os.times).result()[:4])
        rows += found
        results = " | ".join(row.result for row in found)
        print(f"{results} [{cpu:.0f} s of CPU]", file=sys.stderr)
    print(f"{table(rows)}\n\n{_machine()}")
    return 0 if all(row.met for row in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
