"""An IEEE 2030.5 meter on a real TLS socket, for tests, the demo and the benchmark."""

from .home import Energy, Home, Load, solar_home
from .messages import Request, Response, element, page
from .meters import CROWDED, MINIMAL, NO_METERING, OLD_RIVA, RICH, RIVA, TABLES
from .simulator import Simulator
from .table import Cell, Paths, Point, Reading, Table

__all__ = [
    "CROWDED",
    "MINIMAL",
    "NO_METERING",
    "OLD_RIVA",
    "RICH",
    "RIVA",
    "TABLES",
    "Cell",
    "Energy",
    "Home",
    "Load",
    "Paths",
    "Point",
    "Reading",
    "Request",
    "Response",
    "Simulator",
    "Table",
    "element",
    "page",
    "solar_home",
]
