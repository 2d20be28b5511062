"""Notices a ReadingType that is no longer the surveyed one.

10.4.3.1 forbids a change, but a meter can come back from a restart with another multiplier.
"""

import asyncio
import math
from dataclasses import dataclass
from functools import partial

from .connection import Connection
from .continuity import Continuity, Mark
from .errors import ProtocolError
from .priority_lock import Priority
from .survey import Extras, SeenType, get_type

_TRUSTED_SECONDS = 3600
_TRUSTED_ACROSS_SOCKETS_SECONDS = 5 * 60
_RETRY_SECONDS = 60


@dataclass(slots=True)
class _Confirmed:
    mark: Mark
    at: float
    retry_at: float = 0


class TypeChecker:
    """Reads a type again when its value is in use and the meter may have restarted."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._extras = Extras(connection, attempts=2)
        self._confirmed: dict[str, _Confirmed] = {}
        self._values: dict[str, int] = {}

    async def has_changed(
        self, seen: SeenType, value: int | None, priority: Priority, *, closes: bool
    ) -> bool:
        """`value` is the raw one just read. `closes` says that new sockets mean nothing here."""
        if not (href := seen.href):
            return False
        connection, now = self._connection, asyncio.get_running_loop().time()
        last = self._confirmed.setdefault(href, _Confirmed(seen.mark, now))
        continuity = connection.since(last.mark)
        if continuity is Continuity.RECONNECTED and closes:
            due = now - last.at > _TRUSTED_ACROSS_SOCKETS_SECONDS
        else:
            due = continuity is not Continuity.UNBROKEN or now - last.at > _TRUSTED_SECONDS
        rescaled = _looks_rescaled(self._values.get(href), value)
        if rescaled or (due and now >= last.retry_at):
            found = await self._extras.attempt(href, partial(get_type, connection, href, priority))
            if found and found != seen.type:
                return True
            if found:
                self._confirmed[href] = _Confirmed(connection.mark(), now)
            elif rescaled:
                raise ProtocolError("the value's scale seems to have changed, and can't be read")
            else:
                last.retry_at = now + _RETRY_SECONDS
        if value:
            self._values[href] = value
        return False


def _looks_rescaled(before: int | None, after: int | None) -> bool:
    """Whether a value is within 5% of ten, a hundred or so times the last, or such a part of it."""
    if not (before and after):
        return False
    digits = math.log10(abs(after / before))
    return round(digits) != 0 and abs(digits - round(digits)) < math.log10(1.05)
