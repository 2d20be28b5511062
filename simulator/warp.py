"""Virtual time, so that tests and benchmarks live through days with real sockets.

Time stands still while anything has work to do, and skips to the next timer when nothing has.
"""

import asyncio
import queue
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from types import SimpleNamespace
from typing import Any, Self
from unittest.mock import patch

import time_machine

# Each skip lands just past its timer, so that rounding never leaves one undue.
_NUDGE = 1e-6
# A recorder's thread that ends wakes nobody.
_LONGEST_WAIT = 0.01


class _WatchedQueue(queue.SimpleQueue[Any]):
    """The recorder's queue, able to tell whether its thread still has work."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._queued = 0
        self._waiting = False
        self._consumer: threading.Thread | None = None
        self._on_idle: Callable[[], None] | None = None
        _QUEUES.add(self)

    def put(self, item: Any, block: bool = True, timeout: float | None = None) -> None:
        with self._lock:
            self._queued += 1
        super().put(item)

    def put_nowait(self, item: Any) -> None:
        self.put(item)

    def get(self, block: bool = True, timeout: float | None = None) -> Any:
        if block:
            self._consumer = threading.current_thread()
            with self._lock:
                self._waiting = True
                if self._on_idle and not self._queued:
                    self._on_idle()
                    self._on_idle = None
        item = super().get(block, timeout)
        with self._lock:
            self._waiting = self._waiting and not block
            self._queued -= 1
        return item

    def get_nowait(self) -> Any:
        return self.get(block=False)

    def is_busy(self, on_idle: Callable[[], None]) -> bool:
        """If it is, `on_idle` is called from its thread once it no longer is."""
        if self._consumer is None or not self._consumer.is_alive():
            return False
        with self._lock:
            busy = self._queued > 0 or not self._waiting
            self._on_idle = on_idle if busy else None
            return busy


_QUEUES: weakref.WeakSet[_WatchedQueue] = weakref.WeakSet()


def watch_recorder() -> None:
    """Make time wait for every recorder that is created from now on."""
    watched = SimpleNamespace(SimpleQueue=_WatchedQueue, Empty=queue.Empty)
    patch("homeassistant.components.recorder.core.queue", watched).start()


class Clock:
    """Drives the running loop's clock and the wall clock together, as a context manager."""

    def __init__(self, start: datetime | float | None = None) -> None:
        self._loop: Any = asyncio.get_running_loop()
        self._now: float = self._loop.time()
        self._wall = time.time() if start is None else _seconds(start)
        self._jobs = 0
        self._real = False
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        """Take over both clocks."""
        self._traveller = self._stack.enter_context(time_machine.travel(self._wall, tick=False))
        self._real_select = self._loop._selector.select
        self._real_executor = self._loop.run_in_executor
        self._stack.enter_context(patch.object(self._loop._selector, "select", self._select))
        self._stack.enter_context(patch.object(self._loop, "run_in_executor", self._executor))
        self._loop.time = lambda: self._now
        return self

    def __exit__(self, *_: object) -> None:
        """Give both clocks back."""
        self._stack.close()
        ahead = self._now - time.monotonic()
        self._loop.time = lambda: time.monotonic() + ahead

    async def run(self, seconds: float) -> None:
        """Live through some time."""
        await asyncio.sleep(seconds)

    async def run_until(self, when: datetime | float) -> None:
        """Live until a time on the wall clock."""
        await asyncio.sleep(_seconds(when) - self._wall)

    def jump(self, seconds: float) -> None:
        """Move on with nothing running, as when the machine is off. Overdue timers fire once."""
        self._now += seconds
        self.set_wall(self._wall + seconds)

    def set_wall(self, when: datetime | float) -> None:
        """Set the wall clock alone."""
        self._wall = _seconds(when)
        self._traveller.move_to(self._wall)

    @contextmanager
    def real(self) -> Iterator[None]:
        """Let time pass at its own speed, while waiting for another process."""
        before, self._real = self._real, True
        try:
            yield
        finally:
            self._real = before

    def _executor(self, *args: Any) -> Any:
        future = self._real_executor(*args)
        self._jobs += 1
        future.add_done_callback(self._job_done)
        return future

    def _job_done(self, _: object) -> None:
        self._jobs -= 1

    def _select(self, timeout: float | None) -> Any:
        if self._real:
            began = time.monotonic()
            events = self._real_select(timeout)
            self.jump(time.monotonic() - began)
            return events
        if not timeout:
            # The loop fires a timer a nanosecond early, and one that is set again would spin.
            timers = self._loop._scheduled
            if timers and 0 < timers[0].when() - self._now < _NUDGE / 100:
                self.jump(_NUDGE)
            return self._real_select(timeout)
        # Asked before the sockets are: a thread that ends wakes the loop through one of them.
        busy = self._jobs > 0 or any(each.is_busy(self._loop._write_to_self) for each in _QUEUES)
        events = self._real_select(_LONGEST_WAIT if busy else 0)
        if not (events or busy):
            self.jump(timeout + _NUDGE)
        return events


def _seconds(when: datetime | float) -> float:
    return when.timestamp() if isinstance(when, datetime) else when
