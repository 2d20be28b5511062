"""Ways in which meters keep their past. Each changes a table that has `intervals_import`."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace

from .registers import Meter, whole
from .table import Reading, Table

_DAY = 86400


def _series(table: Table) -> list[Reading]:
    return [table.reading(f"intervals_{way}") for way in ("import", "export")]


def _net(meter: Meter, at: float) -> float:
    return whole(meter.imported.truth(at)) - whole(meter.exported.truth(at))


def add_twin(table: Table, name: str = "intervals_import", **changes: object) -> Reading:
    """Add a copy of a series, with some fields changed and with a lower mRID than the original."""
    point, original = table.find(name)
    twin = replace(deepcopy(original), name="", **changes)  # type: ignore[arg-type]
    original.number = max(each.number for point in table.points for each in point.readings) + 1
    point.readings.append(twin)
    return twin


def net_twin(table: Table) -> None:
    """Net intervals of the very type of the delivered ones, as earlier 3.x agents have."""
    add_twin(table, description="WH Net (Interval)", value=_net)


def nameless_twin(table: Table) -> None:
    """The same, and not even the description tells them apart."""
    add_twin(table, description=table.reading("intervals_import").description, value=_net)


def daily_twin(table: Table) -> None:
    """A series of days beside the finer one."""
    add_twin(table).type["intervalLength"] = _DAY


def _set(**fields: object) -> Callable[[Table], None]:
    def change(table: Table) -> None:
        for name, value in fields.items():
            setattr(table, name, value)

    return change


def _length(seconds: int) -> Callable[[Table], None]:
    def change(table: Table) -> None:
        table.slots_per_set *= _series(table)[0].type["intervalLength"]
        table.slots_per_set //= seconds
        for each in _series(table):
            each.type["intervalLength"] = seconds

    return change


def _flagged(flags: str | None) -> Callable[[Table], None]:
    def change(table: Table) -> None:
        for each in _series(table):
            each.flags = flags

    return change


HISTORIES: dict[str, Callable[[Table], None]] = {
    "net_twin": net_twin,
    "nameless_twin": nameless_twin,
    "daily_twin": daily_twin,
    "ids_from_one": _set(local_id=lambda slot, _: slot + 1),
    "ids_from_anywhere": _set(local_id=lambda slot, _: slot + 700),
    "ids_in_steps": _set(local_id=lambda slot, _: slot * 15),
    "ids_that_run_on": _set(local_id=lambda _, serial: serial % 0x10000),
    "uneven_ids": _set(local_id=lambda slot, _: slot * 3 + slot % 2),
    "no_ids": _set(local_id=lambda *_: None),
    "long_durations": _set(set_duration=lambda seconds: seconds + 11),
    "short_durations": _set(set_duration=lambda seconds: max(seconds - 1, 0)),
    "no_durations": _set(set_duration=lambda _: 0),
    "oldest_set_first": _set(oldest_set_first=True),
    "unstated_length": _set(states_interval_length=False),
    "five_minutes": _length(300),
    "half_hours": _length(1800),
    "whole_hours": _length(3600),
    "no_flags": _flagged(None),
    "default_flags": _flagged("0000"),
    "edited": _flagged("0002"),
    "estimated": _flagged("0004"),
    "interpolated": _flagged("0008"),
    "derived": _flagged("0020"),
}
"""With any one of these, every hour is still to be read right."""
