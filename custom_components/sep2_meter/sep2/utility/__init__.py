"""What the function sets beyond metering share: discovery, polling, and writing documents.

One `Directory` finds what a server offers us. Each function set has a `FunctionSetClient` on it.
"""

from .client import FunctionSetClient
from .directory import Directory
from .discovered import Discovered, Link, Registration
from .documents import Dialect, clipped, hex_binary, make_mrid, with_multiplier
from .poll_job import PollJob
from .polling import Step
from .resources_read import Resource

__all__ = [
    "Dialect",
    "Directory",
    "Discovered",
    "FunctionSetClient",
    "Link",
    "PollJob",
    "Registration",
    "Resource",
    "Step",
    "clipped",
    "hex_binary",
    "make_mrid",
    "with_multiplier",
]
