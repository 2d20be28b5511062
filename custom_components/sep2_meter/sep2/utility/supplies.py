"""What billing and prepayment share: amounts, and which supply an item is for."""

import hashlib
from decimal import Decimal
from http import HTTPStatus

from ..connection import Connection
from ..errors import ProtocolError, RefusedError
from ..xml import Node
from .discovered import Discovered, Link
from .values import bounded, poll_rate, required

LAST_TIME = 2**34
INT32, INT48 = 2**31, 2**47
_ELECTRICITY = 0  # ServiceKind


def lists_of(found: Discovered, name: str) -> list[Link]:
    """The lists that apply to us, or else the server's own."""
    return found.links(name) or [each for each in (found.servers(name),) if each]


async def get_items(
    connection: Connection, links: list[Link], item: str
) -> tuple[list[Node], list[int]]:
    """The items of the lists that aren't called empty, and each such list's poll rate."""
    items, rates = [], []
    for link in (each for each in links if not each.empty):
        page = await connection.get_all(link.href, item)
        items += page.items
        rates.append(poll_rate(page.node, link.poll_rate))
    return items, rates


def key_of(node: Node) -> str:
    """A lasting name for an item. An mRID or a path may hold an account number, and this can't."""
    name = required((node.text("mRID") or "").upper() or node.href, f"a {node.name}'s mRID")
    return hashlib.sha256(name.encode()).hexdigest()[:8]


def power_of_ten(node: Node, name: str) -> int:
    """A multiplier that the schema makes mandatory."""
    return required(bounded(node, name, -9, 9), name)


def amount(node: Node, name: str, power: int, largest: int = INT48) -> Decimal | None:
    """A child's signed number, times ten to a power."""
    value = bounded(node, name, -largest, largest)
    return None if value is None else Decimal(value).scaleb(power)


def multiplied(node: Node, name: str) -> Decimal:
    """A child that has a multiplier and a value, such as an ActivePower."""
    child = required(node.child(name), name)
    return required(amount(child, "value", power_of_ten(child, "multiplier")), f"{name}'s value")


def span(node: Node, name: str) -> tuple[int, int]:
    """The start and the end of a child that is a DateTimeInterval."""
    child = required(node.child(name), name)
    start = required(bounded(child, "start", 0, LAST_TIME), "start")
    return start, start + required(bounded(child, "duration", 0, 2 * INT32 - 1), "duration")


async def is_electricity(connection: Connection, node: Node) -> bool | None:
    """Whether an item's UsagePoint is for electricity. None if it has none that we can read."""
    points = node.children("UsagePoint")
    try:
        if not points and (href := node.link("UsagePointLink")):
            points = [await connection.get(href, "UsagePoint")]
        kinds = {each.integer("serviceCategoryKind") for each in points} - {None}
    except RefusedError as err:
        # A client may be shown its account and yet not its meter.
        if not err.status:
            raise
        return None
    except ProtocolError as err:
        if (err.status or 0) >= HTTPStatus.INTERNAL_SERVER_ERROR:
            raise
        return None
    return _ELECTRICITY in kinds if kinds else None
