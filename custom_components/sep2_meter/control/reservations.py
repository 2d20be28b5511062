"""How a controller asks the utility for a time to charge. Energy is in kWh, and power in watts."""

import time
from collections.abc import Callable
from typing import NamedTuple, Protocol

PATIENCE = 90
"""Seconds for which a charger stays as it is while an answer may be about to come."""


class Need(NamedTuple):
    """What a car still needs, and between which Unix times it would like to have it."""

    start: float
    end: float
    energy: float
    power: float
    deadline: float


class Window(NamedTuple):
    """A time in which a car may charge, and at most how much."""

    start: float
    end: float
    energy: float
    power: float


class Answer(NamedTuple):
    """What the utility says to a need."""

    state: str | None = None
    """`requested`, `granted` or `denied`. None if nothing is asked."""
    windows: tuple[Window, ...] = ()
    awaited: bool = False


class Reserver(Protocol):
    """Speaks to the utility."""

    def reserve(self, charger: str, need: Need | None) -> Answer:
        """Hear what a charger needs now. It is called every few seconds."""


class ReservationDesk:
    """Where chargers ask. The reserver comes only once the server has been reached."""

    def __init__(
        self, reserver: Callable[[], Reserver | None] = lambda: None, expected: bool = False
    ) -> None:
        self._reserver, self._expected, self._opened = reserver, expected, time.time()

    def reserve(self, charger: str, need: Need | None) -> Answer:
        """Pass a need on."""
        if reserver := self._reserver():
            self._expected = False
            return reserver.reserve(charger, need)
        starting = 0 <= time.time() - self._opened < PATIENCE
        return Answer(awaited=need is not None and starting and self._expected)
