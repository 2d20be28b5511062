"""What the tests with a real Home Assistant process share."""

import asyncio
import functools
import re
from contextlib import asynccontextmanager

from demo.lan import METER_ADDRESSES

_RECORD = re.compile(r"^(?=\d{4}-\d\d-\d\d \d\d:|\S+:\d+: \w+Warning: )", re.MULTILINE)
# A traceback through Home Assistant has our name too, as that of the cache folder.
_OURS = re.compile(
    r"custom_components.sep2_meter|(?<!/)sep2_meter|electricity.meter|components\.automation",
    re.IGNORECASE,
)
_UNTESTED = "We found a custom integration sep2_meter"


def on_lan(test):
    """Run an async test on Home Assistant's side of the `lan` fixture, which it must ask for."""

    @functools.wraps(test)
    def run(**fixtures):
        # Sooner than pytest's own time limit, which can't stop another thread.
        fixtures["lan"].run(asyncio.wait_for(test(**fixtures), 480))

    return run


@asynccontextmanager
async def plugged_in(lan, sim, address=METER_ADDRESSES[0], *, advertise=False):
    """Run a simulator at the other end of the cable."""
    with lan.meter_side():
        await sim.start(address, 8081, advertise=advertise)
    try:
        yield sim
    finally:
        await sim.stop()


def complaints(instance):
    """The log's warnings and errors about this integration, its entities and its blueprints."""
    ours = [each for each in _RECORD.split(instance.log_path.read_text()) if _OURS.search(each)]
    assert any(_UNTESTED in each for each in ours), "the log is not being read"
    return [each for each in ours if _UNTESTED not in each]
