"""The stored forms of the known channels and of the registers' memories."""

from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from ..sep2 import Channel, Direction, Point, Quantity, Service, Statistic
from .glitch_filter import Memory, TimedValue, Track


def dump_known(points: Iterable[Point], channels: Iterable[Channel]) -> dict[str, Any]:
    """The `catalog` file."""
    return {
        "points": [
            {"key": p.key, "service": p.service, "mrid": p.mrid, "description": p.description}
            for p in points
        ],
        "channels": [
            {
                "quantity": each.quantity,
                "unit": each.unit,
                "point": each.point,
                "direction": each.direction,
                "statistic": each.statistic,
                "phase": each.phase,
                "tier": each.tier,
                "block": each.block,
            }
            for each in channels
        ],
    }


def load_point(data: dict[str, Any]) -> Point:
    """One of its points."""
    return Point(data["key"], Service(data["service"]), data["mrid"], data["description"])


def load_channel(data: dict[str, Any]) -> Channel:
    """One of its channels."""
    return Channel(
        quantity=Quantity(data["quantity"]),
        unit=data["unit"],
        point=data["point"],
        direction=data["direction"] and Direction(data["direction"]),
        statistic=data["statistic"] and Statistic(data["statistic"]),
        phase=data["phase"],
        tier=data["tier"],
        block=data["block"],
    )


def dump_memory(memory: Memory) -> dict[str, Any]:
    """One value of the `registers` file, whose keys are the channels'."""

    def dump(track: Track) -> dict[str, Any]:
        return {"value": str(track.value), "at": track.at, "offset": str(track.offset)}

    return {
        "meter": memory.meter,
        "track": dump(memory.track),
        "changed": memory.changed,
        "peak": memory.peak,
        "former": memory.former and dump(memory.former),
        "climb": memory.climb and [str(memory.climb.value), memory.climb.at],
        "seams": [list(seam) for seam in memory.seams],
    }


def load_memory(data: dict[str, Any]) -> Memory:
    """Read such a value."""

    def load(track: dict[str, Any]) -> Track:
        return Track(Decimal(track["value"]), track["at"], Decimal(track["offset"]))

    return Memory(
        meter=data["meter"],
        track=load(data["track"]),
        changed=data["changed"],
        peak=data["peak"],
        former=data["former"] and load(data["former"]),
        climb=(climb := data.get("climb")) and TimedValue(Decimal(climb[0]), climb[1]),
        seams=[(start, end) for start, end in data["seams"]],
    )
