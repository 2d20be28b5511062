"""An IEEE 2030.5 meter on a real TLS socket, for tests, the demo and the benchmark.

It uses no threads, and takes time only from `time.time()` and the event loop, so that it runs under
the virtual clock of `warp`. Power is in W, positive on import, and energy is in Wh.

- `simulator`: the meter, enrolment, extra resources, and events such as new firmware.
- `home`: the true power and energy. `meters` has the kinds of meter, and `table` their fields.
- `faults`, as `sim.faults`, spoil requests. `mischief` deals them at random.
- `registers`, as `sim.imported` and `sim.exported`, spoil totals. Intervals stay true meanwhile.
- `histories`: odd ways of keeping intervals. `tls`: other kinds of server, for `sim.set_tls`.
- `utility` serves signals, `utility_day` the demo's, and `csipaus` the conformance procedures'.
- `controlled` adds a plain charger and battery. `cars` and `batteries` stand in for real
  integrations, and are modelled on their source, not on hardware.
"""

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
