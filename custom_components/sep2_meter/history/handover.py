"""Passes a sensor's hours, costs and place on the Energy dashboard to another entity id."""

import time
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant

from ..private_api import InterfaceError
from ..sep2.history import HOUR
from ..storage import EntryStore
from .costs.amounts import merge_costs
from .costs.manager import read_record
from .costs.record import Basis
from .dashboard_prices import async_switch_dashboard
from .hour_status import HourStatus
from .manager import KEYS
from .reconcile import first_open_hour
from .recorder_thread import RECORDER, async_in_recorder
from .rows import Shift, Write, newest_row
from .stored import dump, load

if TYPE_CHECKING:
    from .recorder import Database

_EVERY_HOUR = 100 * HourStatus.LOOK_BACK


async def async_hand_over(
    hass: HomeAssistant, entry: ConfigEntry, key: str, old: str | None, new: str
) -> None:
    """Prepare an unloaded entry's sensor to continue the series `new` instead of `old`."""
    costs = await async_switch_dashboard(hass, old, new) if old else None
    if key not in KEYS or RECORDER not in hass.config.components:
        return
    store, cost_store = EntryStore.HISTORY.store(hass, entry), EntryStore.COSTS.store(hass, entry)
    stored, stored_costs = await store.async_load() or {}, await cost_store.async_load() or {}
    data, record = stored.pop(key, None), read_record(stored_costs, key)
    # A repair tells of a changed interface. The sensor itself can be handed over all the same.
    with suppress(InterfaceError):
        carried = await async_in_recorder(hass, partial(_carry_costs, *costs)) if costs else set()
        if data and old:
            status, chosen = load(data)
            record.inherited = set(filter(status.was_settled, carried)) - record.due
            job = partial(_successor, status, old)
            stored[key] = dump(await async_in_recorder(hass, job), chosen)
    # To the other series any price is a new one.
    record.basis = Basis.NONE
    await cost_store.async_save(stored_costs | {key: record.as_dict()})
    await store.async_save(stored)


def _successor(status: HourStatus, entity_id: str, database: Database) -> HourStatus:
    statistic = database.find(entity_id)
    rows = statistic.rows(status.LOOK_BACK) if statistic else {}
    return status.successor(int(time.time() // HOUR), rows)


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
    pending = so_far[1].sum - newest_row(offered).sum if so_far else 0.0
    last = newest_row(own | merged)
    if (running := target.running()) and running[0] >= closed:
        target.apply([Shift(closed, last.sum - newest_row(own).sum + pending)], closed)
    else:
        target.carry_on_from(last._replace(sum=last.sum + pending), closed)
    return taken
