"""Utilities' tariffs, from `presets.json`.

A preset's `tariff` has the keys of `stored`, but each price in it is the name of one of its
`prices`. Those names are the fields of its dialog, and one that is null has to be asked for.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any


@dataclass(frozen=True, slots=True)
class Preset:
    """Fixed hours, seasons and holidays, with the last prices that we know of."""

    key: str
    title: str
    prices: Mapping[str, float | None]
    prices_date: date | None
    includes_riders: bool | None
    region: str
    """A home can choose only among those of one region."""
    page_title: str
    page_url: str
    tariff: Mapping[str, Any]

    @property
    def known_prices(self) -> dict[str, float]:
        """Those that can be offered."""
        return {name: price for name, price in self.prices.items() if price is not None}

    def with_prices(self, prices: Mapping[str, float]) -> dict[str, Any]:
        """The tariff in the stored format."""
        periods = self.tariff["periods"]
        return {
            **self.tariff,
            "price": prices[self.tariff["price"]],
            "periods": [{**each, "price": prices[each["price"]]} for each in periods],
            "preset": self.key,
            "preset_prices": {name: prices[name] for name in self.prices},
        }


def load_presets() -> dict[str, Preset]:
    """Read the file, which blocks."""
    data = json.loads(Path(__file__).with_suffix(".json").read_text(encoding="utf-8"))
    return {
        key: Preset(
            key=key,
            title=each["title"],
            prices=each["prices"],
            prices_date=each["prices_date"] and date.fromisoformat(each["prices_date"]),
            includes_riders=each["includes_riders"],
            region=each["region"],
            page_title=data["pages"][each["page"]]["title"],
            page_url=data["pages"][each["page"]]["url"],
            tariff={**each["tariff"], "holidays": data["holidays"][each["holidays"]]}
            if "holidays" in each
            else each["tariff"],
        )
        for key, each in data["presets"].items()
    }
