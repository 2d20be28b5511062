"""Keeps count of a server's failures. No I/O."""

from dataclasses import dataclass

from .errors import Sep2Error


@dataclass
class Health:
    """How a server has been answering. Times are on the event loop's clock."""

    failures: int = 0
    """In a row. Only a reading ends the run, so a meter that fails on those alone gets rest too."""
    latest: Sep2Error | None = None
    cause: Sep2Error | None = None
    """Why it is failing. One odd error among others doesn't change it."""
    cause_since: float = 0
    failing_since: float | None = None
    last_answer: float | None = None

    def answered(self, now: float) -> None:
        """Note that the server can be used."""
        self.cause = self.latest = self.failing_since = None
        self.last_answer = now

    def failed(self, error: Sep2Error, now: float) -> None:
        """Note that it can't."""
        self.failures += 1
        if self.cause is None or type(error) is type(self.latest) is not type(self.cause):
            self.cause, self.cause_since = error, now
        elif type(error) is type(self.cause):
            self.cause = error
        if self.failing_since is None:
            self.failing_since = now
        self.latest = error
