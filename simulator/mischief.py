"""Seeded random faults, for long runs."""

import asyncio
import itertools
import math
import random
import time
from collections.abc import Callable
from functools import partial

from .faults import Serve
from .messages import Request, Response
from .registers import Loss
from .simulator import Simulator
from .table import Reading


class Mischief:
    """Strikes a meter with a few faults at a time, and takes each kind in turn."""

    def __init__(self, sim: Simulator, seed: int, *, spell: float = 90.0) -> None:
        """`spell` is the longest that a lasting fault lasts, in seconds."""
        self._sim = sim
        self._rng = random.Random(seed)
        self._spell = spell
        self._closed = False
        self._versions = itertools.count(1)
        self._deck: list[str] = []
        self.kinds = self._kinds()

    async def strike(self) -> list[str]:
        """Switch on one to three faults, wait, and end them. Return their names."""
        sim, rng = self._sim, self._rng
        names = [self._draw() for _ in range(rng.choice((1, 1, 2, 3)))]
        try:
            for name in names:
                self.kinds[name]()
                if self._closed:
                    await sim.stop()
                await asyncio.sleep(self._spell / len(names) * rng.random())
        finally:
            sim.faults.clear()
            sim.imported.mend()
            sim.exported.mend()
            sim.accept_anyone = True
        if self._closed:
            self._closed = False
            await sim.start()
        return names

    def _draw(self) -> str:
        if not self._deck:
            self._deck = self._rng.sample(list(self.kinds), len(self.kinds))
        return self._deck.pop()

    def _named(self, *starts: str) -> list[Reading]:
        return [each for each in self._sim.table.points[0].readings if each.name.startswith(starts)]

    def _rescale(self) -> None:
        codes = self._rng.choice(self._named("power", "energy")).type
        codes["powerOfTenMultiplier"] = -2 if codes["powerOfTenMultiplier"] == -1 else -1
        self._sim.reboot()

    def _spike(self) -> None:
        reading = self._rng.choice(self._named("power"))
        true = reading.value

        def megawatt(request: Request, serve: Serve) -> Response:
            reading.value = 1_000_000
            response = serve(request)
            reading.value = true
            return response

        self._sim.faults.add(megawatt, path=self._sim.path(reading.name), times=1)

    def _restamp(self) -> None:
        seconds = self._rng.choice((0, 60, math.inf))
        for each in self._named("power"):
            each.keeps_stamp = seconds

    def _kinds(self) -> dict[str, Callable[[], object]]:
        sim, faults, rng = self._sim, self._sim.faults, self._rng

        def times() -> int | None:
            return rng.choice((1, 3, None))

        def one_reading(*starts: str) -> str:
            return sim.path(rng.choice(self._named(*starts)).name)

        def bad_handshake() -> None:
            faults.bad_handshake(rng.randint(1, 2))
            sim.disconnect()

        def update(*, renumber: bool) -> None:
            version = next(self._versions)
            prefix = None if renumber else f"/v{version % 3}"
            sim.update_firmware(f"9.{version}", prefix=prefix, renumber=renumber)

        def glitch(name: str) -> None:
            getattr(rng.choice((sim.imported, sim.exported)), name)(times=rng.randint(1, 2))

        def spoil_an_hour(how: Loss) -> None:
            start = time.time() - rng.uniform(0, 86400)
            sim.lose_intervals(start, start + 3600, how)

        def unlist_set() -> None:
            sim.restart_agent()
            sim.unlist_set_in_progress()

        def on_requests(name: str) -> None:
            getattr(faults, name)(times=times())

        simple = (
            *("filtered", "hang", "drop", "drop_mid_reply", "close_after_reply"),
            *("short_pages", "looping_pages", "endless_pages", "no_value"),
            *("namespace_prefix", "namespace_2013", "bom", "unknown_elements"),
        )
        return {
            **{name: partial(on_requests, name) for name in simple},
            **{name: partial(glitch, name) for name in ("false_zero", "fall", "spike")},
            "port_closed": lambda: setattr(self, "_closed", True),
            "refused": lambda: setattr(sim, "accept_anyone", False),
            "bad_handshake": bad_handshake,
            "slow": lambda: faults.slow(rng.uniform(1, 15), times=times()),
            "busy": lambda: faults.status(
                rng.choice((429, 503)), rng.randint(1, 60), times=times()
            ),
            "broken_reading": lambda: faults.status(
                rng.choice((404, 500)), path=one_reading("power", "energy")
            ),
            "invalid_value": lambda: faults.invalid_value(rng.choice((0, 77_777)), times=times()),
            "absurd_power": lambda: faults.absurd_value(
                rng.choice((2**31 - 1, -(2**31))), path=one_reading("power"), times=times()
            ),
            "cut_xml": lambda: faults.rewrite(lambda xml: xml[: len(xml) // 2], times=times()),
            "reboot": sim.reboot,
            "agent_restart": sim.restart_agent,
            "moved_paths": partial(update, renumber=False),
            "renumbered": partial(update, renumber=True),
            "clock_off": lambda: setattr(sim, "clock_offset", rng.uniform(-600, 600)),
            "lost_intervals": partial(spoil_an_hour, "absent"),
            "estimated_intervals": partial(spoil_an_hour, "estimated"),
            "set_unlisted": unlist_set,
            "power_spike": self._spike,
            "rescaled": self._rescale,
            "other_stamps": self._restamp,
        }
