"""Whether memory stays flat over 100,000 polls with faults, at `power_interval` 1.

There is no recorder. Python's live blocks and glibc's live heap are counted after a warm-up.
"""

import ctypes
import gc
import sys
import time
from functools import lru_cache

from simulator import Home, Request, Simulator
from simulator.mischief import Mischief
from simulator.warp import Clock

from .house import START, add_meter, home_assistant, is_live
from .report import Row

WARM_UP = 20_000
POLLS = 100_000
# One block for each fault, or 6 bytes for each poll, would exceed these.
FLAT_BLOCKS = 500
FLAT_BYTES = 500_000
_LRU_CACHE = type(lru_cache(int))


def blocks() -> int:
    """Count Python's live blocks of memory."""
    # A cache of limited size is no leak, however slowly it fills.
    for each in gc.get_objects():
        if type(each) is _LRU_CACHE and each.cache_info().maxsize is not None:
            each.cache_clear()
    gc.collect()
    sys._clear_internal_caches()
    return sys.getallocatedblocks()


class _MallocInfo(ctypes.Structure):
    _fields_ = (("sizes", ctypes.c_size_t * 10),)


def _heap_bytes() -> int:
    """Count what is live in the C heap, where OpenSSL and expat keep theirs."""
    if not (info := getattr(ctypes.CDLL(None), "mallinfo2", None)):
        raise RuntimeError("The memory section needs Linux with glibc 2.33 or later")
    info.restype = _MallocInfo
    sizes = info().sizes
    return int(sizes[4] + sizes[7])  # hblkhd and uordblks


async def run() -> list[Row]:
    """Compare the heap before and after, each time with the meter at rest."""
    polls = faults = 0
    with Clock(START) as clock:
        # Always importing: the last quarter-hour's readings take less memory while they are 0.
        home = Home(lambda at: 500 + at % 4000, step=5)
        async with Simulator(home=home, latency=0.2) as sim, home_assistant(clock) as hass:
            sim.log_requests = False
            # The simulator's own accounts must not grow: the home's is drawn up in advance.
            sim.home.energy(START - 2 * 86400, START + 7 * 86400)
            mischief = Mischief(sim, seed=1, spell=40)
            del mischief.kinds["lost_intervals"]
            entry = await add_meter(hass, sim, power_interval=1)

            async def poll_until(count: int) -> tuple[int, int]:
                nonlocal polls, faults
                while polls < count:
                    faults += len(await mischief.strike())
                    with sim.faults.call(lambda: None, path=is_power) as counter:
                        await clock.run(120)
                    polls += counter.hits
                sim.reboot()  # Empties the simulator's cache of TLS sessions.
                # Both counts are taken at the same point of an hour.
                await clock.run(7200 - time.time() % 3600)
                assert is_live(hass, entry)
                sim.hellos.clear()  # The simulator keeps up to 1,000 of them.
                return blocks(), _heap_bytes()

            def is_power(request: Request) -> bool:
                return request.path == sim.path("power")

            before = await poll_until(WARM_UP)
            faults = 0
            after = await poll_until(polls + POLLS)
    grown, heap = after[0] - before[0], after[1] - before[1]
    return [
        Row(
            f"Memory over {POLLS:,} polls with {faults:,} faults",
            f"under {FLAT_BLOCKS} blocks and {FLAT_BYTES / 1e6} MB more",
            f"{grown:+,} of {before[0]:,} Python blocks; "
            f"C heap {heap / 1e6:+.2f} of {before[1] / 1e6:.0f} MB",
            grown < FLAT_BLOCKS and heap < FLAT_BYTES,
        )
    ]
