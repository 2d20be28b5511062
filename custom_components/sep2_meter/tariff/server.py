"""A server's prices, in the form that all prices have here."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import UTC
from typing import TYPE_CHECKING

from .prices import SIDES, ListedPrices, PriceBlock, PriceSlot, Side

if TYPE_CHECKING:
    from ..sep2 import Direction
    from ..sep2.signals import Price, Tariff

_SENSOR_OF_SIGNAL = {
    "price_import": "price_import",
    "price_export": "price_export",
    "price_tier": "price_tier",
    "pricing": "next_price_change",
}


@dataclass(frozen=True, slots=True)
class ServerPrices:
    """The default is a meter that has never sent a price."""

    prices: ListedPrices | None = None
    """The present and coming ones. None while they are too old to trust."""
    sensors: frozenset[str] = frozenset()
    currencies: Mapping[Side, str | None] = field(default_factory=dict)


def server_prices(
    tariffs: Mapping[Direction, Tariff] | None,
    offered: Collection[str],
    currencies: Mapping[str, str | None],
) -> ServerPrices:
    """Convert what `sep2.signals` knows."""
    lists = {
        side: [_slot(each) for each in tariff.prices]
        for direction, tariff in (tariffs or {}).items()
        for side in SIDES
        if side == direction.value
    }
    return ServerPrices(
        prices=None if tariffs is None else ListedPrices(lists),
        sensors=frozenset(key for signal, key in _SENSOR_OF_SIGNAL.items() if signal in offered),
        currencies={side: currencies.get(side) for side in SIDES},
    )


def _slot(price: Price) -> PriceSlot:
    return PriceSlot(
        start=price.start.astimezone(UTC),
        end=price.end.astimezone(UTC),
        price=price.price,
        tier=price.tier,
        name=price.name,
        block=price.block,
        blocks=tuple(PriceBlock(each.number, each.from_kwh, each.price) for each in price.blocks),
        currency=price.currency,
        event_id=price.id,
    )
