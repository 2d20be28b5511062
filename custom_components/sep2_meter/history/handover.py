"""Passes a sensor's hours, costs and place on the Energy dashboard to another entity id."""

import time
from functools import partial
from typing import TYPE_CHECKING

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant

from ..private_api import InterfaceError
from ..sep2.history import HOUR
from ..storage import EntryStore
from .hour_status import Ledger
from .jobs import RECORDER, async_in_recorder
from .manager import KEYS
from .prices import async_switch_dashboard
from .reconcile import first_open_hour
from .rows import Row, Shift, Write, merge_costs

if TYPE_CHECKING:
    from .recorder import Database

_EVERY_HOUR = 100 * Ledger.LOOK_BACK


async def async_hand_over(
    hass: HomeAssistant, entry: ConfigEntry, key: str, old: str | None, new: str
) -> None:
    """Prepare an unloaded entry's sensor to continue the series `new` instead of `old`."""
    costs = await async_switch_dashboard(hass, old, new) if old else None
    if key not in KEYS or RECORDER not in hass.config.components:
        return
    store = EntryStore.HISTORY.store(hass, entry)
    stored = await store.async_load() or {}
    data = stored.pop(key, None)
    try:
        costed = await async_in_recorder(hass, partial(_carry_costs, *costs)) if costs else set()
        if data and old:
            job = partial(_successor, Ledger.from_dict(data), old, costed)
            stored[key] = (await async_in_recorder(hass, job)).as_dict()
    except InterfaceError:
        pass  # a repair says so, and the sensor itself can be handed over all the same
    await store.async_save(stored)


def _successor(ledger: Ledger, entity_id: str, costed: set[int], database: Database) -> Ledger:
    table = database.find(entity_id)
    rows = table.rows(ledger.LOOK_BACK) if table else {}
    successor = ledger.successor(int(time.time() // HOUR), rows)
    successor.unpriced = ledger.unpriced
    successor.costed = set(filter(ledger.was_settled, costed)) - ledger.unpriced
    return successor


def _carry_costs(old: str, new: str, database: Database) -> set[int]:
    """Copy costs to the hours that have none, and give those hours."""
    if (source := database.find(old)) is None:
        return set()
    target = database.cost(new, source.unit)
    offered, own = source.rows(_EVERY_HOUR), target.rows(_EVERY_HOUR)
    closed = first_open_hour(time.time(), offered)
    merged, taken = merge_costs(own, offered)
    if merged:
        target.apply([Write(merged)], closed)
    # The hour in progress has no row yet: its cost so far is in the running sum.
    so_far = source.running()
    pending = so_far[1].sum - _newest(offered).sum if so_far else 0.0
    last = _newest(own | merged)
    if (running := target.running()) and running[0] >= closed:
        target.apply([Shift(closed, last.sum - _newest(own).sum + pending)], closed)
    else:
        target.carry_on_from(last._replace(sum=last.sum + pending), closed)
    return taken


def _newest(rows: dict[int, Row]) -> Row:
    return rows[max(rows)] if rows else Row(0.0, 0.0)
