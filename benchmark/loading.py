"""What importing the integration costs a home with a Riva, beside Home Assistant's `homewizard`.

Both start from the same process, which has imported what Home Assistant has by then: its default
integrations and `default_config`, with their preloaded platforms. One whose library is not
installed here is left out, which can only add to both costs.

Ours is every module that a restart imports in its first two hours, with a Riva and a recorder, so
a module that is only imported later still counts. The peer's is what the loader imports for an
entry: the package, the preloaded platforms and its own, and with them its library.

Each round imports in a fresh fork, with cached bytecode. Time is CPU time, and the ratio is the
median over rounds. Memory is what Python has allocated and still holds, in a round of its own.
"""

import asyncio
import gc
import json
import multiprocessing
import statistics
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterable
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from homeassistant import bootstrap, components, loader

from .report import Row

if TYPE_CHECKING:
    from simulator import Simulator

ROUNDS = 15
GOAL = 1.5
_OURS = "custom_components.sep2_meter"
_PEER = "homewizard"
_COMPONENTS = Path(components.__file__).parent


def _forked[T](job: Callable[..., T], *args: Any) -> T:
    """Run a job in a copy of this process, so that what it imports is gone afterwards."""
    context = multiprocessing.get_context("fork")
    results, sink = context.Pipe(duplex=False)
    child = context.Process(target=lambda: sink.send(job(*args)))
    child.start()
    sink.close()
    result: T = results.recv()
    child.join()
    return result


def _modules(domain: str, platforms: Iterable[str] = ()) -> list[str]:
    """What the loader imports for one of Home Assistant's own integrations."""
    package, files = f"{components.__name__}.{domain}", (_COMPONENTS / domain).iterdir()
    found = {each.stem for each in files} & {*loader.BASE_PRELOAD_PLATFORMS, *platforms}
    return [package, *(f"{package}.{name}" for name in sorted(found))]


def import_home_assistant() -> None:
    """Import what a default installation has, apart from the two."""
    seen: set[str] = set()
    waiting = {*bootstrap.CORE_INTEGRATIONS, *bootstrap.DEFAULT_INTEGRATIONS, "default_config"}
    while waiting:
        seen.add(domain := min(waiting))
        for name in _modules(domain):
            with suppress(ImportError):
                import_module(name)
        manifest = json.loads((_COMPONENTS / domain / "manifest.json").read_text())
        waiting = {*waiting, *manifest.get("dependencies", ())} - seen
    assert not any(name.startswith(_OURS) or _PEER in name for name in sys.modules)


def peer_modules() -> list[str]:
    """What an entry of the peer imports."""
    return _modules(_PEER, import_module(f"{components.__name__}.{_PEER}.const").PLATFORMS)


def our_modules() -> list[str]:
    """Add a meter in one process, and see what another imports when it starts from that folder."""
    from simulator import Simulator  # Home Assistant doesn't have its libraries.

    sim = Simulator(latency=0.2)
    with tempfile.TemporaryDirectory() as folder:
        sim.port = _forked(lambda: asyncio.run(_add(sim, folder)))
        return _forked(lambda: asyncio.run(_restart(sim, folder)))


async def _add(sim: Simulator, folder: str) -> int:
    from simulator.warp import Clock

    from . import house  # It imports the integration.

    with Clock(house.START) as clock:
        async with sim, house.home_assistant(clock, recorder=True, folder=folder) as hass:
            await house.add_meter(hass, sim)
    return sim.port


async def _restart(sim: Simulator, folder: str) -> list[str]:
    from simulator.warp import Clock

    from . import house

    with Clock(house.START + 600) as clock:
        async with sim, house.home_assistant(clock, recorder=True, folder=folder) as hass:
            before = {name for name in sys.modules if not name.startswith(_OURS)}
            entry = await house.load_meter(hass)
            await clock.run(2 * 3600)
            assert house.is_live(hass, entry)
            return [_OURS, *(name for name in sys.modules if name not in before)]


def _seconds(modules: list[str]) -> float:
    # Neither is to pay for copying the fork's pages, or for collecting Home Assistant's objects.
    gc.collect()
    gc.freeze()
    began = time.process_time()
    for name in modules:
        import_module(name)
    return time.process_time() - began


def _bytes(modules: list[str]) -> int:
    tracemalloc.start()
    _seconds(modules)
    gc.collect()
    return tracemalloc.get_traced_memory()[0]


async def run() -> list[Row]:
    """Take turns, so that whatever else the machine does falls on both alike."""
    sys.dont_write_bytecode = False
    import_home_assistant()
    both = _forked(our_modules), _forked(peer_modules)
    # The first round writes the bytecode.
    _, *rounds = [[_forked(_seconds, each) for each in both] for _ in range(ROUNDS + 1)]
    ratio = statistics.median(ours / peer for ours, peer in rounds)
    our_time, peer_time = map(statistics.median, zip(*rounds, strict=True))
    our_bytes, peer_bytes = (_forked(_bytes, each) for each in both)
    return [
        Row(
            f"Time to import, against `{_PEER}`",
            f"at most {GOAL}x",
            f"{ratio:.2f}x ({our_time * 1000:.0f} ms)",
            ratio <= GOAL,
            f"{peer_time * 1000:.0f} ms",
        ),
        Row(
            f"Memory for that, against `{_PEER}`",
            f"at most {GOAL}x",
            f"{our_bytes / peer_bytes:.2f}x ({our_bytes / 1e6:.1f} MB)",
            our_bytes / peer_bytes <= GOAL,
            f"{peer_bytes / 1e6:.1f} MB",
        ),
    ]
