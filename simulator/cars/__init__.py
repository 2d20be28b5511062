"""Cars and chargers with the shapes, lags, failures and stale sensors of real integrations."""

from .car import Car, Link
from .shapes import SHAPES, add_car

__all__ = ["SHAPES", "Car", "Link", "add_car"]
