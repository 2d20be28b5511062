"""Reads the values that many function sets have."""

from decimal import Decimal

from ..errors import ProtocolError
from ..xml import Node
from .documents import CSIP_AUS_NAMESPACES

DEFAULT_POLL_RATE = 900
_FASTEST_POLL = 10
_SLOWEST_POLL = 86400  # 10.5.3.6


def bounded(node: Node, name: str, low: int, high: int) -> int | None:
    """A child's whole number, which must lie in its type's range."""
    value = node.integer(name)
    if value is not None and not low <= value <= high:
        raise ProtocolError(f"{name} {value} is outside {low} to {high}")
    return value


def required[T](value: T | None, name: str) -> T:
    """A value that the schema makes mandatory."""
    if value is None:
        raise ProtocolError(f"{name} is missing")
    return value


def scaled(value: int, power_of_ten: int) -> float:
    """Apply a multiplier with no binary rounding on the way."""
    return float(Decimal(value).scaleb(power_of_ten))


def own_or_csip_aus(node: Node, name: str) -> list[Node]:
    """The children of a name, in the standard's namespace or in one of CSIP-AUS."""
    names = (name, *(f"{namespace}:{name}" for namespace in CSIP_AUS_NAMESPACES))
    return [child for each in names for child in node.children(each)]


def poll_rate(node: Node, inherited: int = DEFAULT_POLL_RATE) -> int:
    """How often to read a resource and those below it."""
    rate = node.integer_attr("pollRate")
    return min(inherited, DEFAULT_POLL_RATE) if rate is None else _reasonable(rate)


def post_rate(node: Node | None) -> int:
    """How often to write to a resource and those below it. A garbled rate counts as none."""
    try:
        rate = node.integer("postRate") if node else None
    except ProtocolError:
        rate = None
    return DEFAULT_POLL_RATE if rate is None else _reasonable(rate)


def _reasonable(rate: int) -> int:
    return min(max(rate, _FASTEST_POLL), _SLOWEST_POLL)
