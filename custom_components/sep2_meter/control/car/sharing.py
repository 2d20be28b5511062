"""Shares the surplus and the import limit among chargers, in order of priority."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from .decide import ChargerView, Decision, Share, Timers, decide
from .model import ChargerSettings, ChargeStatus, Span
from .wish import Want, Wish


@dataclass(frozen=True, slots=True)
class Claim:
    """One charger's part in a round of decisions."""

    settings: ChargerSettings
    view: ChargerView
    wish: Wish
    timers: Timers
    draw: Span
    """What it surely draws, for the limit."""
    likely: Span
    """What it probably draws, for the surplus."""
    ceiling: float = math.inf
    """The most that its car takes."""
    battery: float | None = 0.0
    """The watts of a home battery that are no surplus. None while its sensor is behind."""
    import_limit: float = math.inf
    cap: float = math.inf
    missing: ChargeStatus | None = None
    warming_up: bool = False
    connected: bool = True
    """Its car is here, and can take power."""

    @property
    def steerable(self) -> bool:
        """Whether it can be made to give way."""
        return self.wish.want is not Want.HANDS_OFF and not self.view.stuck

    @property
    def committed(self) -> float:
        """The most that it may be drawing soon."""
        charges = self.view.running and self.connected
        return max(self.draw.high, min(self.view.level, self.ceiling) * charges)

    @property
    def from_grid(self) -> bool:
        """Whether it charges although the surplus doesn't cover it."""
        follows = self.wish.want in (Want.SURPLUS, Want.MINIMUM_AND_SURPLUS)
        return self.committed > 0 and (not follows or self.timers.short_since is not None)

    @property
    def regardless(self) -> float:
        """The part of that which it keeps when the surplus goes to another."""
        if not self.steerable or self.wish.want is Want.FULL_POWER:
            return self.committed
        if self.wish.want is Want.MINIMUM_AND_SURPLUS and self.view.levels:
            return min(self.committed, self.view.levels[0])
        return 0.0


def share_out(
    claims: Sequence[Claim], grid: float | None, at: float
) -> list[tuple[Share, Decision]]:
    """Decide for each charger. The first has the highest priority."""
    limit = min(each.import_limit for each in claims)
    # What the cars may take without import: all that they draw, and all that is exported.
    spare = _total(each.likely for each in claims).plus(-(grid or 0.0))
    room = _total(each.draw for each in claims).plus(math.inf if grid is None else limit - grid)
    results: list[tuple[Share, Decision]] = []
    taken: list[float] = []
    reserved = 0.0
    for index, claim in enumerate(claims):
        later = claims[index + 1 :]
        sun = None
        if grid is not None and claim.battery is not None:
            sun = spare.plus(-sum(taken) - sum(each.regardless for each in later) - claim.battery)
        others = sum(max(watts, each.draw.high) for watts, each in zip(taken, claims, strict=False))
        share = Share(
            at=at,
            sun=sun,
            room=room.plus(-reserved - sum(each.committed for each in later if not each.steerable)),
            free=room.low - others - sum(each.committed for each in later),
            over=grid is not None and grid > limit,
            cap=claim.cap,
            limited=limit < math.inf or claim.cap < math.inf,
            missing=claim.missing,
            warming_up=claim.warming_up,
        )
        decision = decide(claim.settings, claim.view, claim.wish, share, claim.timers)
        results.append((share, decision))
        taken.append(_takes(claim, decision))
        if later:
            # What it would take if the others made way at once is what they must leave it.
            unhindered = replace(share, free=math.inf)
            eager = replace(claim.settings, start_delay=0)
            wanted = decide(eager, claim.view, claim.wish, unhindered, claim.timers)
            reserved += max(taken[-1], _takes(claim, wanted))
    return results


def _total(spans: Iterable[Span]) -> Span:
    return Span(*map(sum, zip(*spans, strict=True)))


def _takes(claim: Claim, decision: Decision) -> float:
    if not claim.steerable:
        return claim.committed
    return min(decision.level, claim.ceiling) if decision.run else 0.0
