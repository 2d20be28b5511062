"""What a connection can tell of whether its meter has restarted."""

from enum import Enum, auto
from typing import NamedTuple


class Continuity(Enum):
    """What has happened since a `Mark`."""

    UNBROKEN = auto()
    RECONNECTED = auto()
    """The meter may have restarted, or only have closed the connection."""
    RESTARTED = auto()
    """It has forgotten its TLS session too."""


class Mark(NamedTuple):
    """A moment in a connection's life. Only the connection looks inside."""

    socket: int
    restarts: int
