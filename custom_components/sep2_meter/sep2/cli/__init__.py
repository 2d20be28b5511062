"""The `sep2` command. Nothing else imports this, so only the command needs click."""

import asyncio
import io
import logging
import sys

from .arguments import parse
from .failures import reported


def main() -> None:
    """Run the command line, and exit."""
    # Libraries log and warn in many lines, of things that reach us as errors if they matter.
    logging.captureWarnings(True)
    logging.disable()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with reported():
        # Parsing may prompt, which Ctrl-C could not interrupt inside the event loop.
        if work := parse(sys.argv[1:]):
            asyncio.run(work)
