"""What a controller is handed: the meter's readings, the prices and the utility's signals."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback
from homeassistant.helpers.dispatcher import async_dispatcher_connect, async_dispatcher_send

from ..const import DOMAIN
from ..tariff.prices import PriceSource
from .reservations import ReservationDesk


class GridSource(Protocol):
    """The home's net power."""

    @property
    def latest(self) -> tuple[float, float] | None:
        """Watts, positive on import, and the Unix time of that reading. None if it isn't live."""

    def async_listen(self, listener: Callable[[], None]) -> CALLBACK_TYPE:
        """Call back with each reading, and when readings stop."""

    def async_hurry(self, who: object, wanted: bool) -> None:
        """Ask for a reading every second, or withdraw the request."""


@dataclass(frozen=True, slots=True)
class UtilitySignals:
    """What the utility asks of the home now. Limits are in watts."""

    demand_response: bool = False
    forbidden: bool = False
    """Connect or energise is off."""
    import_limit: float = math.inf
    load_limit: float = math.inf
    load_share: float = 1.0
    """The load limit as a share of a device's maximum."""
    lost: bool = False
    """A signal that the utility sends can't be read now."""
    export_limit: float = math.inf
    generation_limit: float = math.inf
    generation_share: float = 1.0
    lost_for_loads: bool = False
    """One of those that are lost bears on a device that only draws power."""

    def __and__(self, other: UtilitySignals) -> UtilitySignals:
        """The stricter of each."""
        return UtilitySignals(
            self.demand_response or other.demand_response,
            self.forbidden or other.forbidden,
            min(self.import_limit, other.import_limit),
            min(self.load_limit, other.load_limit),
            min(self.load_share, other.load_share),
            self.lost or other.lost,
            min(self.export_limit, other.export_limit),
            min(self.generation_limit, other.generation_limit),
            min(self.generation_share, other.generation_share),
            self.lost_for_loads or other.lost_for_loads,
        )


class CarDemand:
    """What the meter's cars are drawing, for a battery that is not to feed them."""

    def __init__(self) -> None:
        self.watts = 0.0
        """It rises as a command leaves, and falls only once the car has followed."""
        self.from_grid = False
        """A car charges whether or not there is surplus."""
        self._signal = f"{DOMAIN}_cars_{id(self)}"

    @callback
    def async_set(self, hass: HomeAssistant, watts: float, *, from_grid: bool) -> None:
        """Take the cars' news."""
        if (watts, from_grid) != (self.watts, self.from_grid):
            self.watts, self.from_grid = watts, from_grid
            async_dispatcher_send(hass, self._signal)

    @callback
    def async_listen(self, hass: HomeAssistant, listener: Callable[[], None]) -> CALLBACK_TYPE:
        """Call back when either changes. The listener must be a `@callback`."""
        return async_dispatcher_connect(hass, self._signal, listener)


@dataclass(frozen=True, slots=True)
class Sources:
    """Prices and signals are asked for anew, since either may appear at any time."""

    grid: GridSource
    prices: Callable[[], PriceSource | None] = lambda: None
    has_prices: Callable[[], bool] = lambda: False
    """Whether the meter has prices at all, even if none is known just now."""
    signals: Callable[[], UtilitySignals] = UtilitySignals
    cars: CarDemand = field(default_factory=CarDemand)
    reservations: ReservationDesk = field(default_factory=ReservationDesk)
