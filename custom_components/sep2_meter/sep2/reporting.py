"""The base of the clients that report to a server."""

from collections.abc import Iterator
from contextlib import contextmanager

from .errors import ProtocolError, RefusedError
from .utility import Directory, FunctionSetClient, PollJob


class ReportingClient(FunctionSetClient):
    """Tells a server that turns a report down from one that is away or busy."""

    def __init__(self, directory: Directory) -> None:
        self._refusals: dict[PollJob, str] = {}
        super().__init__(directory)

    @property
    def refusal(self) -> str | None:
        """Why the server isn't taking some report. It can quote the server's paths."""
        return next((self._refusals[job] for job in self.jobs if job in self._refusals), None)

    @contextmanager
    def _noting_refusal(self, job: PollJob) -> Iterator[None]:
        try:
            yield
        except (ProtocolError, RefusedError) as err:
            self._refusals[job] = str(err)
            raise
        self._refusals.pop(job, None)
