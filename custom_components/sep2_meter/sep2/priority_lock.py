"""A lock that serves the most urgent waiter first."""

import asyncio
import heapq
import itertools
from enum import IntEnum


class Priority(IntEnum):
    """How soon a request gets its turn: in this order. The numbers are public, and stay."""

    POWER = 0
    NEWS = 3
    """Reading what the server has said is new."""
    NORMAL = 1
    BACKGROUND = 2


_RANKS = {each: rank for rank, each in enumerate(Priority)}


class PriorityLock:
    """One holder at a time; waiters go by priority, then by arrival."""

    def __init__(self) -> None:
        self._taken = False
        self._waiters: list[tuple[int, int, asyncio.Future[None]]] = []
        self._arrivals = itertools.count()

    async def acquire(self, priority: Priority) -> None:
        """Wait for the lock."""
        if not self._taken:
            self._taken = True
            return
        waiter = asyncio.get_running_loop().create_future()
        heapq.heappush(self._waiters, (_RANKS[priority], next(self._arrivals), waiter))
        try:
            await waiter
        except asyncio.CancelledError:
            if not waiter.cancelled():
                self.release()
            raise

    def release(self) -> None:
        """Let the next waiter have it."""
        if self._waiters:
            # A moment later, so that an urgent holder can queue its next request first.
            asyncio.get_running_loop().call_soon(self._pass_on)
        else:
            self._taken = False

    def _pass_on(self) -> None:
        while self._waiters:
            *_, waiter = heapq.heappop(self._waiters)
            if not waiter.done():
                waiter.set_result(None)
                return
        self._taken = False
