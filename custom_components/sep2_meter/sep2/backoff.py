"""How long to leave a server alone after failures. No I/O."""

from dataclasses import dataclass
from typing import Self

from .errors import Sep2Error


@dataclass(frozen=True, slots=True)
class Backoff:
    """The pause after each failure in a row, in seconds. The last one repeats."""

    pauses: tuple[float, ...]
    longest_retry_after: float = 3600
    """How much of a server's Retry-After is heeded."""

    @classmethod
    def doubling(cls, first: float, longest: float) -> Self:
        """Pauses that double until they reach the longest."""
        pauses = [first]
        while pauses[-1] < longest:
            pauses.append(min(2 * pauses[-1], longest))
        return cls(tuple(pauses))

    def pause(self, failures: int, error: Sep2Error | None = None) -> float:
        """Seconds to wait after so many failures, of which `error` was the latest."""
        if not failures:
            return 0
        asked = (error.retry_after or 0) if error else 0
        usual = self.pauses[min(failures, len(self.pauses)) - 1]
        return max(usual, min(asked, self.longest_retry_after))
